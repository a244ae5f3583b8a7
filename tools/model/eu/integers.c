/* Instructions on integers. Sources arrive extended to 64 bits, by their own type's sign. */
#include "tools/model/eu/execute.h"
#include "tools/model/surface/format.h"

#define EACH(expression)                        \
	for (unsigned i = 0; i < channels; i++) \
	run->result.i[i] = (int64_t)(expression)

/* The accumulator can supply all 64 bits, so sums and products are unsigned, and wrap. */
#define A ((uint64_t)run->a.i[i])
#define B ((uint64_t)run->b.i[i])

static int64_t accumulated(struct execution *run, unsigned channel)
{
	int64_t value;

	memcpy(&value, accumulator_cell(run->thread, channel), sizeof(value));
	return value;
}

static void set_accumulator(struct execution *run, unsigned channel, uint64_t value)
{
	if (run->instruction->writes_accumulator && (run->enabled >> channel & 1))
		memcpy(accumulator_cell(run->thread, channel), &value, sizeof(value));
}

/* The multiplier is 32 by 16 bits. "mach" adds the part that a product of two dwords leaves out. */
static uint64_t product(const struct execution *run, unsigned i)
{
	const struct operand *sources = run->instruction->sources;

	return A * (sources[0].type <= TYPE_D && sources[1].type <= TYPE_D ? B & UINT16_MAX : B);
}

static int64_t high_product(struct execution *run, unsigned i)
{
	uint64_t sum = (uint64_t)accumulated(run, i) + A * (B & ~(uint64_t)UINT16_MAX);

	set_accumulator(run, i, sum);
	return (int64_t)sum >> 32;
}

static uint32_t with_carry(struct execution *run, unsigned channel, uint64_t value)
{
	set_accumulator(run, channel, value >> 32 & 1);
	return (uint32_t)value;
}

static int64_t divide(const struct execution *run, unsigned i)
{
	bool is_signed = run->instruction->sources[0].type == TYPE_D;
	int64_t a = is_signed ? (int32_t)A : (int64_t)(uint32_t)A;
	int64_t b = is_signed ? (int32_t)B : (int64_t)(uint32_t)B;

	if (!b)
		return !is_signed ? (int64_t)UINT32_MAX : a < 0 ? INT32_MIN : INT32_MAX;
	return run->instruction->function == MATH_QUOTIENT ? a / b : a % b;
}

static uint64_t distance(const struct execution *run, unsigned i)
{
	return run->a.i[i] < run->b.i[i] ? B - A : A - B;
}

static uint32_t leading_zeros(uint32_t value)
{
	return value ? (uint32_t)__builtin_clz(value) : 32;
}

/* In a signed number, the first bit that differs from the sign. */
static uint32_t first_bit_high(int64_t value)
{
	uint32_t bits = (uint32_t)(value < 0 ? ~value : value);

	return bits ? leading_zeros(bits) : UINT32_MAX;
}

static uint32_t reverse_bits(uint32_t value)
{
	uint32_t result = 0;

	for (unsigned bit = 0; bit < 32; bit++)
		result |= (value >> bit & 1) << (31 - bit);
	return result;
}

static int64_t extract_field(const struct execution *run, unsigned i)
{
	unsigned width = A % 32;
	uint32_t bits = (uint32_t)(run->c.i[i] >> B % 32);

	if (!width)
		return 0;
	if (run->instruction->sources[2].type == TYPE_D)
		return signed_field(bits, width - 1, 0);
	return field(bits, width - 1, 0);
}

static uint32_t insert_field(uint32_t mask, uint32_t value, uint32_t base)
{
	return mask ? merge_bits(base, value << __builtin_ctz(mask), mask) : base;
}

static void compute_bits(struct execution *run)
{
	unsigned channels = run->instruction->channels;

	switch (run->instruction->opcode) {
	case OP_NOT:
		EACH(~A);
		break;
	case OP_AND:
		EACH(A & B);
		break;
	case OP_OR:
		EACH(A | B);
		break;
	case OP_XOR:
		EACH(A ^ B);
		break;
	case OP_SHR:
		EACH((uint32_t)A >> B % 32);
		break;
	case OP_SHL:
		EACH(A << B % 32);
		break;
	case OP_ASR:
		EACH(run->a.i[i] >> B % 32);
		break;
	case OP_BFREV:
		EACH(reverse_bits((uint32_t)A));
		break;
	case OP_BFE:
		EACH(extract_field(run, i));
		break;
	case OP_BFI1:
		EACH(low_bits(A % 32) << B % 32);
		break;
	case OP_BFI2:
		EACH(insert_field((uint32_t)A, (uint32_t)B, (uint32_t)run->c.i[i]));
		break;
	case OP_LZD:
		EACH(leading_zeros((uint32_t)A));
		break;
	case OP_FBH:
		EACH(first_bit_high(run->a.i[i]));
		break;
	case OP_FBL:
		EACH(__builtin_ffs((int32_t)A) - 1);
		break;
	case OP_CBIT:
		EACH(__builtin_popcount((uint32_t)A));
		break;
	default:
		EACH(A);
	}
}

static void compute_integers(struct execution *run)
{
	unsigned channels = run->instruction->channels;
	uint32_t first;

	switch (run->instruction->opcode) {
	case OP_SEL:
		first = hsw_selection(run);
		EACH(first >> i & 1 ? A : B);
		break;
	case OP_ADD:
		EACH(A + B);
		break;
	case OP_AVG:
		EACH((int64_t)(A + B + 1) >> 1);
		break;
	case OP_MUL:
		EACH(product(run, i));
		break;
	case OP_MAC:
		EACH(product(run, i) + (uint64_t)accumulated(run, i));
		break;
	case OP_MACH:
		EACH(high_product(run, i));
		break;
	case OP_ADDC:
		EACH(with_carry(run, i, (uint64_t)(uint32_t)A + (uint32_t)B));
		break;
	case OP_SUBB:
		EACH(with_carry(run, i, (uint64_t)(uint32_t)A - (uint32_t)B));
		break;
	case OP_SAD2:
		EACH(distance(run, i) + distance(run, i ^ 1));
		break;
	case OP_SADA2:
		EACH(distance(run, i) + distance(run, i ^ 1) + (uint64_t)accumulated(run, i));
		break;
	case OP_MATH:
		EACH(divide(run, i));
		break;
	default:
		compute_bits(run);
	}
}

void hsw_execute_integer(struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	union lanes *const sources[] = {&run->a, &run->b, &run->c};

	for (unsigned i = 0; i < MIN(instruction->source_count, COUNT(sources)); i++)
		hsw_read_integers(run, &instruction->sources[i], sources[i]);
	if (instruction->opcode == OP_CMP || instruction->opcode == OP_CMPN) {
		hsw_finish_comparison(run,
				      hsw_compare(instruction, EXECUTOR_INTEGER, &run->a, &run->b));
	} else if (instruction->opcode == OP_F16TO32) {
		for (unsigned i = 0; i < instruction->channels; i++)
			run->result.f[i] = hsw_half_to_float((uint16_t)A);
		hsw_finish_floats(run);
	} else {
		compute_integers(run);
		hsw_finish_integers(run);
	}
}
