#include "gvt/run/engine.h"

#include "drivers/igd/emit.h"
#include "drivers/igd/interrupt.h"
#include "gvt/core/interrupt.h"
#include "gvt/prepare/audit.h"
#include "gvt/run/mediator.h"
#include "gvt/run/switch.h"
#include "lib/format.h"

/* The extra page is for the ending after the last batch, and for prefetch. */
#define ARENA_SIZE (AUDIT_BATCH_BYTES + PAGE_SIZE)

bool engines_create(void)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (!igd_buffer_create(&mediator.engines[id].arena, igd_ggtt_reserve(ARENA_SIZE),
				       ARENA_SIZE))
			return false;
	return true;
}

void engines_destroy(void)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		igd_buffer_destroy(&mediator.engines[id].arena);
}

/* Whatever the guest's mode register says, the hardware's PPGTT stays on. */
static vgma_t guest_directory(const struct vgpu *vgpu, enum igd_engine_id id)
{
	if (!(*ring_register(vgpu, id, RING_GFX_MODE) & GFX_PPGTT_ENABLE))
		return NO_DIRECTORY;
	return VGMA(*ring_register(vgpu, id, RING_PP_DIR_BASE) & DIR_BASE_ADDRESS);
}

/* Gives the engine the guest's state and directory, unless it has them already. */
static uint32_t *emit_beginning(const struct audit *audit)
{
	enum igd_engine_id id = audit->engine;
	const struct engine *engine = &mediator.engines[id];
	const struct directory *directory = audit->directory;
	struct request *request = audit->request;
	uint32_t *out = igd_engine_begin(id);

	request->switching = engine->owner != audit->vgpu;
	if (request->switching) {
		out = igd_emit_padding(switch_emit_leave(out, id, engine->owner));
		request->after_leaving = out;
	} else if (engine->directory.raw == directory->shadow.raw &&
		   engine->directory_version == directory->version) {
		return out;
	}
	out = igd_emit_directory_switch(out, id, directory->shadow);
	if (!request->switching)
		return out;
	out = switch_emit_enter(out, id, audit->vgpu);
	return id == IGD_RENDER ? igd_emit_directory_again(out, directory->shadow) : out;
}

static void submit(const struct audit *audit, uint64_t now)
{
	struct vgpu *vgpu = audit->vgpu;
	enum igd_engine_id id = audit->engine;
	struct engine *engine = &mediator.engines[id];
	struct vring *ring = &vgpu->rings[id];
	struct request *request = audit->request;

	request->number = igd_engine_submit(id, audit->out, audit->flushed == audit->out);
	ring_advance(vgpu, id, audit->consumed);
	request->head = ring->fetch;
	request->epoch = ring->epoch;
	request->dispatched_at = now;
	engine->owner_used_slm = vgpu->uses_slm;
	ring->dispatched++;

	engine->directory = audit->directory->shadow;
	engine->directory_version = audit->directory->version;
	if (!engine->in_flight++)
		engine->running_since = now;
	mediator.busy_engines |= BIT(id);
	if (request->switching) {
		igd_interrupts_hand_over(id);
		engine->owner = vgpu;
		engine->owned_since = now;
		engine->stats.switches++;
		vgpu->stats.engine[id].switches++;
	}
}

NOINLINE static void refuse(const struct audit *audit)
{
	char what[64];

	format(what, sizeof(what), "%s %s", igd_engine_name(audit->engine),
	       audit->culprit ? audit->culprit : "request");
	vgpu_refuse(audit->vgpu, audit->refusal, what, audit->detail);
	ring_stall(audit->vgpu, audit->engine);
}

/* As on hardware, the commands before one that is refused still run. */
FLATTENED void engine_dispatch(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	struct request *request =
		&engine->requests[(engine->oldest + engine->in_flight) % IGD_MAX_REQUESTS];
	struct audit audit = {.vgpu = vgpu, .engine = id, .request = request};
	uint64_t started = time_now();

	request->interrupts = false;
	request->signal_count = 0;
	request->pins = (struct pins){.engine = id};
	if (!engine->in_flight)
		engine->arena_used = 0;

	spin_lock(&vgpu->lock);

	/* A trap that ends a guest may lack the mediator's lock, and so leave its rings ready. */
	enum verdict verdict = atomic_load(&vgpu->ended)
				       ? VERDICT_WAIT
				       : audit_directory(&audit, guest_directory(vgpu, id));

	if (verdict == VERDICT_PASS)
		verdict = audit_ring(&audit, emit_beginning(&audit));

	uint64_t now = time_now();

	if (audit.consumed || request->pins.contexts)
		submit(&audit, now);
	else
		pins_release(vgpu, &request->pins, false);
	if (verdict == VERDICT_REFUSE)
		refuse(&audit);
	vgpu->rings[id].waiting = !audit.consumed;
	ring_refresh(vgpu, id);
	spin_unlock(&vgpu->lock);

	/* Other guests may have been kept from the engine meanwhile. */
	schedule_charge(vgpu, id, now - started, now);
}

static void account(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration, uint64_t now)
{
	mediator.engines[id].stats.busy_time += duration;
	vgpu->stats.engine[id].busy_time += duration;
	schedule_charge(vgpu, id, duration, now);
	schedule_note_request(vgpu, id, duration);
}

static void complete(struct vgpu *vgpu, enum igd_engine_id id, struct request *request)
{
	struct vring *ring = &vgpu->rings[id];

	spin_lock(&vgpu->lock);
	ring->retired++;
	pins_release(vgpu, &request->pins, true);
	vgpu->stats.engine[id].requests++;
	if (request->epoch == ring->epoch) {
		*ring_register(vgpu, id, RING_HEAD) = request->head;
		*ring_register(vgpu, id, RING_ACTHD) = request->head;
	}
	for (unsigned index = 0; index < request->signal_count; index++)
		*vreg(vgpu, request->signals[index].offset) = request->signals[index].value;
	if (vgpu->protection.count)
		protect_release_finished(vgpu);
	ring_refresh(vgpu, id);
	if (request->interrupts)
		interrupt_raise_user(vgpu, id);
	spin_unlock(&vgpu->lock);
	ring_wake_all(vgpu);
}

FLATTENED void engine_retire(enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];

	while (engine->in_flight && igd_engine_is_done(id, engine_oldest(engine)->number)) {
		struct request *request = engine_oldest(engine);
		uint64_t measured = igd_engine_retire(id, request->number);

		/* If it had the engine muted, it also pays until its end was noticed. */
		if (igd_interrupts_unmute(id))
			measured = MAX(measured, now - MIN(now, engine->running_since));

		/* A reset in mid-request may have restarted the GPU's clock. */
		uint64_t limit = now > request->dispatched_at ? now - request->dispatched_at : 0;

		engine->oldest++;
		if (!--engine->in_flight)
			mediator.busy_engines &= ~BIT(id);
		engine->running_since = now;
		engine->stats.requests++;
		account(engine->owner, id, MIN(measured, limit), now);
		complete(engine->owner, id, request);
	}
}

void engine_drop(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	struct vgpu *vgpu = engine->owner;
	uint64_t now = time_now();

	engine->owner = NULL;
	igd_interrupts_unmute(id);
	if (!engine->in_flight)
		return;
	mediator.busy_engines &= ~BIT(id);
	account(vgpu, id, now - engine->running_since, now);

	spin_lock(&vgpu->lock);
	for (; engine->in_flight; engine->in_flight--, engine->oldest++)
		pins_release(vgpu, &engine_oldest(engine)->pins, false);
	vgpu->rings[id].retired = vgpu->rings[id].dispatched;
	protect_release_finished(vgpu);
	ring_refresh(vgpu, id);
	spin_unlock(&vgpu->lock);
	ring_wake_all(vgpu);
}
