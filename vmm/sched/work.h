/*
 * Long work that a VM causes, done in short steps and charged to that VM. The scheduler treats it
 * as one more of the VM's vCPUs, so the VM's part of the CPUs does not grow by it. It goes on while
 * the VM is paused.
 */
#pragma once

#include "vmm/sched/task.h"

struct work {
	struct task task;

	/*
	 * Called with no lock held, on one CPU at a time, until it returns false. Interrupts wait
	 * for it, so a step should take well under a millisecond.
	 */
	bool (*step)(struct work *work);

	/*
	 * Whether the next step must run on the boot CPU, where it cannot race with timers,
	 * interrupt handlers or the console. Changed only by a step, or while the work is not
	 * queued.
	 */
	bool needs_boot_cpu;

	bool queued_again; /* private: since the step that is running began */
};

void work_init(struct work *work, struct vm *vm, bool (*step)(struct work *work));

/* From any CPU, under any lock. At least one step begins after this call. */
void work_queue(struct work *work);

/* The same, once the host's clock has reached that time. For a step that has to wait. */
void work_queue_at(struct work *work, uint64_t time);

/* On the boot CPU with no lock held. When it returns, no step is running and none ever will. */
void work_cancel(struct work *work);
