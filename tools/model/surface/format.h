/* Surface and vertex formats: between the bytes in memory and the four values that a shader sees.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define ELEMENT_BYTES_MOST 32 /* four doubles, in a vertex buffer */

/* The SURFACE_FORMAT numbers that code asks for by name. */
enum {
	FORMAT_R32G32B32A32_FLOAT = 0x000,
	FORMAT_R32G32_FLOAT = 0x085,
	FORMAT_R32G32_FLOAT_LD = 0x097,
	FORMAT_B8G8R8A8_UNORM = 0x0c0,
	FORMAT_R8G8B8A8_UNORM = 0x0c7,
	FORMAT_R32_UINT = 0x0d7,
	FORMAT_R32_FLOAT = 0x0d8,
	FORMAT_R24_UNORM_X8_TYPELESS = 0x0d9,
	FORMAT_R16_UNORM = 0x10a,
	FORMAT_R8_UINT = 0x143,
	FORMAT_RAW = 0x1ff,
	FORMATS,
};

/* Red, green, blue and alpha: integers if the format is UINT or SINT, and otherwise floats. */
union texel {
	float f[4];
	uint32_t u[4];
	int32_t i[4];
};

enum number_kind {
	NUMBER_UNORM,
	NUMBER_SNORM,
	NUMBER_FLOAT, /* of 10, 11, 16, 32 or 64 bits */
	NUMBER_UINT,
	NUMBER_SINT,
	NUMBER_USCALED,
	NUMBER_SSCALED,
	NUMBER_SFIXED,
};

enum format_coding {
	CODING_PLAIN,
	CODING_BYTES, /* plain, four bytes of UNORM: most surfaces, so it has a short cut */
	CODING_SHARED_EXPONENT,
	/* The rest are compressed, in blocks of several texels. */
	CODING_BC1,
	CODING_BC2,
	CODING_BC3,
	CODING_BC4,
	CODING_BC5,
	CODING_BC6H_UNSIGNED,
	CODING_BC6H_SIGNED,
	CODING_BC7,
	CODING_FXT1,
};

struct format {
	const char *name;
	uint8_t bytes; /* of an element: one texel, or one compressed block */
	uint8_t block_width, block_height;
	bool srgb;
	enum number_kind kind;
	enum format_coding coding;
	/* Where red, green, blue and alpha lie. A channel that the format lacks has no bits. */
	struct format_channel {
		uint8_t shift, bits;
	} channels[4];
};

static inline bool format_is_integer(const struct format *format)
{
	return format->kind == NUMBER_UINT || format->kind == NUMBER_SINT;
}

static inline bool format_is_compressed(const struct format *format)
{
	return format->coding >= CODING_BC1;
}

/* The format with this SURFACE_FORMAT number, or NULL if the model does not know it. */
const struct format *hsw_format(uint32_t number);

/*
 * Reads format->bytes bytes. Missing channels become 0, 0, 0, 1, and sRGB becomes linear. A
 * compressed block gives its first texel.
 */
void hsw_unpack(const struct format *format, const void *element, union texel *texel);

/*
 * Changes the channels of an element that are in the mask (bit 0 is red) and keeps its other bits.
 * Values are clamped to the format's range, rounded to nearest, and encoded as sRGB if it says so.
 * Compressed and shared-exponent formats, which cannot be drawn to, are left alone.
 */
void hsw_pack(const struct format *format, const union texel *texel, unsigned channel_mask,
	      void *element);

float hsw_srgb_to_linear(float value);
float hsw_half_to_float(uint16_t half);
uint16_t hsw_float_to_half(float value); /* rounds to nearest even */
