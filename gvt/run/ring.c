#include "gvt/run/ring.h"

#include "gvt/core/vreg.h"
#include "gvt/run/mediator.h"
#include "gvt/run/recovery.h"

void rings_init(struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		vgpu->rings[id].registers = vreg(vgpu, igd_engine_base(id));
}

uint32_t *ring_register(const struct vgpu *vgpu, enum igd_engine_id id, uint32_t offset)
{
	return &vgpu->rings[id].registers[offset / sizeof(uint32_t)];
}

uint32_t ring_size(const struct vgpu *vgpu, enum igd_engine_id id)
{
	return (*ring_register(vgpu, id, RING_CTL) & RING_CTL_PAGES) + (uint32_t)PAGE_SIZE;
}

void ring_refresh(struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct vring *ring = &vgpu->rings[id];
	uint32_t *mode = ring_register(vgpu, id, RING_MI_MODE);
	bool running =
		(*ring_register(vgpu, id, RING_CTL) & RING_CTL_ENABLE) && !(*mode & MI_MODE_STOP);
	bool pending = running && (ring->fetch != ring->tail || ring->stalled);
	bool runnable = pending && !ring->stalled && !atomic_load(&vgpu->ended);

	if (pending || ring->dispatched != ring->retired)
		*mode &= ~MI_MODE_IDLE;
	else
		*mode |= MI_MODE_IDLE;
	schedule_set_demand(vgpu, id, runnable && !ring->waiting, runnable && ring->waiting);
}

void ring_wake_all(struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		if (vgpu->rings[id].waiting) {
			vgpu->rings[id].waiting = false;
			ring_refresh(vgpu, id);
		}
	}
}

bool ring_any_in_flight(const struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (vgpu->rings[id].dispatched != vgpu->rings[id].retired)
			return true;
	return false;
}

static struct arrival *arrival_at(struct vring *ring, unsigned index)
{
	return &ring->arrivals[(ring->first_arrival + index) % RING_ARRIVALS];
}

/* When the record is full, new commands pass for as old as the last, which is the safe side. */
static void note_arrival(struct vgpu *vgpu, struct vring *ring, uint32_t bytes)
{
	if (ring->arrival_count < RING_ARRIVALS)
		arrival_at(ring, ring->arrival_count++)->time =
			schedule_guest_time(vgpu, time_now());
	ring->bytes_submitted += bytes;
	arrival_at(ring, ring->arrival_count - 1)->end = ring->bytes_submitted;
}

static void forget_arrivals(struct vring *ring)
{
	ring->arrival_count = 0;
	ring->bytes_submitted = ring->bytes_fetched;
}

void ring_advance(struct vgpu *vgpu, enum igd_engine_id id, uint32_t bytes)
{
	struct vring *ring = &vgpu->rings[id];

	ring->fetch = (ring->fetch + bytes) % ring_size(vgpu, id);
	ring->bytes_fetched += bytes;
	if (ring->fetch == ring->tail)
		forget_arrivals(ring);
	while (ring->arrival_count && arrival_at(ring, 0)->end <= ring->bytes_fetched) {
		ring->first_arrival++;
		ring->arrival_count--;
	}
}

uint64_t ring_backlog_age(const struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	const struct vring *ring = &vgpu->rings[id];
	uint64_t arrived = ring->arrivals[ring->first_arrival % RING_ARRIVALS].time;
	uint64_t guest_now = schedule_guest_time(vgpu, now);

	return ring->arrival_count && guest_now > arrived ? guest_now - arrived : 0;
}

void ring_stall(struct vgpu *vgpu, enum igd_engine_id id)
{
	vgpu->rings[id].stalled = true;
	if (++vgpu->strikes > mediator.options.hang_limit)
		vgpu_end(vgpu, "too many of its GPU requests hung or were refused");
	for (enum igd_engine_id each = 0; each < IGD_ENGINES; each++)
		ring_refresh(vgpu, each);
}

FLATTENED void ring_tail_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset)
{
	struct vring *ring = &vgpu->rings[row->engine];
	uint32_t tail = *ring_register(vgpu, row->engine, RING_TAIL);

	if (tail == ring->fetch)
		forget_arrivals(ring);
	else
		note_arrival(vgpu, ring,
			     tail - ring->tail +
				     (tail < ring->tail ? ring_size(vgpu, row->engine) : 0));
	ring->tail = tail;
	ring_control_written(vgpu, row, offset);
}

void ring_head_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset)
{
	struct vring *ring = &vgpu->rings[row->engine];

	ring->fetch = *vreg(vgpu, offset);
	ring->epoch++;
	forget_arrivals(ring);
	ring_control_written(vgpu, row, offset);
}

void ring_control_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset UNUSED)
{
	vgpu->rings[row->engine].waiting = false;
	ring_refresh(vgpu, row->engine);
}

static void reset_engine(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct vring *ring = &vgpu->rings[id];

	recovery_abort(vgpu, id);
	for (uint32_t offset = RING_TAIL; offset <= RING_CTL; offset += 4)
		*ring_register(vgpu, id, offset) = 0;
	*ring_register(vgpu, id, RING_MI_MODE) &= ~MI_MODE_STOP;
	ring->fetch = 0;
	ring->tail = 0;
	ring->waiting = false;
	ring->stalled = false;
	forget_arrivals(ring);
	ring_refresh(vgpu, id);
}

/* The GGTT, the display and the interrupt registers survive, since i915 does not rebuild them. */
void ring_reset_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t domains = *vreg(vgpu, offset);
	bool was_busy = ring_any_in_flight(vgpu);
	uint64_t started = time_now();

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (domains & (GRDOM_FULL | GRDOM_ENGINE(id)))
			reset_engine(vgpu, id);
	if (was_busy)
		schedule_charge_stall(vgpu, time_now() - started);
	*vreg(vgpu, offset) = 0;
	vgpu->stats.resets += domains != 0;
}
