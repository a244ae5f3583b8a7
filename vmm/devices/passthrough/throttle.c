#include "vmm/devices/passthrough/throttle.h"

#define DEBT_PER_NANOSECOND 20
#define DEBT_MAX	    (2 * MSEC)

/* The least stands for the exit, which no clock here sees. More than the most is an SMI's doing. */
#define COST_MIN (5 * USEC / 2)
#define COST_MAX MSEC

/* The time counts the wait for the device lock, since the guest decides how long that is. */
static void charge(struct throttle *throttle, uint64_t began)
{
	uint64_t spent = time_now() - began;

	throttle->repaid_at = MAX(throttle->repaid_at, began) +
			      DEBT_PER_NANOSECOND * MIN(MAX(spent, COST_MIN), COST_MAX);
}

static void serve_or_mute(struct throttle_source *source, bool muted)
{
	struct throttle *throttle = source->throttle;
	uint64_t began = time_now();

	spin_guard(&throttle->vm->device_lock);
	if (source->muted != muted) {
		source->muted = muted;
		source->muting_changed(source);
	}
	if (!muted)
		source->serve(source);
	charge(throttle, began);
}

static void end_muting(struct timer *timer)
{
	list_for_each(source, &container_of(timer, struct throttle, timer)->muted,
		      struct throttle_source, link) {
		list_remove(&source->link);
		serve_or_mute(source, false);
	}
}

void throttle_interrupt(void *context)
{
	struct throttle_source *source = context;
	struct throttle *throttle = source->throttle;

	/* It was on its way already. */
	if (source->muted)
		return;
	serve_or_mute(source, throttle->repaid_at > time_now() + DEBT_MAX);
	if (!source->muted)
		return;
	list_append(&throttle->muted, &source->link);
	timer_set(&throttle->timer, throttle->repaid_at);
	if (!throttle->reported)
		log_limited(&throttle->vm->log_limit,
			    "%s: its devices interrupt so often that some interrupts are merged",
			    throttle->vm->config.name);
	throttle->reported = true;
}

void throttle_init(struct throttle *throttle, struct vm *vm)
{
	*throttle = (struct throttle){.vm = vm, .muted = LIST_EMPTY(throttle->muted)};
	timer_init(&throttle->timer, end_muting);
}

void throttle_destroy(struct throttle *throttle)
{
	timer_set(&throttle->timer, TIME_NEVER);
}
