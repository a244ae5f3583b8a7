#include "vmm/sched/work.h"

#include "arch/x86/cpu.h"

static bool run(struct task *task)
{
	struct work *work = container_of(task, struct work, task);

	task->requests = 0;

	bool wants_more = work->step(work);

	cpu_poll();
	return wants_more;
}

void work_init(struct work *work, struct task_group *group, bool (*step)(struct work *work))
{
	static const struct task_kind kind = {.run = run};

	work->step = step;
	scheduler_add(&work->task, &kind, group);
}
