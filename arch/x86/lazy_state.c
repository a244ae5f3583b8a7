#include "arch/x86/lazy_state.h"

#include "arch/x86/features.h"
#include "arch/x86/msr.h"
#include "arch/x86/virt.h"
#include "lib/string.h"

#define XCR0_X87 BIT(0)
#define XCR0_SSE BIT(1)
#define XCR0_AVX BIT(2)

#define XSAVE_LEAF     0xd
#define MXCSR_OFFSET   24
#define MXCSR_AT_RESET 0x1f80

static uint64_t supported;

uint64_t virt_extended_states(void)
{
	return supported;
}

uint32_t lazy_state_msr(unsigned index)
{
	const uint32_t numbers[LAZY_MSRS] = {
		MSR_STAR,
		MSR_LSTAR,
		MSR_CSTAR,
		MSR_SYSCALL_MASK,
		MSR_KERNEL_GS_BASE,
		feature_present(FEATURE_RDTSCP) ? MSR_TSC_AUX : 0,
		feature_present(FEATURE_SPEC_CTRL) ? MSR_SPEC_CTRL : 0,
	};

	return numbers[index];
}

static uint32_t get_xcr0(void)
{
	uint32_t value;

	__asm__ volatile("xgetbv" : "=a"(value) : "c"(0) : "edx");
	return value;
}

static void set_xcr0(uint64_t value)
{
	__asm__ volatile("xsetbv" : : "c"(0), "a"((uint32_t)value), "d"(0));
}

void lazy_state_enable(void)
{
	supported = cpuid(XSAVE_LEAF, 0).eax & (XCR0_X87 | XCR0_SSE | XCR0_AVX);
	set_xcr0(supported);
}

void lazy_state_init(struct lazy_state *state)
{
	uint32_t mxcsr = MXCSR_AT_RESET;

	memcpy(state->extended + MXCSR_OFFSET, &mxcsr, sizeof(mxcsr));
	state->xcr0 = XCR0_X87;
	state->dr6 = DR6_AT_RESET;
}

/* Every part is moved whatever the guest's XCR0 says, since the guest can change that. */
void lazy_state_load(const struct lazy_state *state)
{
	__asm__ volatile("xrstor64 %0" : : "m"(state->extended), "a"(supported), "d"(0));
	if (state->xcr0 != supported)
		set_xcr0(state->xcr0);
	register_write(db0, state->breakpoints[0]);
	register_write(db1, state->breakpoints[1]);
	register_write(db2, state->breakpoints[2]);
	register_write(db3, state->breakpoints[3]);
	register_write(db6, state->dr6);
#pragma GCC unroll 8
	for (unsigned i = 0; i < LAZY_MSRS; i++)
		if (lazy_state_msr(i))
			msr_write(lazy_state_msr(i), state->msrs[i]);
}

void lazy_state_unload(struct lazy_state *state)
{
	state->xcr0 = get_xcr0();
	if (state->xcr0 != supported)
		set_xcr0(supported);
	__asm__ volatile("xsave64 %0" : "+m"(state->extended) : "a"(supported), "d"(0));
	state->breakpoints[0] = register_read(db0);
	state->breakpoints[1] = register_read(db1);
	state->breakpoints[2] = register_read(db2);
	state->breakpoints[3] = register_read(db3);
	state->dr6 = register_read(db6);
#pragma GCC unroll 8
	for (unsigned i = 0; i < LAZY_MSRS; i++)
		if (lazy_state_msr(i))
			state->msrs[i] = msr_read(lazy_state_msr(i));
}

bool lazy_state_set_xcr(uint32_t number, uint64_t value)
{
	if (number || value & ~supported || !(value & XCR0_X87) ||
	    (value & XCR0_AVX && !(value & XCR0_SSE)))
		return false;
	set_xcr0(value);
	return true;
}
