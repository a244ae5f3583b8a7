/*
 * Remembers the MOVs that a vCPU traps on, since a driver has only a few. An entry is believed only
 * while each page table entry that led to it, and its own bytes, still read the same.
 */
#pragma once

#include "arch/x86/insn/move.h"
#include "vmm/memory/guest_memory.h"

#define MOVE_CACHE_SIZE 16

/* Four levels of tables, and two words of code. */
#define MOVE_WITNESSES 6

struct cached_move {
	uint64_t rip;
	uint64_t cr3;
	struct move move;
	struct {
		const volatile uint64_t *place; /* in the guest's RAM; NULL in an unused entry */
		uint64_t value;
	} witnesses[MOVE_WITNESSES];
};

struct move_cache {
	struct cached_move entries[MOVE_CACHE_SIZE];
};

/* For 64-bit code that the CPU has just fetched, so no rights are checked. NULL if it is no MOV. */
const struct move *move_cache_find(struct move_cache *cache, const struct guest_memory *memory,
				   uint64_t cr3, uint64_t rip);
