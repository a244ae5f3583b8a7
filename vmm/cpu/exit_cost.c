#include "vmm/cpu/exit_cost.h"

#include "arch/x86/cpu.h"
#include "arch/x86/nested.h"
#include "arch/x86/virt.h"
#include "vmm/sched/scheduler.h"

#define ROUNDS		  32
#define CPUID_INSTRUCTION 0xa20f

/* The instruction is never completed, so each entry meets it again. */
static uint64_t fewest_ticks(struct virt_cpu *cpu)
{
	uint64_t fewest = 0;

	scheduler_vacate();
	virt_load(cpu);
	virt_reset(cpu, &(struct virt_start){0});
	for (unsigned round = 0; round < ROUNDS && cpu->exit.kind != EXIT_FATAL; round++) {
		uint64_t started = time_ticks();

		virt_enter(cpu);

		uint64_t ticks = time_ticks() - started;

		if (cpu->exit.kind == EXIT_CPUID && (!fewest || ticks < fewest))
			fewest = ticks;
	}
	virt_unload(cpu);

	/* An exit may have taken an interrupt, whose handler must not wait for the next one. */
	cpu_kick(cpu_index());
	return fewest;
}

uint64_t exit_cost(void)
{
	uint16_t *code = virt_is_on() ? memory_alloc(PAGE_SIZE) : NULL;
	struct nested_table memory = {0};
	struct virt_cpu *cpu = NULL;

	if (code && nested_create(&memory) &&
	    nested_map(&memory, GPA(0), memory_to_hpa(code), PAGE_SIZE, NESTED_EXECUTE,
		       CACHE_WRITE_BACK)) {
		*code = CPUID_INSTRUCTION;
		cpu = virt_create(&memory);
	}

	uint64_t ticks = cpu ? fewest_ticks(cpu) : 0;

	virt_destroy(cpu);
	page_table_destroy(&memory.pages);
	memory_free(code, PAGE_SIZE);
	return time_from_ticks(ticks);
}
