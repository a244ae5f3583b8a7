#include "gvt/prepare/prepare.h"

#include "drivers/igd/engine.h"
#include "gvt/memory/context.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/prepare/batch.h"
#include "lib/format.h"

static gma_t arenas;

void prepare_init(void)
{
	arenas = igd_ggtt_reserve(GVT_MAX_VGPUS * ARENA_SIZE);
}

bool prepare_create(struct vgpu *vgpu)
{
	vgpu->audit = vgpu_alloc(vgpu, sizeof(*vgpu->audit));
	if (!vgpu->audit || !rings_create(vgpu) ||
	    !igd_buffer_create(&vgpu->audit->arena,
			       gma_add(arenas, vgpu->id * (uint32_t)ARENA_SIZE), ARENA_SIZE))
		return false;
	vgpu->audit->vgpu = vgpu;
	vgpu->stats.memory += ARENA_SIZE;
	return true;
}

void prepare_destroy(struct vgpu *vgpu)
{
	if (vgpu->audit)
		igd_buffer_destroy(&vgpu->audit->arena);
	memory_free(vgpu->audit, sizeof(*vgpu->audit));
	rings_destroy(vgpu);
}

static void begin(struct audit *audit, enum igd_engine_id id)
{
	struct vring *ring = &audit->vgpu->rings[id];
	struct workload *workload = ring_workload(ring, ring->prepared);

	ring->woken = false;
	workload->pins = (struct pins){.engine = id};
	workload->copies_start = 0;
	workload->copies_end = 0;
	workload->interrupts = false;
	workload->effect_count = 0;
	if (id == IGD_RENDER)
		workload->context = context_current_image(audit->vgpu);

	audit->workload = workload;
	audit->engine = id;
	audit->directory = NULL;
	audit->ring = (struct source){.at = audit->input};
	audit->out = workload->words;
	audit->flushed = NULL;
	audit->stored = NULL;
	audit->ending = false;
	audit->awaits_semaphore = false;
	audit->culprit = NULL;
	audit->batch.active = false;
}

/* Forgets the workload that is being built. */
static void abandon(struct audit *audit)
{
	struct vgpu *vgpu = audit->vgpu;

	if (audit->engine == IGD_RENDER)
		context_revert(vgpu, audit->workload->context);
	ring_release(vgpu, audit->engine, vgpu->rings[audit->engine].prepared, false);
	audit->workload = NULL;
}

/* Whatever the guest's mode register says, the hardware's PPGTT stays on. */
static vgma_t guest_directory(struct vgpu *vgpu, enum igd_engine_id id)
{
	uint32_t base = igd_engine_base(id);

	if (!(ring_foresee(vgpu, id, base + RING_GFX_MODE) & GFX_PPGTT_ENABLE))
		return NO_DIRECTORY;
	return VGMA(ring_foresee(vgpu, id, base + RING_PP_DIR_BASE) & DIR_BASE_ADDRESS);
}

static enum verdict build(struct audit *audit)
{
	if (!audit->directory) {
		enum verdict verdict =
			audit_directory(audit, guest_directory(audit->vgpu, audit->engine));

		if (verdict != VERDICT_PASS)
			return verdict;
		audit->workload->first_space = audit->workload->last_space;
	}
	return audit_ring(audit);
}

static void refuse(const struct audit *audit)
{
	char what[64];

	format(what, sizeof(what), "%s %s", igd_engine_name(audit->engine),
	       audit->culprit ? audit->culprit : "request");
	vgpu_refuse(audit->vgpu, audit->refusal, what, audit->detail);
	ring_stall(audit->vgpu, audit->engine);
}

/* Other rings may be waiting for this one to have its turn with the arena. */
static void drop_claim(struct audit *audit, enum igd_engine_id id)
{
	if (audit->arena_claim != BIT(id))
		return;
	audit->arena_claim = 0;
	rings_wake(audit->vgpu);
}

/* As on hardware, the commands before one that is refused still run. */
static void finish(struct audit *audit, enum verdict verdict)
{
	struct vgpu *vgpu = audit->vgpu;
	struct workload *workload = audit->workload;
	struct vring *ring = &vgpu->rings[audit->engine];
	uint32_t consumed = (uint32_t)(audit->ring.at - audit->input) * sizeof(uint32_t);

	workload->length = (uint32_t)(audit->out - workload->words);
	workload->flushed = audit->flushed == audit->out;
	workload->uses_slm = vgpu->uses_slm;
	vgpu->stats.audited_bytes += consumed;
	if (consumed || workload->length) {
		ring_push(vgpu, audit->engine, consumed);
		audit->workload = NULL;
	} else {
		abandon(audit);
		if (!ring->woken)
			ring->wait = audit->awaits_semaphore ? WAIT_SEMAPHORE : WAIT_EVENT;
	}
	if (verdict == VERDICT_REFUSE) {
		refuse(audit);
		drop_claim(audit, audit->engine);
	}
	ring_refresh(vgpu, audit->engine);
}

/* The search starts after the last ring that was served, so that no ring keeps out another. */
static bool begin_next(struct audit *audit)
{
	for (unsigned turn = 1; turn <= IGD_ENGINES; turn++) {
		enum igd_engine_id id = (audit->engine + turn) % IGD_ENGINES;

		if (ring_has_work(audit->vgpu, id)) {
			begin(audit, id);
			return true;
		}
	}
	return false;
}

void prepare_step(struct vgpu *vgpu)
{
	struct audit *audit = vgpu->audit;

	audit->budget = AUDIT_STEP;
	while (audit->budget > 0 && (audit->workload || begin_next(audit))) {
		enum verdict verdict = build(audit);

		if (verdict == VERDICT_PAUSE)
			return;
		finish(audit, verdict);
	}
}

bool prepare_has_work(const struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (ring_has_work(vgpu, id))
			return true;
	return vgpu->audit->workload != NULL;
}

void prepare_discard(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number)
{
	struct audit *audit = vgpu->audit;

	if (audit->workload && audit->engine == id)
		abandon(audit);
	ring_rewind(vgpu, id, number);
	drop_claim(audit, id);
	rings_wake(vgpu);
}
