/* What the two back ends do alike. */
#include "arch/x86/backend.h"

#include "arch/x86/features.h"
#include "arch/x86/lazy_state.h"
#include "arch/x86/msr.h"
#include "arch/x86/time.h"

#include <stdatomic.h>

#define CR8_MAX 15

/* WBINVD empties shared caches, so the whole VM then waits this many times as long as it took. */
#define WBINVD_REST 20

void virt_for_each_direct_msr(void (*visit)(uint32_t number))
{
	static const uint32_t switched_by_cpu[] = {MSR_FS_BASE, MSR_GS_BASE, MSR_SYSENTER_CS,
						   MSR_SYSENTER_ESP, MSR_SYSENTER_EIP};

	for (size_t i = 0; i < ARRAY_SIZE(switched_by_cpu); i++)
		visit(switched_by_cpu[i]);
	for (unsigned i = 0; i < LAZY_MSRS; i++)
		if (lazy_state_msr(i))
			visit(lazy_state_msr(i));
	if (feature_present(FEATURE_SPEC_CTRL))
		visit(MSR_PRED_CMD);
}

enum exit_kind exit_fatal(struct virt_cpu *cpu, const char *cause, uint64_t code)
{
	cpu->exit.fatal.cause = cause;
	cpu->exit.fatal.code = code;
	return EXIT_FATAL;
}

enum exit_kind exit_raise(struct virt_cpu *cpu, uint8_t exception)
{
	virt_raise(cpu, exception, 0);
	return EXIT_INTERNAL;
}

enum exit_kind exit_complete(struct virt_cpu *cpu, bool allowed)
{
	if (!allowed)
		return exit_raise(cpu, EXCEPTION_PROTECTION);
	virt_skip(cpu);
	return EXIT_INTERNAL;
}

enum exit_kind exit_write_cr8(struct virt_cpu *cpu, uint64_t value)
{
	if (value > CR8_MAX)
		return exit_raise(cpu, EXCEPTION_PROTECTION);
	cpu->cr8 = value;
	virt_skip(cpu);
	return EXIT_WINDOW;
}

enum exit_kind exit_xsetbv(struct virt_cpu *cpu)
{
	return exit_complete(
		cpu, !virt_mode(cpu).privilege &&
			     lazy_state_set_xcr((uint32_t)cpu->gpr[RCX], virt_edx_eax(cpu)));
}

enum exit_kind exit_wbinvd(struct virt_cpu *cpu)
{
	uint64_t start = time_now();
	uint64_t allowed = *cpu->next_wbinvd;

	if (start < allowed ||
	    !atomic_compare_exchange_strong(cpu->next_wbinvd, &allowed, TIME_NEVER))
		return EXIT_SPIN;
	__asm__ volatile("wbinvd" : : : "memory");
	*cpu->next_wbinvd = start + WBINVD_REST * (time_now() - start);
	return exit_complete(cpu, true);
}
