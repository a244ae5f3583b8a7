/* The colour calculator: blending, logic operations and write masks. It never dithers. */
#include <math.h>

#include "tools/model/pipeline/draw.h"

#define INDEPENDENT_ALPHA_BLEND BIT(30)
#define BLEND_ENABLE		BIT(31)

#define POST_BLEND_CLAMP BIT(0)
#define PRE_BLEND_CLAMP	 BIT(1)
#define LOGIC_OP_ENABLE	 BIT(22)

#define WRITE_DISABLE_BLUE  BIT(24)
#define WRITE_DISABLE_GREEN BIT(25)
#define WRITE_DISABLE_RED   BIT(26)
#define WRITE_DISABLE_ALPHA BIT(27)

#define ALPHA	     3
#define ALL_CHANNELS 0xfu
#define OUTPUT_WORK  4u

enum clamp_range {
	COLORCLAMP_UNORM,
	COLORCLAMP_SNORM,
	COLORCLAMP_RTFORMAT,
};

enum blend_factor {
	FACTOR_ONE = 1,
	FACTOR_SRC_COLOR,
	FACTOR_SRC_ALPHA,
	FACTOR_DST_ALPHA,
	FACTOR_DST_COLOR,
	FACTOR_SRC_ALPHA_SATURATE,
	FACTOR_CONST_COLOR,
	FACTOR_CONST_ALPHA,
	FACTOR_SRC1_COLOR,
	FACTOR_SRC1_ALPHA,
	FACTOR_INVERTED = 16, /* added to any of those, for one less it */
};

enum blend_function {
	BLEND_ADD,
	BLEND_SUBTRACT,
	BLEND_REVERSE_SUBTRACT,
	BLEND_MIN,
	BLEND_MAX,
};

struct blend_inputs {
	union colours source, second, destination;
	float constant[4];
};

/* What a target holds for each of a thread's pixels. */
struct elements {
	uint32_t pixels;
	uint32_t addresses[THREAD_PIXELS];
	union texel old[THREAD_PIXELS], new[THREAD_PIXELS];
};

static void clamp_values(float *values, unsigned count, uint32_t flags, const struct format *format)
{
	enum clamp_range range = field(flags, 3, 2);
	float low = range == COLORCLAMP_SNORM ? -1 : 0;

	if (range >= COLORCLAMP_RTFORMAT) {
		if (format->kind != NUMBER_UNORM && format->kind != NUMBER_SNORM)
			return;
		low = format->kind == NUMBER_SNORM ? -1 : 0;
	}
	for (unsigned i = 0; i < count; i++)
		values[i] = clamp_float(values[i], low, 1);
}

static void clamp_colours(union colours *colours, uint32_t flags, const struct format *format)
{
	for (unsigned c = 0; c < 4; c++)
		clamp_values(colours->f[c], THREAD_PIXELS, flags, format);
}

static void find_factors(const struct blend_inputs *in, uint32_t factor, unsigned c,
			 float *restrict factors)
{
	enum blend_factor kind = factor % FACTOR_INVERTED;
	const float *const rows[FACTOR_INVERTED] = {
		[FACTOR_SRC_COLOR] = in->source.f[c],
		[FACTOR_SRC_ALPHA] = in->source.f[ALPHA],
		[FACTOR_DST_COLOR] = in->destination.f[c],
		[FACTOR_DST_ALPHA] = in->destination.f[ALPHA],
		[FACTOR_SRC1_COLOR] = in->second.f[c],
		[FACTOR_SRC1_ALPHA] = in->second.f[ALPHA],
	};
	float same = kind == FACTOR_CONST_COLOR	  ? in->constant[c]
		     : kind == FACTOR_CONST_ALPHA ? in->constant[ALPHA]
						  : 1;

	for (unsigned i = 0; i < THREAD_PIXELS; i++)
		factors[i] = same;
	if (rows[kind])
		memcpy(factors, rows[kind], THREAD_PIXELS * sizeof(float));
	for (unsigned i = 0; kind == FACTOR_SRC_ALPHA_SATURATE && c != ALPHA && i < THREAD_PIXELS;
	     i++)
		factors[i] = MIN(in->source.f[ALPHA][i], 1 - in->destination.f[ALPHA][i]);
	for (unsigned i = 0; factor >= FACTOR_INVERTED && i < THREAD_PIXELS; i++)
		factors[i] = 1 - factors[i];
}

/* "state" has the destination's factor, the source's factor and the function, from bit 0. */
static void blend_channel(const struct blend_inputs *in, uint32_t state, unsigned c,
			  float *restrict result)
{
	enum blend_function function = field(state, 13, 11);
	float source_sign = function == BLEND_REVERSE_SUBTRACT ? -1 : 1;
	float destination_sign = function == BLEND_SUBTRACT ? -1 : 1;
	float source[THREAD_PIXELS], destination[THREAD_PIXELS];

	find_factors(in, field(state, 9, 5), c, source);
	find_factors(in, field(state, 4, 0), c, destination);
	for (unsigned i = 0; i < THREAD_PIXELS; i++) {
		source[i] *= in->source.f[c][i];
		destination[i] *= in->destination.f[c][i];
		result[i] = source_sign * source[i] + destination_sign * destination[i];
	}
	for (unsigned i = 0; function >= BLEND_MIN && i < THREAD_PIXELS; i++)
		result[i] = function == BLEND_MIN ? fminf(source[i], destination[i])
						  : fmaxf(source[i], destination[i]);
}

/* Most targets have four bytes of UNORM, and all of a thread's pixels can be converted at once. */
static bool is_simple(const struct format *format)
{
	return format->coding == CODING_BYTES && !format->srgb;
}

static void unpack_elements(const struct format *format, const struct elements *elements,
			    union colours *colours)
{
	if (is_simple(format)) {
		for (unsigned c = 0; c < 4; c++) {
			uint32_t shift = format->channels[c].shift;
			uint32_t absent = format->channels[c].bits ? 0 : UINT8_MAX;

			for (unsigned i = 0; i < THREAD_PIXELS; i++)
				colours->f[c][i] =
					(float)(int)((elements->old[i].u[0] >> shift | absent) &
						     UINT8_MAX) /
					UINT8_MAX;
		}
		return;
	}
	for (unsigned i = 0; i < THREAD_PIXELS; i++) {
		union texel texel;

		hsw_unpack(format, &elements->old[i], &texel);
		for (unsigned c = 0; c < 4; c++)
			colours->u[c][i] = texel.u[c];
	}
}

static void pack_simple(const struct format *format, const union colours *colours,
			uint32_t channels, struct elements *elements)
{
	uint32_t words[THREAD_PIXELS] = {0}, changed = 0;

	for (unsigned c = 0; c < 4; c++) {
		uint32_t shift = format->channels[c].shift;

		if (!(channels & BIT(c)) || !format->channels[c].bits)
			continue;
		changed |= (uint32_t)UINT8_MAX << shift;
		for (unsigned i = 0; i < THREAD_PIXELS; i++)
			words[i] |=
				(uint32_t)(int)(clamp_float(colours->f[c][i], 0, 1) * UINT8_MAX +
						0.5f)
				<< shift;
	}
	for (unsigned i = 0; i < THREAD_PIXELS; i++)
		elements->new[i].u[0] = merge_bits(elements->old[i].u[0], words[i], changed);
}

static void pack_elements(const struct format *format, const union colours *colours,
			  uint32_t channels, struct elements *elements)
{
	if (is_simple(format)) {
		pack_simple(format, colours, channels, elements);
		return;
	}
	for (unsigned i = 0; i < THREAD_PIXELS; i++) {
		union texel texel = {.u = {colours->u[0][i], colours->u[1][i], colours->u[2][i],
					   colours->u[3][i]}};

		elements->new[i] = elements->old[i];
		if (elements->pixels & BIT(i))
			hsw_pack(format, &texel, channels, &elements->new[i]);
	}
}

static void blend(const struct draw *draw, const struct target *target,
		  const struct elements *elements, const union colours *second,
		  union colours *colours)
{
	const struct format *format = target->buffer.image.format;
	uint32_t state = target->blend[0], flags = target->blend[1];
	struct blend_inputs in;

	in.source = *colours;
	in.second = *second;
	memcpy(in.constant, draw->pixel.calculator.constant, sizeof(in.constant));
	unpack_elements(format, elements, &in.destination);
	if (flags & PRE_BLEND_CLAMP) {
		clamp_colours(&in.source, flags, format);
		clamp_colours(&in.second, flags, format);
		clamp_values(in.constant, 4, flags, format);
	}
	for (unsigned c = 0; c < 4; c++)
		blend_channel(&in,
			      c == ALPHA && (state & INDEPENDENT_ALPHA_BLEND) ? state >> 15 : state,
			      c, colours->f[c]);
}

/* The function is a table of truth, by source bit and then destination bit. */
static void apply_logic(const struct format *format, uint32_t function, uint32_t channels,
			struct elements *elements)
{
	uint32_t changing[4] = {0};

	for (unsigned c = 0; c < 4; c++) {
		const struct format_channel *channel = &format->channels[c];

		if ((channels & BIT(c)) && channel->bits <= 32)
			changing[channel->shift / 32 % 4] |=
				(uint32_t)((BIT64(channel->bits) - 1) << channel->shift % 32);
	}
	for (unsigned i = 0; i < THREAD_PIXELS; i++) {
		for (unsigned word = 0; 4 * word < format->bytes; word++) {
			uint32_t new = elements->new[i].u[word], old = elements->old[i].u[word];
			uint32_t cases[] = {~new & ~old, ~new &old, new & ~old, new &old},
				 result = 0;

			for (unsigned row = 0; row < COUNT(cases); row++)
				result |= function & BIT(row) ? cases[row] : 0;
			elements->new[i].u[word] = merge_bits(old, result, changing[word]);
		}
	}
}

static void transfer_elements(struct draw *draw, struct elements *elements, size_t bytes,
			      bool write)
{
	for (uint32_t left = elements->pixels; left; left &= left - 1) {
		unsigned i = (unsigned)__builtin_ctz(left);

		/* The usual size is spelt out, which makes the copy one instruction. */
		if (write && bytes == sizeof(uint32_t))
			hsw_write(draw->pages, elements->addresses[i], &elements->new[i],
				  sizeof(uint32_t));
		else if (write)
			hsw_write(draw->pages, elements->addresses[i], &elements->new[i], bytes);
		else if (bytes == sizeof(uint32_t))
			hsw_read(draw->pages, elements->addresses[i], &elements->old[i],
				 sizeof(uint32_t));
		else
			hsw_read(draw->pages, elements->addresses[i], &elements->old[i], bytes);
	}
}

static uint32_t written_channels(uint32_t flags)
{
	return (flags & WRITE_DISABLE_RED ? 0 : BIT(0)) |
	       (flags & WRITE_DISABLE_GREEN ? 0 : BIT(1)) |
	       (flags & WRITE_DISABLE_BLUE ? 0 : BIT(2)) |
	       (flags & WRITE_DISABLE_ALPHA ? 0 : BIT(3));
}

void hsw_output(struct draw *draw, const struct target *target, const struct subspan *subspans,
		unsigned sample, const union colours *colours, const union colours *second)
{
	const struct format *format = target->buffer.image.format;
	uint32_t flags = target->blend[1], channels = written_channels(flags);
	bool logic = (flags & LOGIC_OP_ENABLE) && format->kind != NUMBER_FLOAT;
	bool blends = (target->blend[0] & BLEND_ENABLE) && !logic && !format_is_integer(format);
	union colours result = *colours;
	struct elements elements;

	if (!channels)
		return;
	elements.pixels = 0;
	memset(elements.old, 0, sizeof(elements.old));
	for (unsigned i = 0; i < THREAD_SUBSPANS; i++) {
		elements.pixels |= (subspans[i].coverage >> 4 * sample & 0xf) << 4 * i;
		hsw_buffer_addresses(&target->buffer, subspans[i].x, subspans[i].y, sample,
				     &elements.addresses[4 * i]);
	}
	if (logic || blends || channels != ALL_CHANNELS)
		transfer_elements(draw, &elements, format->bytes, false);
	if (blends)
		blend(draw, target, &elements, second, &result);
	/* Packing clamps to the format's own range. */
	if ((flags & POST_BLEND_CLAMP) && field(flags, 3, 2) < COLORCLAMP_RTFORMAT &&
	    !format_is_integer(format))
		clamp_colours(&result, flags, format);
	pack_elements(format, &result, channels, &elements);
	if (logic)
		apply_logic(format, field(flags, 21, 18), channels, &elements);
	transfer_elements(draw, &elements, format->bytes, true);
	draw->gpu->work += OUTPUT_WORK;
}
