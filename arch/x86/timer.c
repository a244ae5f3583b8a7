#include "arch/x86/cpu.h"
#include "arch/x86/time.h"
#include "lib/spinlock.h"

/* A timer may keep setting itself for the past, and guests must still get their turn. */
#define FIRINGS_A_ROUND 256

/* Guards the queue, which is in order of deadline. No other lock is taken under it. */
static struct spinlock lock;
static struct list queue = LIST_EMPTY(queue);
static _Atomic(uint64_t) earliest = TIME_NEVER;

void timer_init(struct timer *timer, void (*fire)(struct timer *timer))
{
	*timer = (struct timer){.deadline = TIME_NEVER, .fire = fire};
	list_init(&timer->link);
}

static void move(struct timer *timer, uint64_t deadline)
{
	list_remove(&timer->link);
	timer->deadline = deadline;
	if (deadline != TIME_NEVER) {
		struct list *position = queue.next;

		while (position != &queue &&
		       container_of(position, struct timer, link)->deadline <= deadline)
			position = position->next;
		list_append(position, &timer->link);
	}

	const struct timer *first = list_first(&queue, struct timer, link);

	atomic_store_explicit(&earliest, first ? first->deadline : TIME_NEVER,
			      memory_order_release);
}

void timer_set(struct timer *timer, uint64_t deadline)
{
	spin_lock(&lock);

	bool sooner = deadline < earliest;

	move(timer, deadline);
	spin_unlock(&lock);
	if (sooner && cpu_index() == 0)
		cpu_advance_alarm(deadline);
	else if (sooner)
		cpu_kick(0);
}

uint64_t timer_next_deadline(void)
{
	return earliest;
}

void timer_run_due(void)
{
	uint64_t now = time_now();

	for (unsigned round = 0; round < FIRINGS_A_ROUND && earliest <= now; round++) {
		spin_lock(&lock);

		struct timer *timer =
			earliest <= now ? list_first(&queue, struct timer, link) : NULL;

		if (timer)
			move(timer, TIME_NEVER);
		spin_unlock(&lock);
		if (timer)
			timer->fire(timer);
	}
}
