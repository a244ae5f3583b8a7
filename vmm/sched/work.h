/*
 * Long work that a VM causes, done in short steps and charged to that VM. The scheduler treats it
 * as one more of the VM's vCPUs, so the VM's part of the CPUs does not grow by it. It goes on while
 * the VM is held.
 */
#pragma once

#include "lib/spinlock.h"
#include "vmm/sched/scheduler.h"

struct work {
	struct task task;

	/*
	 * Called with no lock held, on one CPU at a time, until it returns false. Interrupts wait
	 * for it, so a step should take well under a millisecond.
	 */
	bool (*step)(struct work *work);
};

void work_init(struct work *work, struct task_group *group, bool (*step)(struct work *work));

/* From any CPU, under any lock. At least one step begins after this call. */
static inline void work_queue(struct work *work)
{
	scheduler_kick(&work->task);
}

/* The same, once the host's clock has reached that time. For a step that has to wait. */
static inline void work_queue_at(struct work *work, uint64_t time)
{
	timer_set(&work->task.timer, time);
}

/* On the boot CPU with no lock held. When it returns, no step is running and none ever will. */
static inline void work_cancel(struct work *work)
{
	while (!scheduler_retire(&work->task))
		spin_relax();
}
