/*
 * Shares the CPUs among tasks. Each group that wants CPU time gets an equal part of it, however
 * many tasks it has. There is no tick: a CPU's alarm is set only for a deadline, or while others
 * wait.
 */
#pragma once

#include "vmm/sched/task.h"

/* For a group with no vCPUs: leaves it with one hold, and with its clock at the first tick. */
void group_reset(struct task_group *group);

/* Stops the group's vCPUs and its clock until every hold is released. Neither call waits. */
void group_hold(struct task_group *group);
void group_release(struct task_group *group);

/* Nanoseconds since it was reset, less the time that it was held. */
uint64_t group_time(const struct task_group *group);

/* The task starts asleep. */
void scheduler_add(struct task *task, const struct task_kind *kind, struct task_group *group);

/* On the boot CPU. Repeated until it is true: the task is on no CPU and never will be again. */
MUST_CHECK bool scheduler_retire(struct task *task);

/* Between guests: unloads this CPU's vCPU, which the main loop then places again. */
void scheduler_vacate(void);

/* Sees to it that the task soon runs, or if it is a running vCPU, leaves its guest. */
void scheduler_wake(struct task *task);

/* Asks for the task's attention, from any CPU and under any lock. */
static inline void scheduler_kick(struct task *task)
{
	if (!(atomic_fetch_or(&task->requests, TASK_ATTENTION) & TASK_ATTENTION))
		scheduler_wake(task);
}

/* These two are for the running vCPU. The first says that it is waiting for one of its siblings,
 * and the second takes a time on the group's clock. */
void scheduler_yield(struct task *task);
void scheduler_set_deadline(struct task *task, uint64_t time);

/* Each CPU's main loop. The boot CPU's also runs timers and interrupt handlers. */
_Noreturn void scheduler_run(void);

/* One turn of that loop. */
void scheduler_step(void);
