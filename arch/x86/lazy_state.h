/*
 * The guest registers that the hypervisor never uses itself. They stay in the CPU across exits,
 * and change only when another guest CPU is loaded.
 */
#pragma once

#include "lib/base.h"

/* x87, SSE and AVX state in XSAVE's layout. */
#define EXTENDED_STATE_SIZE 832

#define LAZY_MSRS 7

struct lazy_state {
	uint8_t extended[EXTENDED_STATE_SIZE] __attribute__((aligned(64)));
	uint64_t xcr0;
	uint64_t breakpoints[4];
	uint64_t dr6;
	uint64_t msrs[LAZY_MSRS];
};

/* The MSRs that are kept here, which guests may therefore use directly. 0 if the CPU lacks one. */
uint32_t lazy_state_msr(unsigned index);

/* Once on each CPU. */
void lazy_state_enable(void);

/* Takes a zeroed record. */
void lazy_state_init(struct lazy_state *state);

void lazy_state_load(const struct lazy_state *state);
void lazy_state_unload(struct lazy_state *state);

/* XSETBV, for the state that is loaded. False where the instruction would fault. */
MUST_CHECK bool lazy_state_set_xcr(uint32_t number, uint64_t value);
