/* A clock that moves only when it is told to. */
#include "tests/host/support/fake_arch.h"

void (*fake_time_moved)(void);

static uint64_t now;
static struct list timers = LIST_EMPTY(timers);

static void move_to(uint64_t time)
{
	now = MAX(now, time);
	if (fake_time_moved)
		fake_time_moved();
}

uint64_t time_now(void)
{
	return now;
}

void time_delay(uint64_t duration)
{
	move_to(now + duration);
}

/* The fake TSC ticks once a nanosecond. */
uint64_t time_ticks(void)
{
	return now;
}

uint64_t time_tsc_hz(void)
{
	return SECOND;
}

uint64_t time_from_ticks(uint64_t ticks)
{
	return ticks;
}

uint64_t time_to_ticks(uint64_t duration)
{
	return duration;
}

void timer_init(struct timer *timer, void (*fire)(struct timer *timer))
{
	*timer = (struct timer){.deadline = TIME_NEVER, .fire = fire};
	list_init(&timer->link);
}

void timer_set(struct timer *timer, uint64_t deadline)
{
	list_remove(&timer->link);
	timer->deadline = deadline;
	if (deadline != TIME_NEVER)
		list_append(&timers, &timer->link);
}

static struct timer *earliest(void)
{
	struct timer *found = NULL;

	list_for_each(timer, &timers, struct timer, link)
		if (!found || timer->deadline < found->deadline)
			found = timer;
	return found;
}

uint64_t fake_time_next_deadline(void)
{
	return earliest() ? earliest()->deadline : TIME_NEVER;
}

void fake_time_advance(uint64_t duration)
{
	uint64_t end = now + duration;

	while (fake_time_next_deadline() <= end) {
		move_to(fake_time_next_deadline());

		struct timer *timer = earliest();

		if (timer && timer->deadline <= now) {
			timer_set(timer, TIME_NEVER);
			timer->fire(timer);
		}
	}
	move_to(end);
}

void fake_time_reset(void)
{
	now = 0;
	list_init(&timers);
}
