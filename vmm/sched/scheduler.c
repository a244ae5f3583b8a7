#include "vmm/sched/scheduler.h"

#include "arch/x86/cpu.h"
#include "arch/x86/irq.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/sched/work.h"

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

/* Guards all of this, each task and each VM's holds. The timers' lock follows it. */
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

	return task->runtime + (now - MIN(now, host->running_since)) * task->vm->awake_tasks;
}

/* The lowest goes first. An urgent task may borrow a slice, and pays it back later. */
static uint64_t rank(const struct task *task)
{
	uint64_t loan = task->urgent ? SLICE * task->vm->awake_tasks : 0;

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
	task->vm->awake_tasks++;
	task->vm->awake_cpus += task->vcpu != NULL;
	if (task->host)
		task->host->running_since = now;
	else
		enqueue(task, now);
}

static void wake(struct task *task)
{
	uint64_t now = time_now();

	if (task->retired || (task->asleep && task->vcpu && task->vm->holds))
		return;
	if (task->asleep)
		rouse(task, now);
	if (!task->host) {
		task->urgent = true;
		find_place(task, now);
	} else if (task->vcpu && task->host != &hosts[cpu_index()]) {
		cpu_kick((unsigned)(task->host - hosts));
	}
}

NOINLINE void scheduler_wake(struct vcpu *vcpu)
{
	/* Only this CPU could take its own vCPU off or put it to sleep, so that needs no lock. */
	if (&vcpu->task == hosts[cpu_index()].current && !vcpu->task.asleep)
		return;
	spin_guard(&lock);
	wake(&vcpu->task);
}

/* The clock stops only once every vCPU has, or one of them could see it go back. */
static void freeze_if_still(struct vm *vm)
{
	if (vm->holds && !vm->awake_cpus && !vm->frozen_tsc)
		vm->frozen_tsc = time_ticks() + vm->tsc_offset;
}

static void lull(struct task *task)
{
	task->asleep = true;
	task->vm->awake_tasks--;
	task->vm->awake_cpus -= task->vcpu != NULL;
	freeze_if_still(task->vm);
}

static void wake_all(struct vm *vm)
{
	vm_for_each_vcpu(vcpu, vm) {
		vcpu_attend(vcpu);
		wake(&vcpu->task);
	}
}

void vm_hold(struct vm *vm)
{
	spin_guard(&lock);
	vm->holds++;
	wake_all(vm);
	freeze_if_still(vm);
}

void vm_release(struct vm *vm)
{
	spin_guard(&lock);
	if (vm->holds == 1 && vm->frozen_tsc) {
		vm->tsc_offset = vm->frozen_tsc - time_ticks();
		vm->frozen_tsc = 0;
	}
	vm->holds--;
	wake_all(vm);
}

uint64_t vm_time(const struct vm *vm)
{
	uint64_t frozen = vm->frozen_tsc;

	return time_from_ticks(frozen ? frozen : time_ticks() + vm->tsc_offset);
}

/* A vCPU's deadline on the host's clock. */
static uint64_t due_at(const struct task *task, uint64_t now)
{
	if (!task->vcpu || task->deadline == TIME_NEVER || task->vm->holds)
		return TIME_NEVER;

	uint64_t wait = task->deadline - MIN(task->deadline, vm_time(task->vm));

	return now + MIN(wait, TIME_NEVER - now);
}

void scheduler_set_deadline(struct vcpu *vcpu, uint64_t guest_time)
{
	vcpu->task.deadline = guest_time;
	if (guest_time != TIME_NEVER)
		cpu_advance_alarm(due_at(&vcpu->task, time_now()));
}

static struct work *work_of(struct task *task)
{
	return container_of(task, struct work, task);
}

static void deadline_passed(struct timer *timer)
{
	struct task *task = container_of(timer, struct task, timer);

	if (task->vcpu)
		vcpu_kick(task->vcpu);
	else
		work_queue(work_of(task));
}

static void task_init(struct task *task, struct vm *vm, struct vcpu *vcpu)
{
	*task = (struct task){.vm = vm, .vcpu = vcpu, .asleep = true};
	list_init(&task->link);
	timer_init(&task->timer, deadline_passed);
}

void scheduler_add(struct vcpu *vcpu)
{
	task_init(&vcpu->task, vcpu->vm, vcpu);
}

void work_init(struct work *work, struct vm *vm, bool (*step)(struct work *work))
{
	*work = (struct work){.step = step};
	task_init(&work->task, vm, NULL);
}

void work_queue(struct work *work)
{
	spin_guard(&lock);
	work->queued_again = true;
	if (work->task.asleep)
		work->task.pinned = work->needs_boot_cpu;
	wake(&work->task);
}

void work_queue_at(struct work *work, uint64_t time)
{
	timer_set(&work->task.timer, time);
}

static void put_down(struct host *host, uint64_t now)
{
	struct task *task = host->current;

	if (task->vcpu) {
		virt_unload(task->vcpu->cpu);
		timer_set(&task->timer, due_at(task, now));
	}
	if (!task->asleep && !task->retired) {
		if (task->vcpu)
			paravirt_preempted(task->vcpu);
		enqueue(task, now);
	}
	task->host = NULL;
	host->current = NULL;
}

static void pick_up(struct host *host, struct task *task, uint64_t now)
{
	list_remove(&task->link);
	if (task->vcpu)
		timer_set(&task->timer, TIME_NEVER);
	task->host = host;
	task->last_host = host;
	task->urgent = false;
	host->current = task;
	host->slice_end = now + SLICE;
}

static void retire(struct task *task)
{
	spin_lock(&lock);
	task->retired = true;
	list_remove(&task->link);
	if (task->host == &hosts[cpu_index()])
		put_down(task->host, time_now());
	else if (task->host)
		summon(task->host);
	while (task->host) {
		spin_unlock(&lock);
		spin_relax();
		spin_lock(&lock);
	}
	if (!task->asleep)
		lull(task);
	spin_unlock(&lock);
	timer_set(&task->timer, TIME_NEVER);
}

void scheduler_retire(struct vcpu *vcpu)
{
	retire(&vcpu->task);
}

void work_cancel(struct work *work)
{
	retire(&work->task);
}

void scheduler_vacate(void)
{
	spin_guard(&lock);
	if (hosts[cpu_index()].current)
		put_down(&hosts[cpu_index()], time_now());
}

void scheduler_yield(struct vcpu *vcpu)
{
	spin_guard(&lock);
	list_for_each(sibling, &queue, struct task, link) {
		if (sibling->vm != vcpu->vm)
			continue;

		/* The two change places, so the VM as a whole gains nothing by it. */
		uint64_t own = vcpu->task.runtime;

		vcpu->task.runtime = MAX(own, sibling->runtime);
		sibling->runtime = MIN(own, sibling->runtime);
		sibling->urgent = true;
		summon(vcpu->task.host);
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
	if (host->current && !host->current->vcpu)
		work_of(host->current)->queued_again = false;
	return next;
}

/* Returns how long the task has run. */
static uint64_t charge(struct host *host, uint64_t now)
{
	uint64_t spent = now - host->running_since;

	update_least_runtime(now);
	host->current->runtime = MIN(runtime_on(host, now), least_runtime + LONGEST_LEAD);
	host->running_since = now;
	return spent;
}

static void run_vcpu(struct host *host, struct vcpu *vcpu)
{
	bool wants_more = vcpu_run(vcpu);
	uint64_t now = time_now();

	spin_guard(&lock);
	vcpu->stats.cpu_time += charge(host, now);
	if (!wants_more && (vcpu->vm->holds || !(vcpu->requests & VCPU_ATTENTION)))
		lull(&vcpu->task);
}

static void run_work(struct host *host, struct work *work)
{
	struct task *task = &work->task;
	bool wants_more = work->step(work);

	cpu_poll();

	uint64_t now = time_now();

	spin_guard(&lock);
	task->vm->work_time += charge(host, now);
	task->pinned = work->needs_boot_cpu;
	if (!wants_more && !work->queued_again)
		lull(task);
	if (task->asleep || !may_run_on(task, host))
		put_down(host, now);
	if (!task->asleep && !task->host)
		wake(task);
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

	const struct task *arrived = choose(host, now);
	struct task *current = host->current;
	bool idle = is_idle(host);

	if (host->contested)
		alarm = host->slice_end;
	spin_unlock(&lock);
	if (arrived && arrived->vcpu) {
		virt_load(arrived->vcpu->cpu);
		paravirt_resumed(arrived->vcpu, now - MIN(now, arrived->queued_at));
	}
	if (host == hosts)
		alarm = MIN(alarm, timer_next_deadline());

	uint64_t due = current ? due_at(current, now) : TIME_NEVER;

	cpu_set_alarm(MIN(alarm, due));
	if (idle)
		cpu_sleep();
	else if (current->vcpu)
		run_vcpu(host, current->vcpu);
	else
		run_work(host, work_of(current));
}

_Noreturn void scheduler_run(void)
{
	for (;;)
		scheduler_step();
}
