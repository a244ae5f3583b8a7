/* Unpacking and packing the elements of uncompressed formats. */
#include <math.h>
#include <string.h>

#include "tools/model/bits.h"
#include "tools/model/surface/compressed.h"

#define ALPHA 3

/* The floats of 10, 11 and 16 bits all have five bits of exponent. */
#define SMALL_EXPONENT_BITS 5u
#define SMALL_EXPONENT_MOST 31u
#define SMALL_BIAS	    15
#define SHARED_MANTISSA	    9

static float from_small_float(uint32_t value, unsigned bits)
{
	unsigned mantissa_bits = bits - SMALL_EXPONENT_BITS - (bits == 16);
	uint32_t mantissa = value & (BIT(mantissa_bits) - 1);
	uint32_t exponent = value >> mantissa_bits & SMALL_EXPONENT_MOST;
	union texel result;

	if (!exponent)
		result.f[0] = (float)mantissa / (float)BIT(mantissa_bits + SMALL_BIAS - 1);
	else
		result.u[0] = (exponent == SMALL_EXPONENT_MOST ? 255 : exponent + 127 - SMALL_BIAS)
				      << 23 |
			      mantissa << (23 - mantissa_bits);
	return value & BIT(15) ? -result.f[0] : result.f[0];
}

static uint32_t to_small_float(float value, unsigned bits)
{
	unsigned mantissa_bits = bits - SMALL_EXPONENT_BITS - (bits == 16);
	uint32_t infinity = SMALL_EXPONENT_MOST << mantissa_bits;
	uint32_t sign = signbit(value) ? BIT(15) : 0;
	uint32_t result;
	int exponent;

	if (isnan(value))
		return infinity | BIT(mantissa_bits - 1);
	if (sign && bits != 16)
		return 0;
	if (isinf(value))
		return sign | infinity;
	exponent = MAX(ilogbf(value), 1 - SMALL_BIAS);
	/* The mantissa's leading one, or a carry from rounding, adds itself to the exponent. */
	result = (uint32_t)lrintf(ldexpf(fabsf(value), (int)mantissa_bits - exponent)) +
		 ((uint32_t)(exponent + SMALL_BIAS - 1) << mantissa_bits);
	return sign | MIN(result, bits == 16 ? infinity : infinity - 1);
}

float hsw_half_to_float(uint16_t half)
{
	return from_small_float(half, 16);
}

uint16_t hsw_float_to_half(float value)
{
	return (uint16_t)to_small_float(value, 16);
}

float hsw_srgb_to_linear(float value)
{
	return value <= 0.04045f ? value / 12.92f : powf((value + 0.055f) / 1.055f, 2.4f);
}

static float linear_to_srgb(float value)
{
	return value <= 0.0031308f ? value * 12.92f : 1.055f * powf(value, 1 / 2.4f) - 0.055f;
}

/* Not a number becomes zero. */
static double clamp(double value, double least, double most)
{
	return isnan(value) ? 0 : MIN(MAX(value, least), most);
}

static uint32_t largest(unsigned bits)
{
	return (uint32_t)(BIT64(bits) - 1);
}

static float to_float(enum number_kind kind, uint32_t value, unsigned bits)
{
	int32_t with_sign = (int32_t)(value << (32 - bits)) >> (32 - bits);

	switch (kind) {
	case NUMBER_UNORM:
		return (float)((double)value / largest(bits));
	case NUMBER_SNORM:
		return (float)MAX((double)with_sign / largest(bits - 1), -1);
	case NUMBER_USCALED:
		return (float)value;
	case NUMBER_SSCALED:
		return (float)with_sign;
	case NUMBER_SFIXED:
		return (float)with_sign / 65536;
	default:
		return from_small_float(value, bits);
	}
}

/* No channel of up to 32 bits crosses a multiple of 32 bits. */
static uint32_t channel_word(const struct format *format, const void *element, unsigned shift)
{
	const uint8_t *bytes = (const uint8_t *)element + shift / 32 * 4;
	unsigned left = format->bytes - shift / 32 * 4;
	uint32_t word = 0;

	if (left >= sizeof(word))
		memcpy(&word, bytes, sizeof(word));
	else
		for (unsigned i = 0; i < left; i++)
			word |= (uint32_t)bytes[i] << 8 * i;
	return word;
}

static void unpack_channel(const struct format *format, const void *element, unsigned index,
			   union texel *texel)
{
	unsigned shift = format->channels[index].shift, bits = format->channels[index].bits;
	uint32_t value;

	if (bits == 64) {
		double wide;

		memcpy(&wide, (const uint8_t *)element + shift / 8, sizeof(wide));
		texel->f[index] = (float)wide;
		return;
	}
	value = channel_word(format, element, shift) >> shift % 32 & largest(bits);
	if (format->kind == NUMBER_UINT || (format->kind == NUMBER_FLOAT && bits == 32))
		texel->u[index] = value;
	else if (format->kind == NUMBER_SINT)
		texel->i[index] = (int32_t)(value << (32 - bits)) >> (32 - bits);
	else
		texel->f[index] = to_float(format->kind, value, bits);
	if (format->srgb && index != ALPHA)
		texel->f[index] = hsw_srgb_to_linear(texel->f[index]);
}

static void unpack_shared_exponent(const void *element, union texel *texel)
{
	uint32_t word;

	memcpy(&word, element, sizeof(word));
	for (unsigned i = 0; i < ALPHA; i++)
		texel->f[i] =
			ldexpf((float)(word >> i * SHARED_MANTISSA & largest(SHARED_MANTISSA)),
			       (int)field(word, 31, 27) - SMALL_BIAS - SHARED_MANTISSA);
	texel->f[ALPHA] = 1;
}

void hsw_unpack(const struct format *format, const void *element, union texel *texel)
{
	const uint8_t *bytes = element;

	if (format->coding == CODING_BYTES) {
		for (unsigned i = 0; i < 4; i++) {
			uint8_t value = bytes[format->channels[i].shift / 8];

			texel->f[i] = (float)value / 255;
		}
		if (!format->channels[ALPHA].bits)
			texel->f[ALPHA] = 1;
	} else if (format->coding == CODING_SHARED_EXPONENT) {
		unpack_shared_exponent(element, texel);
	} else if (format_is_compressed(format)) {
		hsw_decompress(format, element, 0, 0, texel);
	} else {
		*texel = format_is_integer(format) ? (union texel){.u = {0, 0, 0, 1}}
						   : (union texel){.f = {0, 0, 0, 1}};
		for (unsigned i = 0; i < 4; i++)
			if (format->channels[i].bits)
				unpack_channel(format, element, i, texel);
	}
}

static uint32_t encode_channel(const struct format *format, const union texel *texel,
			       unsigned index)
{
	unsigned bits = format->channels[index].bits;
	double most = largest(bits), most_signed = largest(bits - 1);
	float value = texel->f[index];

	switch (format->kind) {
	case NUMBER_UNORM:
		if (format->srgb && index != ALPHA)
			value = linear_to_srgb(value);
		return (uint32_t)(clamp(value, 0, 1) * most + 0.5);
	case NUMBER_SNORM:
		return (uint32_t)llrint(clamp(value, -1, 1) * most_signed);
	case NUMBER_UINT:
		return MIN(texel->u[index], largest(bits));
	case NUMBER_SINT:
		return (uint32_t)(int32_t)clamp(texel->i[index], -most_signed - 1, most_signed);
	case NUMBER_USCALED:
		return (uint32_t)clamp(value, 0, most);
	case NUMBER_SSCALED:
		return (uint32_t)(int32_t)clamp(value, -most_signed - 1, most_signed);
	case NUMBER_SFIXED:
		return (uint32_t)(int32_t)clamp(value * 65536.0, -most_signed - 1, most_signed);
	default:
		return bits == 32 ? texel->u[index] : to_small_float(value, bits);
	}
}

static void pack_channel(const struct format *format, const union texel *texel, unsigned index,
			 uint8_t *element)
{
	unsigned shift = format->channels[index].shift, bits = format->channels[index].bits;
	uint32_t word;

	if (bits == 64) {
		double wide = texel->f[index];

		memcpy(element + shift / 8, &wide, sizeof(wide));
		return;
	}
	word = merge_bits(channel_word(format, element, shift),
			  encode_channel(format, texel, index) << shift % 32,
			  largest(bits) << shift % 32);
	memcpy(element + shift / 32 * 4, &word, MIN(sizeof(word), format->bytes - shift / 32 * 4));
}

void hsw_pack(const struct format *format, const union texel *texel, unsigned channel_mask,
	      void *element)
{
	uint8_t *bytes = element;

	if (format->coding == CODING_BYTES) {
		for (unsigned i = 0; i < 4; i++) {
			float value = texel->f[i] > 0 ? MIN(texel->f[i], 1) : 0;

			if (channel_mask & BIT(i) && format->channels[i].bits)
				bytes[format->channels[i].shift / 8] =
					(uint8_t)(value * 255 + 0.5f);
		}
	} else if (format->coding == CODING_PLAIN) {
		/* Red goes last, since luminance and intensity are taken from it. */
		for (unsigned i = 4; i--;)
			if (channel_mask & BIT(i) && format->channels[i].bits)
				pack_channel(format, texel, i, bytes);
	}
}
