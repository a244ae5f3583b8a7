#include "gvt/run/service.h"

#include "drivers/igd/interrupt.h"
#include "gvt/core/vreg.h"
#include "gvt/display/display.h"
#include "gvt/prepare/prepare.h"
#include "gvt/run/account.h"
#include "gvt/run/mediator.h"
#include "gvt/run/recovery.h"
#include "gvt/run/schedule.h"

struct mediator mediator = {.absence = {"the GPU is not in use"}};

static void queue_work(struct vgpu *vgpu)
{
	vgpu->hypervisor->queue_work(vgpu->vm);
}

/* Lets go of the mediator's lock on one guest's behalf. Others hear their news in their own time.
 */
static void unlock_for(const struct vgpu *self)
{
	struct vgpu *vgpu;

	for_each_member(vgpu, mediator.news)
		if (vgpu != self)
			queue_work(vgpu);
	mediator.news = 0;
	spin_unlock(&mediator.lock);
}

void service_withdraw(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct queue *queue = &vgpu->client->queues[id];

	spin_lock(&mediator.lock);
	queue->published = queue->committed;
	queue->halted = false;
	schedule_update(vgpu, id, time_now());
	spin_unlock(&mediator.lock);
	prepare_discard(vgpu, id, queue->published);
}

/* The GGTT, the display and the interrupt registers survive, since i915 does not rebuild them. */
static void finish_resets(struct vgpu *vgpu)
{
	bool all = true;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct vring *ring = &vgpu->rings[id];

		if (ring->resetting && ring->prepared == ring->retired)
			ring_reset(vgpu, id);
		all &= !ring->resetting;
	}
	if (all)
		*vreg(vgpu, GDRST) = 0;
}

void service_deliver(struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		struct vring *ring = &vgpu->rings[id];
		bool dropped = false;

		while (ring->retired != atomic_load(&vgpu->client->queues[id].finished)) {
			dropped |= ring_workload(ring, ring->retired)->outcome != OUTCOME_DONE;
			ring_retire(vgpu, id);
		}

		/* Later commands may rest on the ones that were lost, so none of them may run. */
		if (dropped) {
			service_withdraw(vgpu, id);
			ring->stalled = true;
			ring_refresh(vgpu, id);
		}
	}
	if (*vreg(vgpu, GDRST))
		finish_resets(vgpu);
}

/* Hands new workloads to the scheduler. With nothing new, it takes no lock. */
FLATTENED static void publish(struct vgpu *vgpu)
{
	struct client *client = vgpu->client;
	unsigned changed = 0;
	bool polled = false;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		polled |= vgpu->rings[id].wait == WAIT_SEMAPHORE;
		if (client->queues[id].published != vgpu->rings[id].prepared)
			changed |= BIT(id);
	}
	if (polled != client->polled)
		changed |= BIT(IGD_RENDER);
	if (!changed)
		return;

	spin_lock(&mediator.lock);

	uint64_t now = time_now();

	client->polled = polled;
	for (; changed; changed &= changed - 1) {
		enum igd_engine_id id = (enum igd_engine_id)__builtin_ctz(changed);

		client->queues[id].published = vgpu->rings[id].prepared;
		schedule_update(vgpu, id, now);
	}
	schedule_run(now);
	unlock_for(NULL);
}

static bool step(struct vgpu *vgpu)
{
	prepare_step(vgpu);
	publish(vgpu);
	return prepare_has_work(vgpu);
}

void service_advance(struct vgpu *vgpu)
{
	if (step(vgpu))
		queue_work(vgpu);
}

bool vgpu_work(struct vgpu *vgpu)
{
	spin_guard(&vgpu->lock);
	service_deliver(vgpu);
	if (atomic_exchange(&vgpu->client->poll_due, false))
		rings_wake(vgpu);
	return step(vgpu);
}

static void abort_engines(struct vgpu *vgpu, unsigned engines)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (engines & BIT(id))
			service_withdraw(vgpu, id);

	spin_lock(&mediator.lock);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (engines & BIT(id))
			recovery_abort(vgpu, id);
	schedule_run(time_now());
	schedule_review_hold(vgpu, time_now());
	unlock_for(vgpu);
	service_deliver(vgpu);
}

void service_reset(struct vgpu *vgpu, unsigned engines)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (engines & BIT(id))
			vgpu->rings[id].resetting = true;
	abort_engines(vgpu, engines);
	finish_resets(vgpu);
	service_advance(vgpu);
}

uint32_t service_read_register(uint32_t offset)
{
	spin_guard(&mediator.lock);
	schedule_wake_gpu();
	return igd_read(offset);
}

/*
 * Ends an event by letting go of the mediator's lock. Each guest whose lock is free hears its news
 * at once, which is quick; any other, and any further audit, is left to that guest's own work.
 */
static void end_event(void)
{
	struct vgpu *vgpu, *locked[GVT_MAX_VGPUS];
	unsigned count = 0;

	for_each_member(vgpu, mediator.news) {
		if (spin_try_lock(&vgpu->lock))
			locked[count++] = vgpu;
		else
			queue_work(vgpu);
	}
	mediator.news = 0;
	spin_unlock(&mediator.lock);
	while (count--) {
		service_deliver(locked[count]);
		if (prepare_has_work(locked[count]))
			queue_work(locked[count]);
		spin_unlock(&locked[count]->lock);
	}
}

void service_interrupt(void)
{
	spin_lock(&mediator.lock);
	igd_interrupts_acknowledge();

	uint64_t now = time_now();

	schedule_retire(now);
	schedule_run(now);
	end_event();
}

/* The lock is let go half way, since the tick and the commits may each look at every guest. */
void service_timer(struct timer *timer UNUSED)
{
	spin_lock(&mediator.lock);
	schedule_timer_fired();
	spin_unlock(&mediator.lock);

	spin_lock(&mediator.lock);
	schedule_run(time_now());
	end_event();
}

void service_join(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	spin_guard(&mediator.lock);
	schedule_add(vgpu, weight, cap);
}

bool vgpu_detach(struct vgpu *vgpu)
{
	bool dark = vdisplay_detach(vgpu);

	spin_guard(&vgpu->lock);
	atomic_store(&vgpu->ended, true);

	/* The caller may be polling on the boot CPU, where it keeps the timer from firing. */
	spin_lock(&mediator.lock);
	vgpu->client->departing = true;
	vgpu->client->polled = false;
	schedule_timer_fired();
	spin_unlock(&mediator.lock);
	abort_engines(vgpu, BIT(IGD_ENGINES) - 1);

	spin_lock(&mediator.lock);

	bool used = recovery_engines_use(vgpu);

	spin_unlock(&mediator.lock);

	/* Its last workloads may have finished only just now. */
	service_deliver(vgpu);
	return dark && !used;
}

void service_leave(struct vgpu *vgpu)
{
	spin_lock(&mediator.lock);
	schedule_remove(vgpu);
	spin_unlock(&mediator.lock);

	/* An event that took the vGPU's lock before that may still be using it. */
	spin_lock(&vgpu->lock);
	spin_unlock(&vgpu->lock);
}

void vgpu_get_stats(struct vgpu *vgpu, struct vgpu_stats *stats)
{
	spin_lock(&vgpu->lock);
	spin_lock(&mediator.lock);
	*stats = vgpu->stats;
	spin_unlock(&mediator.lock);
	spin_unlock(&vgpu->lock);
}

void vgpu_set_schedule(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	spin_lock(&mediator.lock);
	schedule_retire(time_now());
	account_configure(vgpu, weight, cap);
	schedule_run(time_now());
	unlock_for(NULL);
}
