#include "vmm/sched/scheduler.h"

#include "arch/x86/cpu.h"
#include "arch/x86/irq.h"
#include "vmm/vcpu.h"

#define SLICE (2 * MSEC)

/* Time had on CPUs that nobody else wanted counts against a vCPU only up to this. */
#define LONGEST_LEAD (100 * MSEC)

/* A physical CPU. Its vCPU stays loaded while asleep, until another needs the place. */
struct host {
	struct vcpu *current;
	uint64_t running_since;
	uint64_t slice_end;
	bool contested; /* it comes back to the scheduler by the end of the slice */
};

/* Guards all of this, each struct scheduled and each VM's holds. The timers' lock follows it. */
static struct spinlock lock;
static struct host hosts[CPU_MAX];
static struct list queue = LIST_EMPTY(queue);

/* The least runtime among awake vCPUs. It only ever grows. */
static uint64_t least_runtime;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name. */
#define for_each_host(host) for (struct host *host = hosts; host < hosts + cpu_count(); host++)

static bool is_idle(const struct host *host)
{
	return !host->current || host->current->scheduled.asleep;
}

static void summon(struct host *host)
{
	host->contested = true;
	cpu_kick((unsigned)(host - hosts));
}

/* What a busy host's vCPU has had, counting the run that it is in. */
static uint64_t runtime_on(const struct host *host, uint64_t now)
{
	const struct vcpu *vcpu = host->current;

	return vcpu->scheduled.runtime +
	       (now - MIN(now, host->running_since)) * vcpu->vm->awake_cpus;
}

/* The lowest goes first. An urgent vCPU may borrow a slice, and pays it back later. */
static uint64_t rank(const struct vcpu *vcpu)
{
	uint64_t loan = vcpu->scheduled.urgent ? SLICE * vcpu->vm->awake_cpus : 0;

	return vcpu->scheduled.runtime - MIN(loan, vcpu->scheduled.runtime);
}

static void update_least_runtime(uint64_t now)
{
	uint64_t least = UINT64_MAX;

	for_each_host(host)
		if (!is_idle(host))
			least = MIN(least, runtime_on(host, now));
	list_for_each(vcpu, &queue, struct vcpu, scheduled.link)
		least = MIN(least, vcpu->scheduled.runtime);
	if (least != UINT64_MAX)
		least_runtime = MAX(least_runtime, least);
}

/* An idle CPU: where the vCPU last ran, or else one with no sleeper to put out. */
static struct host *find_idle_host(const struct vcpu *vcpu)
{
	struct host *found = NULL;

	for_each_host(host) {
		if (!is_idle(host) || host->contested)
			continue;
		if (host == vcpu->scheduled.last_host)
			return host;
		if (!found || !host->current)
			found = host;
	}
	return found;
}

/* Gets a queued vCPU looked at: by an idle CPU, by one that it outranks, or at a slice's end. */
static void find_place(const struct vcpu *vcpu, uint64_t now)
{
	struct host *chosen = find_idle_host(vcpu);
	uint64_t highest = rank(vcpu);

	if (chosen) {
		summon(chosen);
		return;
	}
	for_each_host(host) {
		if (!host->contested) {
			summon(host);
		} else if (vcpu->scheduled.urgent && !is_idle(host) &&
			   runtime_on(host, now) >= highest) {
			highest = runtime_on(host, now);
			chosen = host;
		}
	}
	if (chosen)
		summon(chosen);
}

static void enqueue(struct vcpu *vcpu, uint64_t now)
{
	vcpu->scheduled.queued_at = now;
	list_append(&queue, &vcpu->scheduled.link);
}

static void rouse(struct vcpu *vcpu, uint64_t now)
{
	struct scheduled *entry = &vcpu->scheduled;

	/* Sleep earns no credit to spend later. */
	update_least_runtime(now);
	entry->runtime = MAX(entry->runtime, least_runtime);
	entry->asleep = false;
	vcpu->vm->awake_cpus++;
	if (entry->host)
		entry->host->running_since = now;
	else
		enqueue(vcpu, now);
}

static void wake(struct vcpu *vcpu)
{
	struct scheduled *entry = &vcpu->scheduled;
	uint64_t now = time_now();

	if (entry->retired || (entry->asleep && vcpu->vm->holds))
		return;
	if (entry->asleep)
		rouse(vcpu, now);
	if (!entry->host) {
		entry->urgent = true;
		find_place(vcpu, now);
	} else if (entry->host != &hosts[cpu_index()]) {
		cpu_kick((unsigned)(entry->host - hosts));
	}
}

NOINLINE void scheduler_wake(struct vcpu *vcpu)
{
	/* Only this CPU could take its own vCPU off or put it to sleep, so that needs no lock. */
	if (vcpu == hosts[cpu_index()].current && !vcpu->scheduled.asleep)
		return;
	spin_guard(&lock);
	wake(vcpu);
}

/* The clock stops only once every vCPU has, or one of them could see it go back. */
static void freeze_if_still(struct vm *vm)
{
	if (vm->holds && !vm->awake_cpus && !vm->frozen_tsc)
		vm->frozen_tsc = time_ticks() + vm->tsc_offset;
}

static void lull(struct vcpu *vcpu)
{
	vcpu->scheduled.asleep = true;
	vcpu->vm->awake_cpus--;
	freeze_if_still(vcpu->vm);
}

static void wake_all(struct vm *vm)
{
	vm_for_each_vcpu(vcpu, vm) {
		vcpu_attend(vcpu);
		wake(vcpu);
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
static uint64_t due_at(const struct vcpu *vcpu, uint64_t now)
{
	uint64_t deadline = vcpu->scheduled.deadline;

	if (deadline == TIME_NEVER || vcpu->vm->holds)
		return TIME_NEVER;

	uint64_t wait = deadline - MIN(deadline, vm_time(vcpu->vm));

	return now + MIN(wait, TIME_NEVER - now);
}

void scheduler_set_deadline(struct vcpu *vcpu, uint64_t guest_time)
{
	vcpu->scheduled.deadline = guest_time;
	if (guest_time != TIME_NEVER)
		cpu_advance_alarm(due_at(vcpu, time_now()));
}

static void deadline_passed(struct timer *timer)
{
	vcpu_kick(container_of(timer, struct vcpu, scheduled.timer));
}

void scheduler_add(struct vcpu *vcpu)
{
	vcpu->scheduled.asleep = true;
	list_init(&vcpu->scheduled.link);
	timer_init(&vcpu->scheduled.timer, deadline_passed);
}

static void put_down(struct host *host, uint64_t now)
{
	struct vcpu *vcpu = host->current;

	virt_unload(vcpu->cpu);
	timer_set(&vcpu->scheduled.timer, due_at(vcpu, now));
	if (!vcpu->scheduled.asleep && !vcpu->scheduled.retired) {
		paravirt_preempted(vcpu);
		enqueue(vcpu, now);
	}
	vcpu->scheduled.host = NULL;
	host->current = NULL;
}

static void pick_up(struct host *host, struct vcpu *vcpu, uint64_t now)
{
	list_remove(&vcpu->scheduled.link);
	timer_set(&vcpu->scheduled.timer, TIME_NEVER);
	vcpu->scheduled.host = host;
	vcpu->scheduled.last_host = host;
	vcpu->scheduled.urgent = false;
	host->current = vcpu;
	host->slice_end = now + SLICE;
}

void scheduler_retire(struct vcpu *vcpu)
{
	struct scheduled *entry = &vcpu->scheduled;

	spin_lock(&lock);
	entry->retired = true;
	list_remove(&entry->link);
	if (entry->host == &hosts[cpu_index()])
		put_down(entry->host, time_now());
	else if (entry->host)
		summon(entry->host);
	while (entry->host) {
		spin_unlock(&lock);
		spin_relax();
		spin_lock(&lock);
	}
	spin_unlock(&lock);
	timer_set(&entry->timer, TIME_NEVER);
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
	list_for_each(sibling, &queue, struct vcpu, scheduled.link) {
		if (sibling->vm != vcpu->vm)
			continue;

		/* The two change places, so the VM as a whole gains nothing by it. */
		uint64_t own = vcpu->scheduled.runtime;

		vcpu->scheduled.runtime = MAX(own, sibling->scheduled.runtime);
		sibling->scheduled.runtime = MIN(own, sibling->scheduled.runtime);
		sibling->scheduled.urgent = true;
		summon(vcpu->scheduled.host);
		break;
	}
}

static struct vcpu *first_in_rank(void)
{
	struct vcpu *best = NULL;

	list_for_each(vcpu, &queue, struct vcpu, scheduled.link)
		if (!best || rank(vcpu) < rank(best))
			best = vcpu;
	return best;
}

static bool gives_way(const struct host *host, const struct vcpu *waiting, uint64_t now)
{
	return is_idle(host) || (rank(waiting) <= host->current->scheduled.runtime &&
				 (waiting->scheduled.urgent || now >= host->slice_end));
}

/* Decides what this CPU does next. Returns a vCPU if it has changed to one that must be loaded. */
static struct vcpu *choose(struct host *host, uint64_t now)
{
	if (host->current && host->current->scheduled.retired)
		put_down(host, now);
	if (host->current && host->current->scheduled.asleep && due_at(host->current, now) <= now)
		rouse(host->current, now);

	struct vcpu *next = first_in_rank();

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
	host->contested = !list_is_empty(&queue);
	if (host->contested)
		find_place(first_in_rank(), now);
	return next;
}

static void account(struct host *host, struct vcpu *vcpu, bool wants_more)
{
	uint64_t now = time_now();

	spin_guard(&lock);
	update_least_runtime(now);
	vcpu->scheduled.runtime = MIN(runtime_on(host, now), least_runtime + LONGEST_LEAD);
	vcpu->stats.cpu_time += now - host->running_since;
	host->running_since = now;
	if (!wants_more && (vcpu->vm->holds || !(vcpu->requests & VCPU_ATTENTION)))
		lull(vcpu);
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

	struct vcpu *arrived = choose(host, now);
	struct vcpu *current = host->current;
	bool idle = is_idle(host);

	if (host->contested)
		alarm = host->slice_end;
	spin_unlock(&lock);
	if (arrived) {
		virt_load(arrived->cpu);
		paravirt_resumed(arrived, now - MIN(now, arrived->scheduled.queued_at));
	}
	if (host == hosts)
		alarm = MIN(alarm, timer_next_deadline());

	uint64_t due = current ? due_at(current, now) : TIME_NEVER;

	cpu_set_alarm(MIN(alarm, due));
	if (idle)
		cpu_sleep();
	else
		account(host, current, vcpu_run(current));
}

_Noreturn void scheduler_run(void)
{
	for (;;)
		scheduler_step();
}
