/* What the scheduler shares CPUs among: groups, one for each VM, of vCPUs and charged work. */
#pragma once

#include "arch/x86/time.h"

#include <stdatomic.h>

/* Changed under the scheduler's lock. */
struct task_group {
	struct list cpus; /* its tasks that are vCPUs */
	unsigned awake_cpus;
	unsigned awake_tasks; /* those, and its work that is queued */
	_Atomic(uint64_t) cpu_time;

	/* While there is a hold, its vCPUs do not run and then its TSC is frozen, which is not 0.
	 */
	atomic_uint holds;
	_Atomic(uint64_t) tsc_offset;
	_Atomic(uint64_t) frozen_tsc;
};

struct task;

struct task_kind {
	/* Runs until the host wants its CPU back, with no lock held. False if it has nothing to do.
	 */
	bool (*run)(struct task *task);

	/*
	 * Only for a vCPU, whose state stays in a CPU between runs. The second is called under the
	 * scheduler's lock.
	 */
	void (*load)(struct task *task, uint64_t waited);
	void (*unload)(struct task *task, bool preempted);
};

/* Whoever leaves something for a task to do sets this. The other bits are its owner's. */
#define TASK_ATTENTION BIT(0)

struct task {
	const struct task_kind *kind;
	struct task_group *group;
	atomic_uint requests;

	/*
	 * Whether it must next run on the boot CPU, where it cannot race with timers, interrupt
	 * handlers or the console. Changed only by its own run, or while it is asleep.
	 */
	bool needs_boot_cpu;

	/* The rest is guarded by the scheduler's lock. */
	struct list link; /* in the queue, while it is awake and not loaded */
	struct list group_link;
	struct host *host; /* where it is loaded, or NULL */
	struct host *last_host;
	uint64_t runtime; /* the CPU time that it has had, times its group's awake tasks */
	uint64_t queued_at;
	bool asleep;
	bool urgent; /* it has just been woken, or has an interrupt to take */
	bool retired;
	bool pinned; /* needs_boot_cpu, as of its last run */

	/* On the group's clock. The timer stands in for a CPU's alarm while it is not loaded. */
	uint64_t deadline;
	struct timer timer;
};
