#include "gvt/run/schedule.h"

#include "drivers/igd/interrupt.h"
#include "drivers/igd/power.h"
#include "gvt/run/account.h"
#include "gvt/run/hold.h"
#include "gvt/run/mediator.h"
#include "gvt/run/recovery.h"

/* Drives the watchdog, holds and power while the GPU is awake. The submit path sets no timer. */
#define TICK (5 * MSEC)

/* The end of a switch raises no interrupt, so a reset that waits for one looks this often. */
#define RECOVERY_POLL (50 * USEC)

/* How much work a lone guest may have in an engine's ring, going by its recent requests. */
#define QUEUE_TIME MSEC

/* The sets have a bit for each vGPU. */
static struct {
	uint32_t members;
	uint32_t ready[IGD_ENGINES];
	uint32_t polled;
	uint32_t held;
	struct timer timer;
	uint64_t wake_at;
	uint64_t next_tick;
} scheduler;

static void wake_by(uint64_t deadline)
{
	if (deadline < scheduler.wake_at) {
		scheduler.wake_at = deadline;
		timer_set(&scheduler.timer, deadline);
	}
}

static void keep_ticking(uint64_t now)
{
	if (scheduler.next_tick == TIME_NEVER)
		scheduler.next_tick = now + TICK;
	wake_by(scheduler.next_tick);
}

void schedule_wake_gpu(void)
{
	igd_power_wake();
	keep_ticking(time_now());
}

static void update_set(uint32_t *set, const struct vgpu *vgpu, bool member)
{
	*set = member ? *set | BIT(vgpu->id) : *set & ~BIT(vgpu->id);
}

static bool is_ready(const struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct queue *queue = &vgpu->client->queues[id];

	return queue->committed != queue->published && !queue->halted && !atomic_load(&vgpu->ended);
}

void schedule_update(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	bool ready = is_ready(vgpu, id);

	if (ready && !(scheduler.ready[id] & BIT(vgpu->id)) && !client_is_on_engine(vgpu, id))
		account_wake(vgpu, id, now);
	update_set(&scheduler.ready[id], vgpu, ready);
	update_set(&scheduler.polled, vgpu, vgpu->client->polled);
}

static uint32_t ready_anywhere(void)
{
	return scheduler.ready[IGD_RENDER] | scheduler.ready[IGD_VIDEO] |
	       scheduler.ready[IGD_BLITTER] | scheduler.ready[IGD_ENHANCE];
}

/*
 * What is in an engine's ring cannot be taken back, and nothing says how long a request will run.
 * So that a neighbour never waits for more than one, only a guest that has the GPU to itself, and
 * no cap, may queue several.
 */
static bool has_room(enum igd_engine_id id)
{
	const struct engine *engine = &mediator.engines[id];
	const struct vgpu *owner = engine->owner;

	if (!engine->in_flight)
		return true;
	return owner && scheduler.members == BIT(owner->id) && owner->standing->cap == 100 &&
	       !engine->aborting && engine->in_flight < IGD_MAX_REQUESTS &&
	       (engine->in_flight + 1) * owner->client->queues[id].expected <= QUEUE_TIME;
}

static struct vgpu *pick(enum igd_engine_id id, uint32_t candidates, uint64_t now)
{
	uint64_t retry_at = TIME_NEVER;
	struct vgpu *vgpu = account_pick(id, candidates, now, &retry_at);

	wake_by(retry_at);
	return vgpu;
}

/* A guest can be ended, or a queue halted, at any time. Then another guest is picked at once. */
static void commit(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	if (is_ready(vgpu, id))
		engine_commit(vgpu, id, now);
	else
		wake_by(now);
	schedule_update(vgpu, id, now);
	if (vgpu->client->held)
		schedule_review_hold(vgpu, now);
}

/* One commit for each engine bounds the lock's hold. Every submission and completion comes here. */
static void run_hybrid(uint64_t now)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		if (!scheduler.ready[id] || !has_room(id))
			continue;

		struct vgpu *vgpu = pick(id, scheduler.ready[id], now);

		if (vgpu)
			commit(vgpu, id, now);
	}
}

static void run_gang(uint64_t now)
{
	uint32_t running = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (mediator.engines[id].in_flight && mediator.engines[id].owner)
			running |= BIT(mediator.engines[id].owner->id);

	struct vgpu *vgpu = pick(IGD_RENDER, ready_anywhere() | running, now);

	if (!vgpu || (running & ~BIT(vgpu->id)))
		return;
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if ((scheduler.ready[id] & BIT(vgpu->id)) && has_room(id))
			commit(vgpu, id, now);
}

void schedule_review_hold(struct vgpu *vgpu, uint64_t now)
{
	unsigned engines = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (scheduler.ready[id] & BIT(vgpu->id))
			engines |= BIT(id);
	hold_review(vgpu, engines, now);
	update_set(&scheduler.held, vgpu, vgpu->client->held);
}

void schedule_retire(uint64_t now)
{
	for (unsigned rest = mediator.busy_engines; rest; rest &= rest - 1)
		engine_retire((enum igd_engine_id)__builtin_ctz(rest), now);
}

void schedule_run(uint64_t now)
{
	struct vgpu *vgpu;

	if (recovery_is_wanted()) {
		if (!recovery_run())
			wake_by(time_now() + RECOVERY_POLL);
		now = time_now();
	}

	/* A guest that was held for its reset may go on. */
	for_each_member(vgpu, mediator.news & scheduler.held)
		schedule_review_hold(vgpu, now);
	if (mediator.wedged)
		return;
	if (!mediator.draining && mediator.options.policy == GVT_POLICY_GANG)
		run_gang(now);
	else if (!mediator.draining)
		run_hybrid(now);
	igd_power_set_busy(mediator.busy_engines, now);
	if (mediator.busy_engines || ready_anywhere() || scheduler.polled)
		keep_ticking(now);
}

static void tick(uint64_t now)
{
	struct vgpu *vgpu;

	igd_interrupts_tick();
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		recovery_watch(id, now);

	/* The guest's CPU may have signalled a semaphore in memory. */
	for_each_member(vgpu, scheduler.polled) {
		atomic_store(&vgpu->client->poll_due, true);
		vgpu->hypervisor->queue_work(vgpu->vm);
	}
	now = time_now();
	for_each_member(vgpu, ready_anywhere() | scheduler.held)
		schedule_review_hold(vgpu, now);
	scheduler.next_tick = !mediator.wedged && igd_power_tick(now) ? now + TICK : TIME_NEVER;
}

void schedule_timer_fired(void)
{
	uint64_t now = time_now();

	schedule_retire(now);
	if (now >= scheduler.next_tick)
		tick(now);
	scheduler.wake_at = TIME_NEVER;
	wake_by(scheduler.next_tick);
}

void schedule_init(void (*timer_fired)(struct timer *timer))
{
	scheduler = (typeof(scheduler)){.wake_at = TIME_NEVER, .next_tick = TIME_NEVER};
	accounts_init();
	timer_init(&scheduler.timer, timer_fired);
	keep_ticking(time_now());
}

void schedule_exit(void)
{
	timer_set(&scheduler.timer, TIME_NEVER);
}

void schedule_add(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	mediator.vgpus[vgpu->id] = vgpu;
	scheduler.members |= BIT(vgpu->id);
	account_configure(vgpu, weight, cap);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		vgpu->client->queues[id].expected = QUEUE_TIME;
}

void schedule_remove(struct vgpu *vgpu)
{
	account_close(vgpu);
	scheduler.members &= ~BIT(vgpu->id);
	mediator.news &= ~BIT(vgpu->id);
	mediator.vgpus[vgpu->id] = NULL;
}
