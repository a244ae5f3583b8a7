#include "gvt/prepare/ring.h"

#include "drivers/igd/engine.h"
#include "gvt/core/interrupt.h"
#include "gvt/core/vreg.h"
#include "gvt/memory/context.h"
#include "gvt/memory/protect.h"

bool rings_create(struct vgpu *vgpu)
{
	vgpu->rings = vgpu_alloc(vgpu, IGD_ENGINES * sizeof(*vgpu->rings));
	for (enum igd_engine_id id = 0; vgpu->rings && id < IGD_ENGINES; id++)
		vgpu->rings[id].registers = vreg(vgpu, igd_engine_base(id));
	return vgpu->rings != NULL;
}

void rings_destroy(struct vgpu *vgpu)
{
	memory_free(vgpu->rings, IGD_ENGINES * sizeof(*vgpu->rings));
}

uint32_t ring_size(const struct vgpu *vgpu, enum igd_engine_id id)
{
	return (*ring_register(vgpu, id, RING_CTL) & RING_CTL_PAGES) + (uint32_t)PAGE_SIZE;
}

bool ring_is_running(const struct vgpu *vgpu, enum igd_engine_id id)
{
	return (*ring_register(vgpu, id, RING_CTL) & RING_CTL_ENABLE) &&
	       !(*ring_register(vgpu, id, RING_MI_MODE) & MI_MODE_STOP);
}

bool ring_has_work(const struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct vring *ring = &vgpu->rings[id];

	return ring->fetch != ring->tail && ring->wait == WAIT_NONE && !ring->stalled &&
	       !ring->resetting && ring->prepared - ring->retired < RING_WORKLOADS &&
	       ring_is_running(vgpu, id) && !atomic_load(&vgpu->ended);
}

void ring_refresh(struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct vring *ring = &vgpu->rings[id];
	uint32_t *mode = ring_register(vgpu, id, RING_MI_MODE);
	bool pending = (ring->fetch != ring->tail || ring->stalled) && ring_is_running(vgpu, id);

	if (pending || ring->prepared != ring->retired)
		*mode &= ~MI_MODE_IDLE;
	else
		*mode |= MI_MODE_IDLE;
}

void ring_wake(struct vgpu *vgpu, enum igd_engine_id id)
{
	vgpu->rings[id].wait = WAIT_NONE;
	vgpu->rings[id].woken = true;
}

void rings_wake(struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		ring_wake(vgpu, id);
}

static struct arrival *arrival_at(struct vring *ring, unsigned index)
{
	return &ring->arrivals[(ring->first_arrival + index) % RING_ARRIVALS];
}

/* When the record is full, new commands pass for as old as the last, which is the safe side. */
static void note_arrival(struct vring *ring, uint32_t bytes, uint64_t now)
{
	if (ring->arrival_count < RING_ARRIVALS)
		arrival_at(ring, ring->arrival_count++)->time = now;
	ring->bytes_submitted += bytes;
	arrival_at(ring, ring->arrival_count - 1)->end = ring->bytes_submitted;
}

static void forget_arrivals(struct vring *ring)
{
	ring->arrival_count = 0;
	ring->bytes_submitted = ring->bytes_fetched;
}

static uint32_t distance(const struct vgpu *vgpu, enum igd_engine_id id, uint32_t from, uint32_t to)
{
	return to - from + (to < from ? ring_size(vgpu, id) : 0);
}

void ring_move_tail(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	struct vring *ring = &vgpu->rings[id];
	uint32_t tail = *ring_register(vgpu, id, RING_TAIL);

	if (tail == ring->fetch)
		forget_arrivals(ring);
	else
		note_arrival(ring, distance(vgpu, id, ring->tail, tail), now);
	ring->tail = tail;
}

void ring_move_head(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct vring *ring = &vgpu->rings[id];

	ring->fetch = *ring_register(vgpu, id, RING_HEAD);
	ring->epoch++;
	forget_arrivals(ring);
}

void ring_push(struct vgpu *vgpu, enum igd_engine_id id, uint32_t bytes)
{
	struct vring *ring = &vgpu->rings[id];
	struct workload *workload = ring_workload(ring, ring->prepared++);

	workload->arrived = ring->arrival_count ? arrival_at(ring, 0)->time : TIME_NEVER;
	workload->epoch = ring->epoch;
	workload->start = ring->fetch;
	workload->end = (ring->fetch + bytes) % ring_size(vgpu, id);
	ring->fetch = workload->end;
	ring->bytes_fetched += bytes;
	if (ring->fetch == ring->tail)
		forget_arrivals(ring);
	while (ring->arrival_count && arrival_at(ring, 0)->end <= ring->bytes_fetched) {
		ring->first_arrival++;
		ring->arrival_count--;
	}
}

void ring_release(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number, bool completed)
{
	pins_release(vgpu, &ring_workload(&vgpu->rings[id], number)->pins, completed);
	protect_release(vgpu, id, number);
}

void ring_rewind(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number)
{
	struct vring *ring = &vgpu->rings[id];
	const struct workload *first = ring_workload(ring, number);

	if (number == ring->prepared)
		return;
	if (id == IGD_RENDER)
		context_revert(vgpu, first->context);
	ring->fetch = first->start;
	forget_arrivals(ring);
	note_arrival(ring, distance(vgpu, id, ring->fetch, ring->tail), first->arrived);
	while (ring->prepared > number)
		ring_release(vgpu, id, --ring->prepared, false);
}

static void apply_effects(struct vgpu *vgpu, const struct workload *workload)
{
	for (unsigned index = 0; index < workload->effect_count; index++) {
		const struct effect *effect = &workload->effects[index];
		const struct vreg *row = mmio_find(effect->offset);

		mmio_store(vgpu, row, effect->offset, effect->value);
		if (row->command >= COMMAND_USES_GPU && row->written)
			row->written(vgpu, row, effect->offset);
	}
}

void ring_retire(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct vring *ring = &vgpu->rings[id];
	const struct workload *workload = ring_workload(ring, ring->retired);
	bool done = workload->outcome == OUTCOME_DONE;

	ring_release(vgpu, id, ring->retired++, done);
	if (done) {
		vgpu->stats.engine[id].requests++;
		apply_effects(vgpu, workload);
		if (workload->epoch == ring->epoch) {
			*ring_register(vgpu, id, RING_HEAD) = workload->end;
			*ring_register(vgpu, id, RING_ACTHD) = workload->end;
		}
	} else if (workload->outcome == OUTCOME_HUNG) {
		vgpu->stats.hangs++;
		log_limited(&vgpu->log_limit, "%s: gpu request hung on %s; that engine was reset",
			    vgpu->name, igd_engine_name(id));
		ring_stall(vgpu, id);
	}
	ring_refresh(vgpu, id);
	rings_wake(vgpu);
	if (done && workload->interrupts)
		interrupt_raise_user(vgpu, id);
}

uint32_t ring_foresee(struct vgpu *vgpu, enum igd_engine_id id, uint32_t offset)
{
	struct vring *ring = &vgpu->rings[id];
	uint32_t value = *vreg(vgpu, offset);

	for (uint64_t number = ring->retired; number <= ring->prepared; number++) {
		const struct workload *workload = ring_workload(ring, number);

		for (unsigned index = 0; index < workload->effect_count; index++)
			if (workload->effects[index].offset == offset)
				value = vreg_merge(mmio_find(offset), value,
						   workload->effects[index].value);
	}
	return value;
}

void ring_stall(struct vgpu *vgpu, enum igd_engine_id id)
{
	vgpu->rings[id].stalled = true;
	vgpu_strike(vgpu);
}

void ring_reset(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct vring *ring = &vgpu->rings[id];

	for (uint32_t offset = RING_TAIL; offset <= RING_CTL; offset += 4)
		*ring_register(vgpu, id, offset) = 0;
	*ring_register(vgpu, id, RING_MI_MODE) &= ~MI_MODE_STOP;
	ring->fetch = 0;
	ring->tail = 0;
	ring->wait = WAIT_NONE;
	ring->stalled = false;
	ring->resetting = false;
	forget_arrivals(ring);
	ring_refresh(vgpu, id);
}
