#include "gvt/run/hold.h"

#include "gvt/run/mediator.h"

/* i915 allows its first requests 200 ms in all, and later its heartbeat 2.5 s. */
#define PATIENCE_WHILE_BOOTING (5 * MSEC)
#define PATIENCE	       (2200 * MSEC)

/*
 * The clock is one word, so that it can be read without a lock. With this bit, the rest is the time
 * at which the clock stands. Without it, the word is how far the clock is behind the host's.
 */
#define CLOCK_STOPPED (1ULL << 63)

uint64_t hold_guest_time(const struct vgpu *vgpu, uint64_t now)
{
	uint64_t clock = atomic_load(&vgpu->client->clock);

	return clock & CLOCK_STOPPED ? clock & ~CLOCK_STOPPED : now - MIN(now, clock);
}

/* Time that goes on the guest's own work is its own affair, as it would be on a GPU of its own. */
static bool is_kept_waiting(const struct vgpu *vgpu, unsigned engines, uint64_t guest_now)
{
	const struct client *client = vgpu->client;
	uint64_t patience = atomic_load(&client->booted) ? PATIENCE : PATIENCE_WHILE_BOOTING;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct engine *engine = &mediator.engines[id];

		/* i915 allows a reset 2 ms at most. */
		if (engine->aborting && engine->owner == vgpu)
			return true;
		if ((engines & BIT(id)) && !client_is_on_engine(vgpu, id) &&
		    guest_now - MIN(guest_now, client_next(vgpu, id)->arrived) >= patience)
			return true;
	}
	return false;
}

void hold_review(struct vgpu *vgpu, unsigned engines, uint64_t now)
{
	struct client *client = vgpu->client;
	uint64_t guest_now = hold_guest_time(vgpu, now);
	bool held = !client->departing && is_kept_waiting(vgpu, engines, guest_now);

	if (held == client->held)
		return;
	client->held = held;
	atomic_store(&client->clock, held ? guest_now | CLOCK_STOPPED : now - MIN(now, guest_now));
	vgpu->stats.holds += held;
	vgpu->hypervisor->hold(vgpu->vm, held);
}
