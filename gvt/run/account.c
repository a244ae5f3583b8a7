/*
 * Weighted fair queueing over engines that cannot be preempted. A guest is charged afterwards for
 * what it used, so one that overruns pays it back by waiting.
 */
#include "gvt/run/account.h"

#include "gvt/run/mediator.h"

/* Virtual time is finer than real time, so that dividing by a weight loses little. */
#define VIRTUAL_SCALE 16

/* A guest that owes less than a slice gets a request in after this long, whatever its weight. */
#define OVERDUE (500 * MSEC)

/*
 * A guest that stalls the mediator waits this many times as long. A stall that would earn more than
 * the limit is the host's doing, since a reset takes about a millisecond.
 */
#define STALL_PENALTY	    20
#define STALL_PENALTY_LIMIT (500 * MSEC)

#define NO_CAP 100

struct lane {
	uint64_t floor; /* the virtual time of the backlogged guest that is furthest behind */
	const struct vgpu *holder;
	uint64_t slice_used;
	uint64_t longest; /* of recent requests; it fades as the lane is used */
};

static struct lane lanes[IGD_ENGINES];

void accounts_init(void)
{
	for (unsigned number = 0; number < IGD_ENGINES; number++)
		lanes[number] = (struct lane){0};
}

static unsigned lane_of(enum igd_engine_id id)
{
	return mediator.options.policy == GVT_POLICY_GANG ? 0 : id;
}

static uint64_t virtual_time(const struct vgpu *vgpu, uint64_t duration)
{
	return duration * VIRTUAL_SCALE / vgpu->standing->weight;
}

/* Scales how far a value is past a mark. */
static uint64_t rescale(uint64_t value, uint64_t mark, unsigned times, unsigned over)
{
	return value > mark ? mark + (value - mark) * times / over : value;
}

void account_configure(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	struct vgpu_standing *standing = vgpu->standing;
	uint64_t now = time_now();

	weight = MIN(MAX(weight, 1), GVT_MAX_WEIGHT);
	cap = MIN(MAX(cap, 1), NO_CAP);
	for (unsigned number = 0; number < IGD_ENGINES; number++) {
		struct vgpu_account *account = &standing->accounts[number];

		account->virtual_time = rescale(account->virtual_time, lanes[number].floor,
						standing->weight, weight);
		if (cap == NO_CAP)
			account->within_cap_at = 0;
		else if (cap != standing->cap)
			account->within_cap_at =
				rescale(MAX(account->within_cap_at, now), now, standing->cap, cap);
	}
	standing->weight = weight;
	standing->cap = cap;
}

void account_close(const struct vgpu *vgpu)
{
	for (unsigned number = 0; number < IGD_ENGINES; number++)
		if (lanes[number].holder == vgpu)
			lanes[number].holder = NULL;
}

/*
 * A capped guest earns its part of all the time that passes. It keeps what it earned while others
 * kept it waiting, but of what it earned while it was idle, only a slice's worth.
 */
void account_wake(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	struct vgpu_account *account = &vgpu->standing->accounts[lane_of(id)];
	uint64_t idle = now - MIN(now, account->waiting_since);
	uint64_t slice_ago = now - MIN(now, mediator.options.slice);

	if (account->within_cap_at < slice_ago)
		account->within_cap_at = MIN(account->within_cap_at + idle, slice_ago);
	account->waiting_since = now;
}

void account_charge(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration, uint64_t now)
{
	struct vgpu_account *account = &vgpu->standing->accounts[lane_of(id)];
	struct lane *lane = &lanes[lane_of(id)];
	unsigned cap = vgpu->standing->cap;

	account->virtual_time += virtual_time(vgpu, duration);
	account->waiting_since = now;
	if (lane->holder == vgpu)
		lane->slice_used += duration;
	if (cap < NO_CAP) {
		/* Waits for others' requests are made good, but a low weight saves up no burst. */
		uint64_t made_good = mediator.options.slice + 2 * lane->longest;
		uint64_t earliest = now - MIN(now, duration + made_good);

		account->within_cap_at =
			MAX(account->within_cap_at, earliest) + duration * NO_CAP / cap;
	}
	lane->longest = MAX(duration, lane->longest - MIN(lane->longest, duration / 8));
}

void account_charge_stall(struct vgpu *vgpu, uint64_t duration)
{
	struct vgpu_standing *standing = vgpu->standing;
	uint64_t now = time_now();

	standing->barred_until = MIN(MAX(standing->barred_until, now) + duration * STALL_PENALTY,
				     now + STALL_PENALTY_LIMIT);
}

/* Idleness earns a little credit, which is what lets a light guest go ahead of heavy ones. */
static void limit_credit(const struct lane *lane, const struct vgpu *vgpu,
			 struct vgpu_account *account)
{
	if (account->virtual_time >= lane->floor)
		return;

	uint64_t credit = virtual_time(vgpu, mediator.options.slice / 4);

	account->virtual_time = MAX(account->virtual_time, lane->floor - MIN(credit, lane->floor));
}

static bool is_overdue(const struct lane *lane, const struct vgpu *vgpu,
		       const struct vgpu_account *account, uint64_t now)
{
	return now > account->waiting_since + OVERDUE &&
	       account->virtual_time < lane->floor + virtual_time(vgpu, mediator.options.slice);
}

struct vgpu *account_pick(enum igd_engine_id id, uint32_t candidates, uint64_t now,
			  uint64_t *retry_at)
{
	unsigned number = lane_of(id);
	struct lane *lane = &lanes[number];
	struct vgpu *vgpu, *behind = NULL, *overdue = NULL, *holder = NULL;
	uint64_t least = UINT64_MAX;

	for_each_member(vgpu, candidates) {
		struct vgpu_account *account = &vgpu->standing->accounts[number];
		uint64_t eligible_at = MAX(account->within_cap_at, vgpu->standing->barred_until);

		if (eligible_at > now) {
			*retry_at = MIN(*retry_at, eligible_at);
			continue;
		}
		limit_credit(lane, vgpu, account);
		if (account->virtual_time < least) {
			least = account->virtual_time;
			behind = vgpu;
		}
		if (is_overdue(lane, vgpu, account, now))
			overdue = vgpu;
		if (vgpu == lane->holder)
			holder = vgpu;
	}

	bool has_credit = least < lane->floor;

	if (!behind || (overdue && !has_credit))
		return overdue;
	lane->floor = MAX(lane->floor, least);
	if (holder && !has_credit && lane->slice_used < mediator.options.slice)
		return holder;
	lane->holder = behind;
	lane->slice_used = 0;
	return behind;
}
