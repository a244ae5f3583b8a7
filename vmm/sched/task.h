/* What the scheduler shares CPUs among: a vCPU, or a piece of work that is charged to a VM. */
#pragma once

#include "arch/x86/time.h"

/* Guarded by the scheduler's lock. */
struct task {
	struct vm *vm;
	struct vcpu *vcpu; /* NULL for work */

	struct list link;  /* in the queue, while it is awake and not loaded */
	struct host *host; /* where it is loaded, or NULL */
	struct host *last_host;
	uint64_t runtime; /* the CPU time that it has had, times its VM's awake tasks */
	uint64_t queued_at;
	bool asleep;
	bool urgent; /* it has just been woken, or has an interrupt to take */
	bool retired;
	bool pinned; /* to the boot CPU */

	/* On the guest's clock. The timer stands in for a CPU's alarm while it is not loaded. */
	uint64_t deadline;
	struct timer timer;
};
