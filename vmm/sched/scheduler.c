#include "vmm/sched/scheduler.h"

#include "arch/x86/cpu.h"
#include "arch/x86/irq.h"
#include "lib/spinlock.h"

#define SLICE (2 * MSEC)

/* Time had on CPUs that nobody else wanted counts against a task only up to this. */
#define LONGEST_LEAD (100 * MSEC)

/* A physical CPU. Its vCPU stays loaded while asleep, until another task needs the place. */
struct host {
	struct task *current;
	uint64_t running_since;
	uint64_t slice_end;
	bool contested; /* it comes back to the scheduler by the end of the slice */
};

/* Guards all of this, each task and each group. The timers' lock follows it. */
static struct spinlock lock;
static struct host hosts[CPU_MAX];
static struct list queue = LIST_EMPTY(queue);

/* The least runtime among awake tasks. It only ever grows. */
static uint64_t least_runtime;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name. */
#define for_each_host(host) for (struct host *host = hosts; host < hosts + cpu_count(); host++)

static bool is_idle(const struct host *host)
{
	return !host->current || host->current->asleep;
}

static bool is_cpu(const struct task *task)
{
	return task->kind->load;
}

static bool is_held(const struct task *task)
{
	return is_cpu(task) && task->group->holds;
}

static bool may_run_on(const struct task *task, const struct host *host)
{
	return !task->pinned || host == hosts;
}

static void summon(struct host *host)
{
	host->contested = true;
	cpu_kick((unsigned)(host - hosts));
}

/* What a busy host's task has had, counting the run that it is in. */
static uint64_t runtime_on(const struct host *host, uint64_t now)
{
	const struct task *task = host->current;

	return task->runtime + (now - MIN(now, host->running_since)) * task->group->awake_tasks;
}

/* The lowest goes first. An urgent task may borrow a slice, and pays it back later. */
static uint64_t rank(const struct task *task)
{
	uint64_t loan = task->urgent ? SLICE * task->group->awake_tasks : 0;

	return task->runtime - MIN(loan, task->runtime);
}

static void update_least_runtime(uint64_t now)
{
	uint64_t least = UINT64_MAX;

	for_each_host(host)
		if (!is_idle(host))
			least = MIN(least, runtime_on(host, now));
	list_for_each(task, &queue, struct task, link)
		least = MIN(least, task->runtime);
	if (least != UINT64_MAX)
		least_runtime = MAX(least_runtime, least);
}

/* An idle CPU: where the task last ran, or else one with no sleeper to put out. */
static struct host *find_idle_host(const struct task *task)
{
	struct host *found = NULL;

	for_each_host(host) {
		if (!is_idle(host) || host->contested || !may_run_on(task, host))
			continue;
		if (host == task->last_host)
			return host;
		if (!found || !host->current)
			found = host;
	}
	return found;
}

/* Gets a queued task looked at: by an idle CPU, by one that it outranks, or at a slice's end. */
static void find_place(const struct task *task, uint64_t now)
{
	struct host *chosen = find_idle_host(task);
	uint64_t highest = rank(task);

	if (chosen) {
		summon(chosen);
		return;
	}
	for_each_host(host) {
		if (!may_run_on(task, host))
			continue;
		if (!host->contested) {
			summon(host);
		} else if (task->urgent && !is_idle(host) && runtime_on(host, now) >= highest) {
			highest = runtime_on(host, now);
			chosen = host;
		}
	}
	if (chosen)
		summon(chosen);
}

static void enqueue(struct task *task, uint64_t now)
{
	task->queued_at = now;
	list_append(&queue, &task->link);
}

static void rouse(struct task *task, uint64_t now)
{
	/* Sleep earns no credit to spend later. */
	update_least_runtime(now);
	task->runtime = MAX(task->runtime, least_runtime);
	task->asleep = false;
	task->group->awake_tasks++;
	task->group->awake_cpus += is_cpu(task);
	task->pinned = task->needs_boot_cpu;
	if (task->host)
		task->host->running_since = now;
	else
		enqueue(task, now);
}

static void wake(struct task *task)
{
	uint64_t now = time_now();

	if (task->retired || (task->asleep && is_held(task)))
		return;
	if (task->asleep)
		rouse(task, now);
	if (!task->host) {
		task->urgent = true;
		find_place(task, now);
	} else if (is_cpu(task) && task->host != &hosts[cpu_index()]) {
		cpu_kick((unsigned)(task->host - hosts));
	}
}

NOINLINE void scheduler_wake(struct task *task)
{
	/* Only this CPU could take its own task off or put it to sleep, so that needs no lock. */
	if (task == hosts[cpu_index()].current && !task->asleep)
		return;
	spin_guard(&lock);
	wake(task);
}

/* The clock stops only once every vCPU has, or one of them could see it go back. */
static void freeze_if_still(struct task_group *group)
{
	if (group->holds && !group->awake_cpus && !group->frozen_tsc)
		group->frozen_tsc = time_ticks() + group->tsc_offset;
}

static void lull(struct task *task)
{
	task->asleep = true;
	task->group->awake_tasks--;
	task->group->awake_cpus -= is_cpu(task);
	freeze_if_still(task->group);
}

static void wake_cpus(struct task_group *group)
{
	list_for_each(task, &group->cpus, struct task, group_link) {
		task->requests |= TASK_ATTENTION;
		wake(task);
	}
}

void group_reset(struct task_group *group)
{
	spin_guard(&lock);
	list_init(&group->cpus);
	group->cpu_time = 0;
	group->holds = 1;
	group->frozen_tsc = 1;
}

void group_hold(struct task_group *group)
{
	spin_guard(&lock);
	group->holds++;
	wake_cpus(group);
	freeze_if_still(group);
}

void group_release(struct task_group *group)
{
	spin_guard(&lock);
	if (group->holds == 1 && group->frozen_tsc) {
		group->tsc_offset = group->frozen_tsc - time_ticks();
		group->frozen_tsc = 0;
	}
	group->holds--;
	wake_cpus(group);
}

uint64_t group_time(const struct task_group *group)
{
	uint64_t frozen = group->frozen_tsc;

	return time_from_ticks(frozen ? frozen : time_ticks() + group->tsc_offset);
}

/* A vCPU's deadline on the host's clock. */
static uint64_t due_at(const struct task *task, uint64_t now)
{
	if (task->deadline == TIME_NEVER || task->group->holds)
		return TIME_NEVER;

	uint64_t wait = task->deadline - MIN(task->deadline, group_time(task->group));

	return now + MIN(wait, TIME_NEVER - now);
}

void scheduler_set_deadline(struct task *task, uint64_t time)
{
	task->deadline = time;
	if (time != TIME_NEVER)
		cpu_advance_alarm(due_at(task, time_now()));
}

static void deadline_passed(struct timer *timer)
{
	scheduler_kick(container_of(timer, struct task, timer));
}

void scheduler_add(struct task *task, const struct task_kind *kind, struct task_group *group)
{
	*task = (struct task){.kind = kind, .group = group, .asleep = true, .deadline = TIME_NEVER};
	list_init(&task->link);
	list_init(&task->group_link);
	timer_init(&task->timer, deadline_passed);
	spin_guard(&lock);
	if (is_cpu(task))
		list_append(&group->cpus, &task->group_link);
}

static void put_down(struct host *host, uint64_t now)
{
	struct task *task = host->current;
	bool wants_more = !task->asleep && !task->retired;

	if (is_cpu(task)) {
		task->kind->unload(task, wants_more);
		timer_set(&task->timer, due_at(task, now));
	}
	if (wants_more)
		enqueue(task, now);
	task->host = NULL;
	host->current = NULL;
}

static void pick_up(struct host *host, struct task *task, uint64_t now)
{
	list_remove(&task->link);
	if (is_cpu(task))
		timer_set(&task->timer, TIME_NEVER);
	task->host = host;
	task->last_host = host;
	task->urgent = false;
	host->current = task;
	host->slice_end = now + SLICE;
}

bool scheduler_retire(struct task *task)
{
	spin_guard(&lock);
	task->retired = true;
	list_remove(&task->group_link);
	list_remove(&task->link);
	if (task->host == &hosts[cpu_index()])
		put_down(task->host, time_now());
	if (task->host) {
		summon(task->host);
		return false;
	}
	if (!task->asleep)
		lull(task);
	timer_set(&task->timer, TIME_NEVER);
	return true;
}

void scheduler_vacate(void)
{
	spin_guard(&lock);
	if (hosts[cpu_index()].current)
		put_down(&hosts[cpu_index()], time_now());
}

void scheduler_yield(struct task *task)
{
	spin_guard(&lock);
	list_for_each(sibling, &queue, struct task, link) {
		if (sibling->group != task->group)
			continue;

		/* The two change places, so the group as a whole gains nothing by it. */
		uint64_t own = task->runtime;

		task->runtime = MAX(own, sibling->runtime);
		sibling->runtime = MIN(own, sibling->runtime);
		sibling->urgent = true;
		summon(task->host);
		break;
	}
}

/* Among the queued tasks, or only among those that any CPU can run. */
static struct task *first_in_rank(bool pinned_too)
{
	struct task *best = NULL;

	list_for_each(task, &queue, struct task, link)
		if ((pinned_too || !task->pinned) && (!best || rank(task) < rank(best)))
			best = task;
	return best;
}

static bool gives_way(const struct host *host, const struct task *waiting, uint64_t now)
{
	return is_idle(host) || (rank(waiting) <= host->current->runtime &&
				 (waiting->urgent || now >= host->slice_end));
}

/* Decides what this CPU does next. Returns a task if it has changed to that one. */
static struct task *choose(struct host *host, uint64_t now)
{
	if (host->current && host->current->retired)
		put_down(host, now);
	if (host->current && host->current->asleep && due_at(host->current, now) <= now)
		rouse(host->current, now);

	struct task *next = first_in_rank(host == hosts);

	if (next && gives_way(host, next, now)) {
		if (host->current)
			put_down(host, now);
		pick_up(host, next, now);
	} else {
		next = NULL;
		if (now >= host->slice_end)
			host->slice_end = now + SLICE;
	}
	host->running_since = now;

	const struct task *movable = first_in_rank(false);

	host->contested = host == hosts ? !list_is_empty(&queue) : movable != NULL;
	if (movable)
		find_place(movable, now);
	return next;
}

static void account(struct host *host, struct task *task, bool wants_more)
{
	uint64_t now = time_now();

	spin_guard(&lock);
	update_least_runtime(now);
	task->runtime = MIN(runtime_on(host, now), least_runtime + LONGEST_LEAD);
	task->group->cpu_time += now - host->running_since;
	task->pinned = task->needs_boot_cpu;
	host->running_since = now;
	if (!wants_more && (is_held(task) || !(task->requests & TASK_ATTENTION)))
		lull(task);

	/* Work has no state in the CPU that would be worth keeping there. */
	if (!is_cpu(task) && (task->asleep || !may_run_on(task, host))) {
		put_down(host, now);
		if (!task->asleep)
			wake(task);
	}
}

void scheduler_step(void)
{
	struct host *host = &hosts[cpu_index()];
	uint64_t alarm = TIME_NEVER;

	if (host == hosts) {
		irq_run_handlers();
		timer_run_due();
	}

	uint64_t now = time_now();

	spin_lock(&lock);

	struct task *arrived = choose(host, now);
	struct task *current = host->current;
	bool idle = is_idle(host);

	if (host->contested)
		alarm = host->slice_end;
	spin_unlock(&lock);
	if (arrived && is_cpu(arrived))
		arrived->kind->load(arrived, now - MIN(now, arrived->queued_at));
	if (host == hosts)
		alarm = MIN(alarm, timer_next_deadline());

	uint64_t due = current ? due_at(current, now) : TIME_NEVER;

	cpu_set_alarm(MIN(alarm, due));
	if (idle)
		cpu_sleep();
	else
		account(host, current, current->kind->run(current));
}

_Noreturn void scheduler_run(void)
{
	for (;;)
		scheduler_step();
}
