/* Single privileged instructions as C functions. */
#pragma once

#include "lib/base.h"

struct cpuid {
	uint32_t eax;
	uint32_t ebx;
	uint32_t ecx;
	uint32_t edx;
};

static inline struct cpuid cpuid(uint32_t leaf, uint32_t subleaf)
{
	struct cpuid result;

	__asm__ volatile("cpuid"
			 : "=a"(result.eax), "=b"(result.ebx), "=c"(result.ecx), "=d"(result.edx)
			 : "a"(leaf), "c"(subleaf));
	return result;
}

static inline uint64_t msr_read(uint32_t number)
{
	uint32_t low;
	uint32_t high;

	__asm__ volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(number));
	return (uint64_t)high << 32 | low;
}

static inline void msr_write(uint32_t number, uint64_t value)
{
	__asm__ volatile("wrmsr"
			 :
			 : "c"(number), "a"((uint32_t)value), "d"(value >> 32)
			 : "memory");
}

/* The fence keeps the read from running ahead of earlier loads, so that time never goes back. */
static inline uint64_t tsc_read(void)
{
	__asm__ volatile("lfence" : : : "memory");
	return __builtin_ia32_rdtsc();
}

/* For control and debug registers, by their assembler names. */
#define register_read(name)                                             \
	({                                                              \
		uint64_t value_;                                        \
		__asm__ volatile("mov %%" #name ", %0" : "=r"(value_)); \
		value_;                                                 \
	})

#define register_write(name, value) \
	__asm__ volatile("mov %0, %%" #name : : "r"((uint64_t)(value)) : "memory")
