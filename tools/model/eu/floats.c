/*
 * Instructions on floats and doubles. They use the host's IEEE arithmetic, which is at least as
 * exact as the hardware's. Denormal floats become zero as results, but not as sources.
 */
#include <float.h>
#include <math.h>

#include "tools/model/eu/execute.h"
#include "tools/model/surface/format.h"

#define EXPONENT_BITS	 0x7f800000
#define LARGEST_FRACTION (1 - FLT_EPSILON / 2)

#define EACH_QUAD(expression)                       \
	for (unsigned q = 0; q * 4 < channels; q++) \
	run->result.fq[q] = (expression)
#define EACH(member, expression)                \
	for (unsigned i = 0; i < channels; i++) \
	run->result.member[i] = (expression)

static float math_function(enum math_function function, float a, float b)
{
	switch (function) {
	case MATH_INV:
		return 1 / a;
	case MATH_LOG:
		return log2f(a);
	case MATH_EXP:
		return exp2f(a);
	case MATH_SQRT:
		return sqrtf(a);
	case MATH_RSQ:
		return 1 / sqrtf(a);
	case MATH_SIN:
		return sinf(a);
	case MATH_COS:
		return cosf(a);
	case MATH_FDIV:
		return a / b;
	default:
		return powf(fabsf(a), b);
	}
}

/* In the alternate mode, roots and logarithms ignore the sign, and nothing is infinite. */
static void math(struct execution *run)
{
	enum math_function function = run->instruction->function;
	bool alternate = run->thread->setup.alternate_floats;
	bool signless = function == MATH_LOG || function == MATH_SQRT || function == MATH_RSQ;

	for (uint32_t left = run->enabled; left;) {
		unsigned i = take_channel(&left);
		float a = alternate && signless ? fabsf(run->a.f[i]) : run->a.f[i];
		float value = math_function(function, a, run->b.f[i]);

		run->result.f[i] = alternate && isinf(value) ? copysignf(FLT_MAX, value) : value;
	}
}

static float_quad dot_product(enum opcode opcode, float_quad a, float_quad b)
{
	float_quad products = a * b;
	float sum = products[0] + products[1];

	if (opcode != OP_DP2)
		sum += products[2];
	if (opcode == OP_DP4 || opcode == OP_DPH)
		sum += opcode == OP_DP4 ? products[3] : b[3];
	return (float_quad){sum, sum, sum, sum};
}

/* Just below a whole number, the subtraction alone would round up to 1. */
static float fraction(float value)
{
	value -= floorf(value);
	return value > LARGEST_FRACTION ? LARGEST_FRACTION : value;
}

static void read_accumulator(struct execution *run, void *values, size_t size)
{
	for (unsigned i = 0; i < run->instruction->channels; i++)
		memcpy((uint8_t *)values + i * size, accumulator_cell(run->thread, i), size);
}

static void compute_floats(struct execution *run)
{
	const union lanes *a = &run->a, *b = &run->b, *c = &run->c;
	enum opcode opcode = run->instruction->opcode;
	unsigned channels = run->instruction->channels;
	uint32_t first;

	switch (opcode) {
	case OP_SEL:
		first = hsw_selection(run);
		EACH(u, first >> i & 1 ? a->u[i] : b->u[i]);
		break;
	case OP_ADD:
		EACH_QUAD(a->fq[q] + b->fq[q]);
		break;
	case OP_MUL:
		EACH_QUAD(a->fq[q] * b->fq[q]);
		break;
	case OP_MAC:
		read_accumulator(run, run->c.f, sizeof(float));
		EACH_QUAD(a->fq[q] * b->fq[q] + c->fq[q]);
		break;
	case OP_MAD:
		EACH_QUAD(a->fq[q] + b->fq[q] * c->fq[q]);
		break;
	case OP_LRP:
		EACH_QUAD(a->fq[q] * b->fq[q] + (1 - a->fq[q]) * c->fq[q]);
		break;
	case OP_LINE:
		EACH_QUAD(a->f[0] * b->fq[q] + a->f[3]);
		break;
	case OP_PLN:
		EACH_QUAD(a->f[0] * b->fq[q] + a->f[1] * c->fq[q] + a->f[3]);
		break;
	case OP_DP2:
	case OP_DP3:
	case OP_DP4:
	case OP_DPH:
		EACH_QUAD(dot_product(opcode, a->fq[q], b->fq[q]));
		break;
	case OP_FRC:
		EACH(f, fraction(a->f[i]));
		break;
	case OP_RNDU:
		EACH(f, ceilf(a->f[i]));
		break;
	case OP_RNDD:
		EACH(f, floorf(a->f[i]));
		break;
	case OP_RNDE:
		EACH(f, rintf(a->f[i]));
		break;
	case OP_RNDZ:
		EACH(f, truncf(a->f[i]));
		break;
	case OP_MATH:
		math(run);
		break;
	default:
		EACH_QUAD(a->fq[q]);
	}
}

/* The sign is kept. Moves and choices, whose opcodes come before "math", copy bits unchanged. */
static void flush_denormals(struct execution *run)
{
	if (run->instruction->opcode < OP_MATH)
		return;
	for (unsigned q = 0; q * 4 < run->instruction->channels; q++)
		run->result.uq[q] &= ((run->result.uq[q] & EXPONENT_BITS) != 0) | INT32_MIN;
}

void hsw_execute_float(struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	unsigned channels = instruction->channels;

	hsw_read_floats(run, &instruction->sources[0], &run->a);
	if (instruction->source_count > 1)
		hsw_read_floats(run, &instruction->sources[1], &run->b);
	if (instruction->source_count > 2)
		hsw_read_floats(run, &instruction->sources[2], &run->c);
	if (instruction->opcode == OP_CMP || instruction->opcode == OP_CMPN) {
		hsw_finish_comparison(run,
				      hsw_compare(instruction, EXECUTOR_FLOAT, &run->a, &run->b));
	} else if (instruction->opcode == OP_F32TO16) {
		EACH(i, hsw_float_to_half(run->a.f[i]));
		hsw_finish_integers(run);
	} else {
		compute_floats(run);
		flush_denormals(run);
		hsw_finish_floats(run);
	}
}

void hsw_execute_double(struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	union lanes *const sources[] = {&run->a, &run->b, &run->c};
	const union lanes *a = &run->a, *b = &run->b, *c = &run->c;
	unsigned channels = instruction->channels;
	uint32_t first;

	for (unsigned i = 0; i < MIN(instruction->source_count, COUNT(sources)); i++)
		hsw_read_doubles(run, &instruction->sources[i], sources[i]);
	switch (instruction->opcode) {
	case OP_CMP:
	case OP_CMPN:
		hsw_finish_comparison(run, hsw_compare(instruction, EXECUTOR_DOUBLE, a, b));
		return;
	case OP_SEL:
		first = hsw_selection(run);
		EACH(i, first >> i & 1 ? a->i[i] : b->i[i]);
		break;
	case OP_ADD:
		EACH(d, a->d[i] + b->d[i]);
		break;
	case OP_MUL:
		EACH(d, a->d[i] * b->d[i]);
		break;
	case OP_MAC:
		read_accumulator(run, run->c.d, sizeof(double));
		EACH(d, fma(a->d[i], b->d[i], c->d[i]));
		break;
	case OP_MAD:
		/* Fused: Mesa's division and square root of doubles need the exact product. */
		EACH(d, fma(b->d[i], c->d[i], a->d[i]));
		break;
	case OP_FRC:
		EACH(d, a->d[i] - floor(a->d[i]));
		break;
	default:
		EACH(i, a->i[i]);
	}
	hsw_finish_doubles(run);
}
