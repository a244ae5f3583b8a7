/*
 * 3dfx's FXT1. A block is two halves of 4 by 4 texels: their indices come first, then colours of
 * five bits in each channel, and last the mode.
 */
#include "tools/model/bits.h"
#include "tools/model/surface/compressed.h"

#define COLOURS	    64u /* where the first one starts */
#define COLOUR_BITS 15u
#define ALPHAS	    109u
#define ALPHA_FLAG  124u
#define MODE	    125u
#define MODE_CHROMA 2u
#define MODE_ALPHA  3u
#define TRANSPARENT 3u

static uint32_t bits_at(block_bits block, unsigned first, unsigned count)
{
	return (uint32_t)(block >> first) & (BIT(count) - 1);
}

static union texel colour_at(block_bits block, unsigned first)
{
	union texel colour = {.f = {[3] = 1}};

	for (unsigned i = 0; i < 3; i++)
		colour.f[2 - i] = (float)bits_at(block, first + 5 * i, 5) / 31;
	return colour;
}

static union texel with_alpha(block_bits block, unsigned number)
{
	union texel colour = colour_at(block, COLOURS + number * COLOUR_BITS);

	colour.f[3] = (float)bits_at(block, ALPHAS + 5 * number, 5) / 31;
	return colour;
}

static union texel between(union texel from, union texel to, uint32_t step, float steps)
{
	for (unsigned i = 0; i < 4; i++)
		from.f[i] += (to.f[i] - from.f[i]) * (float)step / steps;
	return from;
}

/* Each half has its own two colours, whose greens get a sixth bit from among the mode's. */
static union texel decode_mixed(block_bits block, unsigned half, uint32_t choice)
{
	unsigned first = COLOURS + 2 * half * COLOUR_BITS, second = first + COLOUR_BITS;
	union texel from = colour_at(block, first), to = colour_at(block, second);
	uint32_t low = bits_at(block, MODE + half, 1);

	to.f[1] = (float)(bits_at(block, second + 5, 5) << 1 | low) / 63;
	if (bits_at(block, ALPHA_FLAG, 1))
		return choice == TRANSPARENT ? (union texel){0} : between(from, to, choice, 2);
	low ^= bits_at(block, 32 * half + 1, 1);
	from.f[1] = (float)(bits_at(block, first + 5, 5) << 1 | low) / 63;
	return between(from, to, choice, 3);
}

void hsw_decode_fxt1(block_bits block, unsigned x, unsigned y, union texel *texel)
{
	unsigned half = x / 4, index = half * 16 + y * 4 + x % 4;
	uint32_t mode = bits_at(block, MODE, 3), choice = bits_at(block, 2 * index, 2);

	if (mode < MODE_CHROMA) {
		choice = bits_at(block, 3 * index, 3);
		*texel = choice == 7 ? (union texel){0}
				     : between(colour_at(block, 96),
					       colour_at(block, 96 + COLOUR_BITS), choice, 6);
	} else if (mode == MODE_CHROMA) {
		*texel = colour_at(block, COLOURS + choice * COLOUR_BITS);
	} else if (mode != MODE_ALPHA) {
		*texel = decode_mixed(block, half, choice);
	} else if (bits_at(block, ALPHA_FLAG, 1)) {
		*texel = between(with_alpha(block, 2 * half), with_alpha(block, 1), choice, 3);
	} else {
		*texel = choice == TRANSPARENT ? (union texel){0} : with_alpha(block, choice);
	}
}
