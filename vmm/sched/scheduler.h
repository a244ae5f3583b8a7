/*
 * Shares the CPUs among vCPUs. Each VM that wants CPU time gets an equal part of it, however many
 * vCPUs it has. There is no tick: a CPU's alarm is set only for a deadline, or while others wait.
 */
#pragma once

#include "arch/x86/time.h"

struct vcpu;

/* A vCPU's part, guarded by the scheduler's lock. */
struct scheduled {
	struct list link;  /* in the queue, while it is awake and not loaded */
	struct host *host; /* where it is loaded, or NULL */
	struct host *last_host;
	uint64_t runtime; /* the CPU time that it has had, times its VM's awake vCPUs */
	uint64_t queued_at;
	bool asleep;
	bool urgent; /* it has an interrupt to take */
	bool retired;

	/* On the guest's clock. The timer stands in for a CPU's alarm while it is not loaded. */
	uint64_t deadline;
	struct timer timer;
};

void scheduler_add(struct vcpu *vcpu);

/* On the boot CPU. When it returns, the vCPU is on no CPU and never will be again. */
void scheduler_retire(struct vcpu *vcpu);

/* Between guests: unloads this CPU's vCPU, which the main loop then places again. */
void scheduler_vacate(void);

/* Sees to it that the vCPU passes through the top of its loop soon. */
void scheduler_wake(struct vcpu *vcpu);

/* These two are for the running vCPU. The first says that it is waiting for one of its siblings. */
void scheduler_yield(struct vcpu *vcpu);
void scheduler_set_deadline(struct vcpu *vcpu, uint64_t guest_time);

/* Each CPU's main loop. The boot CPU's also runs timers and interrupt handlers. */
_Noreturn void scheduler_run(void);

/* One turn of that loop. */
void scheduler_step(void);
