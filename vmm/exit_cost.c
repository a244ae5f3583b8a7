#include "vmm/exit_cost.h"

#include "arch/x86/nested.h"
#include "arch/x86/time.h"
#include "arch/x86/virt.h"

#define ROUNDS		  32
#define CPUID_INSTRUCTION 0xa20f

static uint64_t fewest_ticks;

/* The instruction is never completed, so each entry meets it again. */
static void time_exits(struct virt_cpu *cpu)
{
	virt_load(cpu);
	virt_reset(cpu, &(struct virt_start){0});
	virt_flush_memory(cpu);
	for (unsigned round = 0; round < ROUNDS; round++) {
		uint64_t started = time_ticks();

		virt_enter(cpu);

		uint64_t ticks = time_ticks() - started;

		if (cpu->exit.kind == EXIT_FATAL)
			break;
		if (cpu->exit.kind == EXIT_CPUID && (!fewest_ticks || ticks < fewest_ticks))
			fewest_ticks = ticks;
	}
	virt_unload(cpu);
}

void exit_cost_measure(void)
{
	uint16_t *code = memory_alloc(PAGE_SIZE);
	struct nested_table memory;

	if (code && nested_create(&memory)) {
		struct virt_cpu *cpu = NULL;

		*code = CPUID_INSTRUCTION;
		if (nested_map(&memory, GPA(0), memory_to_hpa(code), PAGE_SIZE, NESTED_EXECUTE,
			       CACHE_WRITE_BACK))
			cpu = virt_create(&memory);
		if (cpu) {
			time_exits(cpu);
			virt_destroy(cpu);
		}
		page_table_destroy(&memory.pages);
	}
	memory_free(code, PAGE_SIZE);
}

uint64_t exit_cost(void)
{
	return time_from_ticks(fewest_ticks);
}
