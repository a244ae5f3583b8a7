/* The flag registers: comparisons that set them, and predicates that read them. */
#include <math.h>

#include "tools/model/eu/execute.h"

/* From PREDICATE_ANY2H on, "any" and "all" alternate, for groups of 2, 4, 8, 16 and 32 channels. */
enum align1_predicate {
	PREDICATE_NORMAL = 1,
	PREDICATE_ANYV,
	PREDICATE_ALLV,
	PREDICATE_ANY2H,
	PREDICATE_ALL32H = 13,
};

enum align16_predicate {
	PREDICATE_X = 2,
	PREDICATE_W = 5,
	PREDICATE_ANY4H,
	PREDICATE_ALL4H,
};

#define FIRST_OF_EACH_FOUR 0x11111111u

/* Masks of channels. Where one side is a NaN, a channel is in none of them. */
struct order {
	uint32_t less, equal, greater;
};

#define ORDER(member)                                                          \
	for (unsigned i = 0; i < channels; i++) {                              \
		order.less |= (uint32_t)(a->member[i] < b->member[i]) << i;    \
		order.equal |= (uint32_t)(a->member[i] == b->member[i]) << i;  \
		order.greater |= (uint32_t)(a->member[i] > b->member[i]) << i; \
	}

static struct order order_of(enum executor kind, const union lanes *a, const union lanes *b,
			     unsigned channels)
{
	struct order order = {0};

	if (kind == EXECUTOR_FLOAT) {
		ORDER(f)
	} else if (kind == EXECUTOR_DOUBLE) {
		ORDER(d)
	} else {
		ORDER(i)
	}
	return order;
}

static uint32_t meeting(enum condition condition, struct order order)
{
	switch (condition) {
	case CONDITION_ZERO:
		return order.equal;
	case CONDITION_NOT_ZERO:
		return ~order.equal;
	case CONDITION_GREATER:
		return order.greater;
	case CONDITION_GREATER_EQUAL:
		return order.greater | order.equal;
	case CONDITION_LESS:
		return order.less;
	case CONDITION_LESS_EQUAL:
		return order.less | order.equal;
	case CONDITION_UNORDERED:
		return ~(order.less | order.equal | order.greater);
	default:
		return 0;
	}
}

uint32_t hsw_compare(const struct instruction *instruction, enum executor kind,
		     const union lanes *a, const union lanes *b)
{
	enum condition condition = instruction->condition;
	struct order order = order_of(kind, a, b, instruction->channels);
	uint32_t met = meeting(condition, order);
	uint32_t unordered = meeting(CONDITION_UNORDERED, order) & low_bits(instruction->channels);
	bool minimum_or_maximum =
		instruction->opcode == OP_SEL &&
		(condition == CONDITION_LESS || condition == CONDITION_GREATER_EQUAL);

	if (!unordered || (instruction->opcode != OP_CMPN && !minimum_or_maximum))
		return met;
	/* These prefer a number to a NaN: the condition holds if the second source is the NaN. */
	unordered = ~order_of(kind, b, b, instruction->channels).equal;
	return condition == CONDITION_NOT_ZERO ? met & ~unordered : met | unordered;
}

uint32_t hsw_selection(const struct execution *run)
{
	const struct instruction *instruction = run->instruction;

	return instruction->condition
		       ? hsw_compare(instruction, instruction->executor, &run->a, &run->b)
		       : run->predicate;
}

static uint32_t *flag_register(struct thread *thread, unsigned number)
{
	return &architecture_register(thread, ARF_FLAG + number)->u[0];
}

void hsw_set_flags(struct execution *run, uint32_t met)
{
	uint32_t *flags = flag_register(run->thread, run->instruction->flag);
	unsigned shift = run->instruction->flag_shift;

	*flags = merge_bits(*flags, met << shift, run->enabled << shift);
}

static uint32_t in_groups(uint32_t flags, unsigned size, bool all)
{
	uint32_t result = 0;

	for (unsigned first = 0; first < MOST_CHANNELS; first += size) {
		uint32_t group = low_bits(size) << first;

		if (all ? (flags & group) == group : (flags & group) != 0)
			result |= group;
	}
	return result;
}

uint32_t hsw_predicate(struct thread *thread, const struct instruction *instruction)
{
	uint32_t flags = *flag_register(thread, instruction->flag);
	unsigned control = instruction->predicate;

	if (instruction->align16) {
		if (control >= PREDICATE_X && control <= PREDICATE_W)
			flags = (flags >> (control - PREDICATE_X) & FIRST_OF_EACH_FOUR) * 15;
		else if (control == PREDICATE_ANY4H || control == PREDICATE_ALL4H)
			flags = in_groups(flags, 4, control == PREDICATE_ALL4H);
	} else if (control == PREDICATE_ANYV) {
		flags = *flag_register(thread, 0) | *flag_register(thread, 1);
	} else if (control == PREDICATE_ALLV) {
		flags = *flag_register(thread, 0) & *flag_register(thread, 1);
	} else if (control >= PREDICATE_ANY2H && control <= PREDICATE_ALL32H) {
		flags = in_groups(flags, 2u << (control - PREDICATE_ANY2H) / 2, control % 2);
	}
	flags >>= instruction->flag_shift;
	return instruction->inverted ? ~flags : flags;
}
