/* Takes the clock driver's place in a scratch image, and makes the mistake that a module names. */
#include "arch/x86/cpu.h"
#include "arch/x86/memory.h"
#include "drivers/rtc.h"
#include "vmm/memory/modules.h"

#define RETURN_INSTRUCTION 0xc3

static volatile uint8_t data = RETURN_INSTRUCTION;

/* NOLINTNEXTLINE(misc-no-recursion): the point of it. */
NOINLINE static uint8_t recurse(unsigned depth)
{
	volatile uint8_t frame[256] = {0};

	if (depth)
		frame[0] = recurse(depth - 1);
	return frame[0];
}

NOINLINE void rtc_init(void)
{
	volatile uint8_t *code = (void *)rtc_now;

	if (module_find("write-code"))
		*code = RETURN_INSTRUCTION;
	if (module_find("write-code-alias"))
		*(volatile uint8_t *)memory_from_hpa(memory_to_hpa(rtc_now)) = RETURN_INSTRUCTION;
	if (module_find("run-data"))
		((void (*)(void)) & data)();
	if (module_find("overflow-stack"))
		data = recurse(data);
	if (module_find("interrupt-before-halt")) {
		/* The NOP uses up STI's shadow, as an NMI or SMI can. */
		cpu_kick(0);
		__asm__ volatile("sti; nop; hlt; cli");
	}

	/* So that none of the calls above becomes a jump, and leaves the backtrace. */
	data = 0;
}

uint64_t rtc_now(void)
{
	return 0;
}
