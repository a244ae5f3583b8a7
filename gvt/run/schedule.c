/*
 * Weighted fair queueing over engines that cannot be preempted. A guest is charged afterwards for
 * what it used, so one that overruns pays it back by waiting. Under the hybrid policy each engine
 * is a lane of its own; under the gang policy they form one lane.
 */
#include "gvt/run/schedule.h"

#include "drivers/igd/interrupt.h"
#include "drivers/igd/power.h"
#include "gvt/run/mediator.h"
#include "gvt/run/recovery.h"

/* Drives the watchdog, holds and power while the GPU is awake. The submit path sets no timer. */
#define TICK (5 * MSEC)

/* Virtual time is finer than real time, so that dividing by a weight loses little. */
#define VIRTUAL_SCALE 16

/* How much work may be queued on an engine, and so how long it may keep a newcomer waiting. */
#define QUEUE_TIME	MSEC
#define CONTENDED_DEPTH 2
#define CONTENDED_FOR	SECOND

/* A guest that owes less than a slice gets a request in after this long, whatever its weight. */
#define OVERDUE (500 * MSEC)

/* No guest can stall the mediator for more than one part in this of the time. */
#define STALL_PENALTY 20

/* i915 allows its first requests 200 ms in all, and later its heartbeat 2.5 s. */
#define PATIENCE_WHILE_BOOTING (5 * MSEC)
#define PATIENCE	       (2200 * MSEC)

struct lane {
	uint64_t floor; /* the virtual time of the backlogged guest that is furthest behind */
	struct vgpu *holder;
	uint64_t slice_used;
};

/* The sets have a bit for each vGPU. */
static struct {
	struct lane lanes[IGD_ENGINES];
	unsigned ready[IGD_ENGINES];
	unsigned waiting[IGD_ENGINES];
	unsigned held;
	struct timer timer;
	uint64_t wake_at;
	uint64_t next_tick;
} scheduler;

#define for_each_member(vgpu, set)                                                                \
	for (unsigned rest = (set); rest && ((vgpu) = mediator.vgpus[__builtin_ctz(rest)], true); \
	     rest &= rest - 1)

static unsigned lane_of(enum igd_engine_id id)
{
	return mediator.options.policy == GVT_POLICY_GANG ? 0 : id;
}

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

static void update_set(unsigned *set, const struct vgpu *vgpu, bool member)
{
	*set = member ? *set | BIT(vgpu->id) : *set & ~BIT(vgpu->id);
}

void schedule_set_demand(struct vgpu *vgpu, enum igd_engine_id id, bool ready, bool waiting)
{
	if (ready && !(scheduler.ready[id] & BIT(vgpu->id)))
		vgpu->schedule.accounts[lane_of(id)].waiting_since = time_now();
	update_set(&scheduler.ready[id], vgpu, ready);
	update_set(&scheduler.waiting[id], vgpu, waiting);
}

static uint64_t virtual_time(const struct vgpu *vgpu, uint64_t duration)
{
	return duration * VIRTUAL_SCALE / vgpu->schedule.weight;
}

void schedule_charge(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration, uint64_t now)
{
	struct vgpu_schedule *schedule = &vgpu->schedule;
	struct account *account = &schedule->accounts[lane_of(id)];
	struct lane *lane = &scheduler.lanes[lane_of(id)];

	account->virtual_time += virtual_time(vgpu, duration);
	account->waiting_since = now;
	if (lane->holder == vgpu)
		lane->slice_used += duration;
	if (schedule->cap < 100) {
		/* Up to a slice of the time that it spent waiting for others is made good. */
		uint64_t earliest = now - MIN(now, duration + mediator.options.slice);

		account->eligible_at =
			MAX(account->eligible_at, earliest) + duration * 100 / schedule->cap;
	}
}

void schedule_charge_stall(struct vgpu *vgpu, uint64_t duration)
{
	uint64_t until = time_now() + duration * STALL_PENALTY;

	for (unsigned lane = 0; lane < IGD_ENGINES; lane++) {
		struct account *account = &vgpu->schedule.accounts[lane];

		account->eligible_at = MAX(account->eligible_at, until);
	}
}

void schedule_note_request(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration)
{
	struct account *account = &vgpu->schedule.accounts[id];

	account->expected = MAX(duration, account->expected - account->expected / 4);
}

/* Idleness earns a little credit, which is what lets a light guest go ahead of heavy ones. */
static void limit_credit(const struct lane *lane, const struct vgpu *vgpu, struct account *account)
{
	if (account->virtual_time >= lane->floor)
		return;

	uint64_t credit = virtual_time(vgpu, mediator.options.slice / 4);

	account->virtual_time = MAX(account->virtual_time, lane->floor - MIN(credit, lane->floor));
}

static bool is_overdue(const struct lane *lane, const struct vgpu *vgpu,
		       const struct account *account, uint64_t now)
{
	return now > account->waiting_since + OVERDUE &&
	       account->virtual_time < lane->floor + virtual_time(vgpu, mediator.options.slice);
}

static struct vgpu *pick(unsigned number, unsigned candidates, uint64_t now)
{
	struct lane *lane = &scheduler.lanes[number];
	struct vgpu *vgpu, *behind = NULL, *overdue = NULL;
	uint64_t least = UINT64_MAX;
	bool holder_is_eligible = false;

	for_each_member(vgpu, candidates) {
		struct account *account = &vgpu->schedule.accounts[number];

		if (account->eligible_at > now) {
			wake_by(account->eligible_at);
			continue;
		}
		limit_credit(lane, vgpu, account);
		if (account->virtual_time < least) {
			least = account->virtual_time;
			behind = vgpu;
		}
		if (is_overdue(lane, vgpu, account, now))
			overdue = vgpu;
		holder_is_eligible |= vgpu == lane->holder;
	}

	bool has_credit = least < lane->floor;

	if (!behind || (overdue && !has_credit))
		return overdue;
	lane->floor = MAX(lane->floor, least);
	if (!holder_is_eligible || has_credit || lane->slice_used >= mediator.options.slice) {
		lane->holder = behind;
		lane->slice_used = 0;
	}
	return lane->holder;
}

/*
 * Short requests are queued behind each other to keep the engine busy. Their length is only a
 * guess, so few are queued while the engine is being shared.
 */
static bool has_room(enum igd_engine_id id, uint64_t now)
{
	const struct engine *engine = &mediator.engines[id];

	if (!engine->in_flight)
		return true;

	const struct vgpu *owner = engine->owner;
	bool contended = (scheduler.ready[id] & ~BIT(owner->id)) ||
			 (engine->stats.switches > 1 && now < engine->owned_since + CONTENDED_FOR);

	return engine->in_flight < (contended ? CONTENDED_DEPTH : IGD_MAX_REQUESTS) &&
	       (engine->in_flight + 1) * owner->schedule.accounts[id].expected <= QUEUE_TIME;
}

static bool is_busy_for_another(enum igd_engine_id id, const struct vgpu *vgpu)
{
	return mediator.engines[id].in_flight && mediator.engines[id].owner != vgpu;
}

/* Each dispatch fills the engine further or leaves the guest unready, so these loops end. */
static void run_engine(enum igd_engine_id id, uint64_t now)
{
	while (scheduler.ready[id] && has_room(id, now)) {
		struct vgpu *vgpu = pick(id, scheduler.ready[id], now);

		if (!vgpu || is_busy_for_another(id, vgpu))
			return;
		engine_dispatch(vgpu, id);
	}
}

NOINLINE static bool advance_gang(uint64_t now)
{
	unsigned candidates = 0;
	bool advanced = false;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct engine *engine = &mediator.engines[id];

		candidates |=
			scheduler.ready[id] | (engine->in_flight ? BIT(engine->owner->id) : 0);
	}

	struct vgpu *vgpu = pick(0, candidates, now);

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (!vgpu || is_busy_for_another(id, vgpu))
			return false;
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		if ((scheduler.ready[id] & BIT(vgpu->id)) && has_room(id, now)) {
			engine_dispatch(vgpu, id);
			advanced = true;
		}
	}
	return advanced;
}

uint64_t schedule_guest_time(const struct vgpu *vgpu, uint64_t now)
{
	const struct vgpu_schedule *schedule = &vgpu->schedule;

	return (schedule->held ? schedule->held_since : now) - schedule->held_for;
}

static void set_held(struct vgpu *vgpu, bool held, uint64_t now)
{
	struct vgpu_schedule *schedule = &vgpu->schedule;

	if (held == schedule->held)
		return;
	if (held) {
		schedule->held_since = now;
		vgpu->stats.holds++;
	} else {
		schedule->held_for += now - schedule->held_since;
	}
	schedule->held = held;
	update_set(&scheduler.held, vgpu, held);
	vgpu->hypervisor->hold(vgpu->vm, held);
}

/* Time that goes on the guest's own work is its own affair, as it would be on a GPU of its own. */
static bool is_kept_waiting(const struct vgpu *vgpu, uint64_t now)
{
	uint64_t patience = vgpu->schedule.booted ? PATIENCE : PATIENCE_WHILE_BOOTING;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if ((scheduler.ready[id] & BIT(vgpu->id)) &&
		    vgpu->rings[id].dispatched == vgpu->rings[id].retired &&
		    ring_backlog_age(vgpu, id, now) >= patience)
			return true;
	return false;
}

/* A driver whose deadline passes gives up on its GPU, so its clock is stopped first. */
NOINLINE static void review_holds(unsigned set, uint64_t now)
{
	struct vgpu *vgpu;

	for_each_member(vgpu, set)
		set_held(vgpu, is_kept_waiting(vgpu, now), now);
}

static unsigned on_any_engine(const unsigned sets[IGD_ENGINES])
{
	return sets[IGD_RENDER] | sets[IGD_VIDEO] | sets[IGD_BLITTER] | sets[IGD_ENHANCE];
}

static void retire_all(uint64_t now)
{
	for (unsigned rest = mediator.busy_engines; rest; rest &= rest - 1)
		engine_retire((enum igd_engine_id)__builtin_ctz(rest), now);
}

FLATTENED void schedule_run(void)
{
	uint64_t now = time_now();

	if (unlikely(mediator.wedged))
		return;
	retire_all(now);
	if (mediator.options.policy == GVT_POLICY_GANG) {
		while (advance_gang(now))
			continue;
	} else {
		for (enum igd_engine_id id = 0; id < IGD_ENGINES && on_any_engine(scheduler.ready);
		     id++)
			run_engine(id, now);
	}
	if (unlikely(scheduler.held))
		review_holds(scheduler.held, now);
	igd_power_set_busy(mediator.busy_engines, now);
	if (mediator.busy_engines || on_any_engine(scheduler.ready) ||
	    on_any_engine(scheduler.waiting))
		keep_ticking(now);
}

static void tick(void)
{
	uint64_t now = time_now();
	struct vgpu *vgpu;

	igd_interrupts_tick();
	retire_all(now);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		recovery_watch(id, now);

	/* The guest's CPU may have signalled a semaphore in memory. */
	for_each_member(vgpu, on_any_engine(scheduler.waiting))
		ring_wake_all(vgpu);
	schedule_run();

	now = time_now();
	review_holds(on_any_engine(scheduler.ready), now);
	scheduler.next_tick = igd_power_tick(now) ? now + TICK : TIME_NEVER;
}

static void timer_fired(struct timer *timer UNUSED)
{
	spin_guard(&mediator.lock);
	if (time_now() >= scheduler.next_tick && !mediator.wedged)
		tick();
	scheduler.wake_at = TIME_NEVER;
	if (!mediator.wedged)
		wake_by(scheduler.next_tick);
	schedule_run();
}

void schedule_init(void)
{
	scheduler = (typeof(scheduler)){.wake_at = TIME_NEVER, .next_tick = TIME_NEVER};
	timer_init(&scheduler.timer, timer_fired);
	keep_ticking(time_now());
}

void schedule_exit(void)
{
	timer_set(&scheduler.timer, TIME_NEVER);
}

void schedule_configure(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	struct vgpu_schedule *schedule = &vgpu->schedule;

	cap = MIN(MAX(cap, 1), 100);
	for (unsigned lane = 0; lane < IGD_ENGINES && cap != schedule->cap; lane++)
		schedule->accounts[lane].eligible_at = 0;
	schedule->weight = MIN(MAX(weight, 1), GVT_MAX_WEIGHT);
	schedule->cap = cap;
}

void schedule_add(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	schedule_configure(vgpu, weight, cap);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		vgpu->schedule.accounts[id].expected = QUEUE_TIME;
}

void schedule_remove(struct vgpu *vgpu)
{
	set_held(vgpu, false, time_now());
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		schedule_set_demand(vgpu, id, false, false);
		if (scheduler.lanes[id].holder == vgpu)
			scheduler.lanes[id].holder = NULL;
	}
}
