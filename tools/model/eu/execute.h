/* What the parts of the execution unit call in one another while they run one instruction. */
#pragma once

#include <string.h>

#include "tools/model/eu/instruction.h"

/* Four channels, which the compiler keeps in one vector register. */
typedef float float_quad __attribute__((vector_size(16)));
typedef int32_t bits_quad __attribute__((vector_size(16)));

/* One value for each channel. Integers are 64 bits wide, so that no result overflows. */
union lanes {
	float f[MOST_CHANNELS];
	uint32_t u[MOST_CHANNELS];
	int64_t i[MOST_CHANNELS];
	double d[MOST_CHANNELS];
	float_quad fq[MOST_CHANNELS / 4];
	bits_quad uq[MOST_CHANNELS / 4];
};

struct execution {
	struct engine *engine;
	struct thread *thread;
	const struct instruction *instruction;
	uint32_t address;   /* of that instruction */
	uint32_t enabled;   /* the channels that it writes; bit 0 is its first */
	uint32_t predicate; /* the channels whose predicate holds */
	uint32_t steps;	    /* that are left */
	union lanes a, b, c, result;
};

static inline uint8_t *register_bytes(struct thread *thread)
{
	return (uint8_t *)thread->grf;
}

static inline union grf *architecture_register(struct thread *thread, uint32_t number)
{
	return &thread->grf[ARF_PLACE(number) / GRF_BYTES];
}

static inline uint8_t *accumulator_cell(struct thread *thread, unsigned channel)
{
	return register_bytes(thread) + ACCUMULATOR_PLACE +
	       channel % ACCUMULATOR_CHANNELS * sizeof(int64_t);
}

/* The lowest channel in a mask, which loses it. */
static inline unsigned take_channel(uint32_t *mask)
{
	unsigned channel = (unsigned)__builtin_ctz(*mask);

	*mask &= *mask - 1;
	return channel;
}

/* execute.c */
const struct instruction *hsw_instruction_at(struct engine *engine, uint32_t address);

/* operands.c: each reads a source, converts it and applies its modifiers. */
void hsw_read_floats(const struct execution *run, const struct operand *operand,
		     union lanes *lanes);
void hsw_read_integers(const struct execution *run, const struct operand *operand,
		       union lanes *lanes);
void hsw_read_doubles(const struct execution *run, const struct operand *operand,
		      union lanes *lanes);
/* Where a channel's element is in the registers, after any indirection. */
uint32_t hsw_operand_place(struct thread *thread, const struct operand *operand, unsigned channel);

/* results.c: each converts and saturates run->result, sets the flags and writes the destination. */
void hsw_finish_floats(struct execution *run);
void hsw_finish_integers(struct execution *run);
void hsw_finish_doubles(struct execution *run);
/* For "cmp": writes all ones in the channels where the condition is met, and zeros in the rest. */
void hsw_finish_comparison(struct execution *run, uint32_t met);

/* conditions.c: the channels in which "a" stands to "b" as the instruction's condition asks. */
uint32_t hsw_compare(const struct instruction *instruction, enum executor kind,
		     const union lanes *a, const union lanes *b);
/* The channels in which "sel" takes its first source. */
uint32_t hsw_selection(const struct execution *run);
uint32_t hsw_predicate(struct thread *thread, const struct instruction *instruction);
void hsw_set_flags(struct execution *run, uint32_t met);

/* The executors: floats.c, integers.c, flow.c and send.c. */
void hsw_execute_float(struct execution *run);
void hsw_execute_double(struct execution *run);
void hsw_execute_integer(struct execution *run);
void hsw_execute_flow(struct execution *run);
void hsw_execute_send(struct execution *run);

/* flow.c: enables the parked channels that wait for the thread's next instruction. */
void hsw_rejoin(struct thread *thread);
