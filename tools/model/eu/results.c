/*
 * What happens to an instruction's result: conversion to the destination's type, saturation, the
 * condition, and the write. The condition sees the final value, as Mesa has found on hardware.
 */
#include <math.h>

#include "tools/model/eu/execute.h"

static const struct {
	int64_t least, most;
} ranges[] = {
	[TYPE_UD] = {0, UINT32_MAX}, [TYPE_D] = {INT32_MIN, INT32_MAX},
	[TYPE_UW] = {0, UINT16_MAX}, [TYPE_W] = {INT16_MIN, INT16_MAX},
	[TYPE_UB] = {0, UINT8_MAX},  [TYPE_B] = {INT8_MIN, INT8_MAX},
};

static void test_result(struct execution *run, enum executor kind, const union lanes *values)
{
	static const union lanes zeros;

	/* The condition of "sel" chooses between its sources, and sets no flag. */
	if (run->instruction->condition && run->instruction->opcode != OP_SEL)
		hsw_set_flags(run, hsw_compare(run->instruction, kind, values, &zeros));
}

/* Writes the low bytes of each enabled 64-bit lane. */
static void scatter(struct execution *run, const union lanes *values)
{
	const struct operand *destination = &run->instruction->destination;
	unsigned bytes = destination->file == FILE_ACCUMULATOR ? sizeof(int64_t)
							       : type_bytes(destination->type);

	for (uint32_t left = destination->file == FILE_NULL ? 0 : run->enabled; left;) {
		unsigned channel = take_channel(&left);
		uint8_t *to = register_bytes(run->thread) +
			      hsw_operand_place(run->thread, destination, channel);

		/* Sizes that the compiler knows become plain stores. */
		if (bytes == 4)
			memcpy(to, &values->i[channel], 4);
		else if (bytes == 2)
			memcpy(to, &values->i[channel], 2);
		else
			memcpy(to, &values->i[channel], bytes);
	}
}

static void write_floats(struct execution *run, union lanes *values)
{
	const struct instruction *instruction = run->instruction;
	uint8_t *start = register_bytes(run->thread) + instruction->destination.places[0];
	unsigned channels = instruction->channels;

	/* Each comparison gives all ones where it holds, and a NaN fails both, so it becomes 0. */
	for (unsigned quad = 0; instruction->saturate && quad * 4 < channels; quad++) {
		const float_quad one = {1, 1, 1, 1};
		bits_quad above = values->fq[quad] > one;

		values->uq[quad] = (values->uq[quad] & (values->fq[quad] > 0) & ~above) |
				   ((bits_quad)one & above);
	}
	test_result(run, EXECUTOR_FLOAT, values);
	if (instruction->destination.layout != LAYOUT_PACKED) {
		union lanes wide;

		for (unsigned channel = 0; channel < MOST_CHANNELS; channel++)
			wide.i[channel] = channel < channels ? values->u[channel] : 0;
		scatter(run, &wide);
	} else if (channels >= 4 && run->enabled == low_bits(channels)) {
		for (size_t quad = 0; quad * 4 < channels; quad++)
			memcpy(start + quad * sizeof(bits_quad), &values->uq[quad],
			       sizeof(bits_quad));
	} else {
		for (uint32_t left = run->enabled; left;) {
			size_t channel = take_channel(&left);

			memcpy(start + channel * sizeof(float), &values->u[channel], sizeof(float));
		}
	}
}

static void write_doubles(struct execution *run, union lanes *values)
{
	for (unsigned i = 0; run->instruction->saturate && i < run->instruction->channels; i++)
		values->d[i] = values->d[i] > 0 ? fmin(values->d[i], 1) : 0;
	test_result(run, EXECUTOR_DOUBLE, values);
	scatter(run, values);
}

static void write_integers(struct execution *run, union lanes *values)
{
	const struct instruction *instruction = run->instruction;
	int64_t least = ranges[instruction->destination.type].least;
	int64_t most = ranges[instruction->destination.type].most;

	for (unsigned i = 0; instruction->saturate && i < instruction->channels; i++)
		values->i[i] = MIN(MAX(values->i[i], least), most);
	scatter(run, values);
	if (!instruction->condition)
		return;
	for (unsigned i = 0; i < instruction->channels; i++)
		values->i[i] = (int64_t)(((uint64_t)values->i[i] - (uint64_t)least) &
					 (uint64_t)(most - least)) +
			       least;
	test_result(run, EXECUTOR_INTEGER, values);
}

/* Conversion to an integer rounds towards zero and always saturates. A NaN becomes 0. */
static int64_t to_integer(double value, enum operand_type type)
{
	if (value >= (double)ranges[type].most)
		return ranges[type].most;
	if (value <= (double)ranges[type].least)
		return ranges[type].least;
	return isnan(value) ? 0 : (int64_t)value;
}

/* A double holds any float, and any integer that fits a register, exactly. */
static void convert_and_write(struct execution *run, union lanes *doubles)
{
	enum operand_type type = run->instruction->destination.type;
	union lanes *converted = &run->b;

	if (type == TYPE_DF) {
		write_doubles(run, doubles);
	} else if (type == TYPE_F) {
		for (unsigned i = 0; i < run->instruction->channels; i++)
			converted->f[i] = (float)doubles->d[i];
		write_floats(run, converted);
	} else {
		for (unsigned i = 0; i < run->instruction->channels; i++)
			converted->i[i] = to_integer(doubles->d[i], type);
		write_integers(run, converted);
	}
}

static void accumulate(struct execution *run, bool floats)
{
	for (uint32_t left = run->enabled; left;) {
		unsigned channel = take_channel(&left);
		int64_t bits = floats ? run->result.u[channel] : run->result.i[channel];

		memcpy(accumulator_cell(run->thread, channel), &bits, sizeof(bits));
	}
}

void hsw_finish_floats(struct execution *run)
{
	if (run->instruction->writes_accumulator)
		accumulate(run, true);
	if (run->instruction->destination.type == TYPE_F) {
		write_floats(run, &run->result);
		return;
	}
	for (unsigned i = 0; i < run->instruction->channels; i++)
		run->a.d[i] = run->result.f[i];
	convert_and_write(run, &run->a);
}

void hsw_finish_doubles(struct execution *run)
{
	if (run->instruction->writes_accumulator)
		accumulate(run, false);
	convert_and_write(run, &run->result);
}

void hsw_finish_integers(struct execution *run)
{
	enum opcode opcode = run->instruction->opcode;

	/* These three have left something other than their result in the accumulator. */
	if (run->instruction->writes_accumulator && opcode != OP_MACH && opcode != OP_ADDC &&
	    opcode != OP_SUBB)
		accumulate(run, false);
	if (run->instruction->destination.type < TYPE_DF) {
		write_integers(run, &run->result);
		return;
	}
	for (unsigned i = 0; i < run->instruction->channels; i++)
		run->a.d[i] = (double)run->result.i[i];
	convert_and_write(run, &run->a);
}

void hsw_finish_comparison(struct execution *run, uint32_t met)
{
	hsw_set_flags(run, met);
	if (run->instruction->destination.file == FILE_NULL)
		return;
	for (unsigned channel = 0; channel < run->instruction->channels; channel++)
		run->result.i[channel] = -(int64_t)(met >> channel & 1);
	scatter(run, &run->result);
}
