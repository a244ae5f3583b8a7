/* Reading an instruction's sources. */
#include <math.h>

#include "tools/model/eu/execute.h"

#define ADDRESS_SUBREGISTERS 8u

uint32_t hsw_operand_place(struct thread *thread, const struct operand *operand, unsigned channel)
{
	uint32_t place = operand->places[channel];
	unsigned pointer;

	if (!operand->indirect)
		return place;
	pointer = (operand->pointer + (channel >> operand->pointer_shift)) % ADDRESS_SUBREGISTERS;
	place += architecture_register(thread, ARF_ADDRESS)->uw[pointer];
	return place % GRF_END & ~(type_bytes(operand->type) - 1);
}

static const uint8_t *source_bytes(const struct execution *run, const struct operand *operand)
{
	return operand->file == FILE_IMMEDIATE ? run->instruction->constants
					       : register_bytes(run->thread);
}

/* Copies each channel's element, which is of this C type, to a member of the lanes. */
#define GATHER(type, member)                                                             \
	for (unsigned channel = 0; channel < channels; channel++) {                      \
		type value;                                                              \
                                                                                         \
		memcpy(&value, bytes + hsw_operand_place(run->thread, operand, channel), \
		       sizeof(value));                                                   \
		lanes->member[channel] = value;                                          \
	}

static void gather_integers(const struct execution *run, const struct operand *operand,
			    union lanes *lanes)
{
	const uint8_t *bytes = source_bytes(run, operand);
	unsigned channels = run->instruction->channels;

	if (operand->file == FILE_ACCUMULATOR) {
		GATHER(int64_t, i)
	} else if (operand->type == TYPE_D) {
		GATHER(int32_t, i)
	} else if (operand->type == TYPE_UW) {
		GATHER(uint16_t, i)
	} else if (operand->type == TYPE_W) {
		GATHER(int16_t, i)
	} else if (type_bytes(operand->type) == 1) {
		GATHER(uint8_t, i)
	} else {
		GATHER(uint32_t, i)
	}
	for (unsigned channel = 0; operand->type == TYPE_B && channel < channels; channel++)
		lanes->i[channel] = signed_field((uint32_t)lanes->i[channel], 7, 0);
}

void hsw_read_integers(const struct execution *run, const struct operand *operand,
		       union lanes *lanes)
{
	gather_integers(run, operand, lanes);
	if (!operand->absolute && !operand->negated)
		return;
	for (unsigned channel = 0; channel < run->instruction->channels; channel++) {
		bool flipped = operand->absolute && lanes->i[channel] < 0;

		if (flipped != operand->negated)
			lanes->i[channel] = (int64_t)(0 - (uint64_t)lanes->i[channel]);
	}
}

void hsw_read_floats(const struct execution *run, const struct operand *operand, union lanes *lanes)
{
	const uint8_t *bytes = source_bytes(run, operand);
	unsigned channels = run->instruction->channels;

	if (operand->type != TYPE_F) {
		union lanes integers;

		hsw_read_integers(run, operand, &integers);
		for (unsigned channel = 0; channel < channels; channel++)
			lanes->f[channel] = (float)integers.i[channel];
		return;
	}
	if (operand->layout == LAYOUT_PACKED) {
		for (size_t quad = 0; quad * 4 < channels; quad++)
			memcpy(&lanes->uq[quad],
			       bytes + operand->places[0] + quad * sizeof(bits_quad),
			       sizeof(bits_quad));
	} else if (operand->layout == LAYOUT_SCALAR) {
		int32_t value;

		memcpy(&value, bytes + operand->places[0], sizeof(value));
		for (unsigned quad = 0; quad * 4 < channels; quad++)
			lanes->uq[quad] = (bits_quad){value, value, value, value};
	} else {
		GATHER(uint32_t, u)
	}
	if (!operand->absolute && !operand->negated)
		return;
	for (unsigned quad = 0; quad * 4 < channels; quad++)
		lanes->uq[quad] = (lanes->uq[quad] & (operand->absolute ? INT32_MAX : -1)) ^
				  (operand->negated ? INT32_MIN : 0);
}

void hsw_read_doubles(const struct execution *run, const struct operand *operand,
		      union lanes *lanes)
{
	const uint8_t *bytes = source_bytes(run, operand);
	unsigned channels = run->instruction->channels;

	if (operand->type != TYPE_DF) {
		union lanes floats;

		hsw_read_floats(run, operand, &floats);
		for (unsigned channel = 0; channel < channels; channel++)
			lanes->d[channel] = floats.f[channel];
		return;
	}
	GATHER(double, d)
	for (unsigned channel = 0; channel < channels; channel++) {
		if (operand->absolute)
			lanes->d[channel] = fabs(lanes->d[channel]);
		if (operand->negated)
			lanes->d[channel] = -lanes->d[channel];
	}
}
