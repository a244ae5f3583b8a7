/* BC1 to BC5 (also called S3TC and RGTC): each texel picks a point on a line between two values. */
#include "tools/model/surface/compressed.h"

#include <string.h>

#include "tools/model/bits.h"

static void colour_565(uint32_t packed, float colour[3])
{
	colour[0] = (float)field(packed, 15, 11) / 31;
	colour[1] = (float)field(packed, 10, 5) / 63;
	colour[2] = (float)field(packed, 4, 0) / 31;
}

/* In BC1 alone, end points in rising order mean three colours and transparent black. */
static void decode_colour(const struct format *format, uint64_t block, unsigned index,
			  union texel *texel)
{
	static const float weights[2][4] = {{0, 1, 1.0f / 3, 2.0f / 3}, {0, 1, 0.5f}};
	uint32_t first = field(block, 15, 0), second = field(block, 31, 16);
	uint32_t choice = field(block, 33 + 2 * index, 32 + 2 * index);
	bool three_colours = format->coding == CODING_BC1 && first <= second;
	float from[3], to[3];

	if (three_colours && choice == 3) {
		texel->f[3] = format->channels[3].bits ? 0 : 1;
		return;
	}
	colour_565(first, from);
	colour_565(second, to);
	for (unsigned i = 0; i < 3; i++)
		texel->f[i] = from[i] + (to[i] - from[i]) * weights[three_colours][choice];
}

/* One channel: eight steps, or with end points in rising order six steps and the two extremes. */
static float decode_channel(uint64_t block, unsigned index, bool is_signed)
{
	float most = is_signed ? 127 : 255, least = is_signed ? -127 : 0;
	float from = is_signed ? (float)(int8_t)block : (float)(uint8_t)block;
	float to = is_signed ? (float)(int8_t)(block >> 8) : (float)(uint8_t)(block >> 8);
	uint32_t choice = field(block, 18 + 3 * index, 16 + 3 * index);
	float steps = from > to ? 7 : 5;

	if (choice >= 6 && from <= to)
		return (choice == 6 ? least : most) / most;
	from = MAX(from, least);
	to = MAX(to, least);
	if (choice < 2)
		return (choice ? to : from) / most;
	return (from + (to - from) * (float)(choice - 1) / steps) / most;
}

void hsw_decompress(const struct format *format, const void *block, unsigned x, unsigned y,
		    union texel *texel)
{
	bool is_signed = format->kind == NUMBER_SNORM;
	unsigned index = y * 4 + x;
	uint64_t halves[2] = {0};
	block_bits whole;

	memcpy(halves, block, format->bytes);
	whole = (block_bits)halves[1] << 64 | halves[0];
	*texel = (union texel){.f = {0, 0, 0, 1}};
	switch (format->coding) {
	case CODING_BC1:
		decode_colour(format, halves[0], index, texel);
		break;
	case CODING_BC2:
		decode_colour(format, halves[1], index, texel);
		texel->f[3] = (float)field(halves[0], 4 * index + 3, 4 * index) / 15;
		break;
	case CODING_BC3:
		decode_colour(format, halves[1], index, texel);
		texel->f[3] = decode_channel(halves[0], index, false);
		break;
	case CODING_BC6H_UNSIGNED:
	case CODING_BC6H_SIGNED:
		hsw_decode_bc6h(whole, index, format->coding == CODING_BC6H_SIGNED, texel);
		break;
	case CODING_BC7:
		hsw_decode_bc7(whole, index, texel);
		break;
	case CODING_FXT1:
		hsw_decode_fxt1(whole, x, y, texel);
		break;
	default:
		for (unsigned i = 0; i < format->bytes / sizeof(halves[0]); i++)
			texel->f[i] = decode_channel(halves[i], index, is_signed);
	}
	for (unsigned i = 0; format->srgb && i < 3; i++)
		texel->f[i] = hsw_srgb_to_linear(texel->f[i]);
}
