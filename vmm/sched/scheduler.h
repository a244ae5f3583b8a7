/*
 * Shares the CPUs among vCPUs and charged work. Each VM that wants CPU time gets an equal part of
 * it, however many of those it has. There is no tick: a CPU's alarm is set only for a deadline, or
 * while others wait.
 */
#pragma once

#include "vmm/sched/task.h"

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
