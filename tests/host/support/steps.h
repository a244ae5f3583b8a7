/* Runs to its end, at once, what the hypervisor does a step at a time. */
#pragma once

#include "arch/x86/time.h"
#include "vmm/memory/guest_memory.h"

/* Whether it succeeded. */
#define run_steps(call)                                                          \
	({                                                                       \
		enum step_result result_;                                        \
		while ((result_ = (call)) == STEP_AGAIN || result_ == STEP_WAIT) \
			time_delay(result_ == STEP_WAIT ? MSEC : 0);             \
		result_ == STEP_DONE;                                            \
	})

static inline void give_ram_back(struct guest_memory *memory)
{
	while (guest_memory_shrink(memory) == STEP_AGAIN)
		continue;
}

static inline bool take_ram(struct guest_memory *memory, uint64_t size,
			    void (*flush)(struct guest_memory *memory), struct error *error)
{
	return guest_memory_create(memory, size, flush, error) &&
	       run_steps(guest_memory_grow(memory, error));
}

static inline void fill_ram(struct guest_memory *memory)
{
	while (guest_memory_fill(memory))
		continue;
}
