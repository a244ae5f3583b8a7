/*
 * BC6H and BC7 (also called BPTC). A block's texels are split into up to three subsets, each with
 * its own pair of end points. The tables are fixed by the formats' definition.
 */
#include <stdlib.h>

#include "tools/model/bits.h"
#include "tools/model/surface/compressed.h"

#define PARTITIONS 64
#define TEXELS	   16u

/* clang-format off */
/* Each texel's subset, in one bit or in two. */
static const uint16_t two_subsets[PARTITIONS] = {
	0xcccc, 0x8888, 0xeeee, 0xecc8, 0xc880, 0xfeec, 0xfec8, 0xec80,
	0xc800, 0xffec, 0xfe80, 0xe800, 0xffe8, 0xff00, 0xfff0, 0xf000,
	0xf710, 0x008e, 0x7100, 0x08ce, 0x008c, 0x7310, 0x3100, 0x8cce,
	0x088c, 0x3110, 0x6666, 0x366c, 0x17e8, 0x0ff0, 0x718e, 0x399c,
	0xaaaa, 0xf0f0, 0x5a5a, 0x33cc, 0x3c3c, 0x55aa, 0x9696, 0xa55a,
	0x73ce, 0x13c8, 0x324c, 0x3bdc, 0x6996, 0xc33c, 0x9966, 0x0660,
	0x0272, 0x04e4, 0x4e40, 0x2720, 0xc936, 0x936c, 0x39c6, 0x639c,
	0x9336, 0x9cc6, 0x817e, 0xe718, 0xccf0, 0x0fcc, 0x7744, 0xee22,
};

static const uint32_t three_subsets[PARTITIONS] = {
	0xaa685050, 0x6a5a5040, 0x5a5a4200, 0x5450a0a8, 0xa5a50000, 0xa0a05050,
	0x5555a0a0, 0x5a5a5050, 0xaa550000, 0xaa555500, 0xaaaa5500, 0x90909090,
	0x94949494, 0xa4a4a4a4, 0xa9a59450, 0x2a0a4250, 0xa5945040, 0x0a425054,
	0xa5a5a500, 0x55a0a0a0, 0xa8a85454, 0x6a6a4040, 0xa4a45000, 0x1a1a0500,
	0x0050a4a4, 0xaaa59090, 0x14696914, 0x69691400, 0xa08585a0, 0xaa821414,
	0x50a4a450, 0x6a5a0200, 0xa9a58000, 0x5090a0a8, 0xa8a09050, 0x24242424,
	0x00aa5500, 0x24924924, 0x24499224, 0x50a50a50, 0x500aa550, 0xaaaa4444,
	0x66660000, 0xa5a0a5a0, 0x50a050a0, 0x69286928, 0x44aaaa44, 0x66666600,
	0xaa444444, 0x54a854a8, 0x95809580, 0x96969600, 0xa85454a8, 0x80959580,
	0xaa141414, 0x96960000, 0xaaaa1414, 0xa05050a0, 0xa0a5a5a0, 0x96000000,
	0x40804080, 0xa9a8a9a8, 0xaaaaaa44, 0x2a4a5254,
};

/*
 * One texel of each subset, its anchor, has an index that is one bit short. The first subset's is
 * texel 0. These digits give the second of two, and the second and third of three.
 */
static const char anchors[3][PARTITIONS + 1] = {
	"fffffffffffffffff282288f28228822ff6828ff28222ff66268ff22fffff22f",
	"33ff83ff88666533338f336a588685ff8f356a8ff3f5ffff3f55585a5a8dfc33",
	"f883ff38fffffff8f8f3f8f83f6affa8f3faa89a6f8f3668f3ffffffffff3ff8",
};

/*
 * By the mode's bits. Each word of "fields" is a channel and an end point, then the bit of it that
 * comes next in the block, or the first and last of several, in hexadecimal.
 */
static const struct float_mode {
	uint8_t subsets, bits, delta_bits[3];
	const char *fields;
} float_modes[32] = {
	[0x00] = {2, 10, {5, 5, 5},
		  "g2:4 b2:4 b3:4 r0:09 g0:09 b0:09 r1:04 g3:4 g2:03 g1:04 b3:0 g3:03 b1:04 b3:1 "
		  "b2:03 r2:04 b3:2 r3:04 b3:3"},
	[0x01] = {2, 7, {6, 6, 6},
		  "g2:5 g3:4 g3:5 r0:06 b3:0 b3:1 b2:4 g0:06 b2:5 b3:2 g2:4 b0:06 b3:3 b3:5 b3:4 "
		  "r1:05 g2:03 g1:05 g3:03 b1:05 b2:03 r2:05 r3:05"},
	[0x02] = {2, 11, {5, 4, 4},
		  "r0:09 g0:09 b0:09 r1:04 r0:a g2:03 g1:03 g0:a b3:0 g3:03 b1:03 b0:a b3:1 b2:03 "
		  "r2:04 b3:2 r3:04 b3:3"},
	[0x03] = {1, 10, {10, 10, 10},
		  "r0:09 g0:09 b0:09 r1:09 g1:09 b1:09"},
	[0x06] = {2, 11, {4, 5, 4},
		  "r0:09 g0:09 b0:09 r1:03 r0:a g3:4 g2:03 g1:04 g0:a g3:03 b1:03 b0:a b3:1 b2:03 "
		  "r2:03 b3:0 b3:2 r3:03 g2:4 b3:3"},
	[0x07] = {1, 11, {9, 9, 9},
		  "r0:09 g0:09 b0:09 r1:08 r0:a g1:08 g0:a b1:08 b0:a"},
	[0x0a] = {2, 11, {4, 4, 5},
		  "r0:09 g0:09 b0:09 r1:03 r0:a b2:4 g2:03 g1:03 g0:a b3:0 g3:03 b1:04 b0:a b2:03 "
		  "r2:03 b3:1 b3:2 r3:03 b3:4 b3:3"},
	[0x0b] = {1, 12, {8, 8, 8},
		  "r0:09 g0:09 b0:09 r1:07 r0:ba g1:07 g0:ba b1:07 b0:ba"},
	[0x0e] = {2, 9, {5, 5, 5},
		  "r0:08 b2:4 g0:08 g2:4 b0:08 b3:4 r1:04 g3:4 g2:03 g1:04 b3:0 g3:03 b1:04 b3:1 "
		  "b2:03 r2:04 b3:2 r3:04 b3:3"},
	[0x0f] = {1, 16, {4, 4, 4},
		  "r0:09 g0:09 b0:09 r1:03 r0:fa g1:03 g0:fa b1:03 b0:fa"},
	[0x12] = {2, 8, {6, 5, 5},
		  "r0:07 g3:4 b2:4 g0:07 b3:2 g2:4 b0:07 b3:3 b3:4 r1:05 g2:03 g1:04 b3:0 g3:03 "
		  "b1:04 b3:1 b2:03 r2:05 r3:05"},
	[0x16] = {2, 8, {5, 6, 5},
		  "r0:07 b3:0 b2:4 g0:07 g2:5 g2:4 b0:07 g3:5 b3:4 r1:04 g3:4 g2:03 g1:05 g3:03 "
		  "b1:04 b3:1 b2:03 r2:04 b3:2 r3:04 b3:3"},
	[0x1a] = {2, 8, {5, 5, 6},
		  "r0:07 b3:1 b2:4 g0:07 b2:5 g2:4 b0:07 b3:5 b3:4 r1:04 g3:4 g2:03 g1:04 b3:0 "
		  "g3:03 b1:05 b2:03 r2:04 b3:2 r3:04 b3:3"},
	[0x1e] = {2, 6, {6, 6, 6},
		  "r0:05 g3:4 b3:0 b3:1 b2:4 g0:05 g2:5 b2:5 b3:2 g2:4 b0:05 g3:5 b3:3 b3:5 b3:4 "
		  "r1:05 g2:03 g1:05 g3:03 b1:05 b2:03 r2:05 r3:05"},
};

/* By the number of zero bits that the block starts with. All but "subsets" are counts of bits. */
static const struct unorm_mode {
	uint8_t subsets, partition, rotation, selector, colour, alpha;
	uint8_t own_low_bit, shared_low_bit, index, second_index;
} unorm_modes[8] = {
	{3, 4, 0, 0, 4, 0, 1, 0, 3, 0},
	{2, 6, 0, 0, 6, 0, 0, 1, 3, 0},
	{3, 6, 0, 0, 5, 0, 0, 0, 2, 0},
	{2, 6, 0, 0, 7, 0, 1, 0, 2, 0},
	{1, 0, 2, 1, 5, 6, 0, 0, 2, 3},
	{1, 0, 2, 0, 7, 8, 0, 0, 2, 2},
	{1, 0, 0, 0, 7, 7, 1, 0, 4, 0},
	{2, 6, 0, 0, 5, 5, 1, 0, 2, 0},
};
/* clang-format on */

static uint32_t take(block_bits *block, unsigned count)
{
	uint32_t value = (uint32_t)*block & (BIT(count) - 1);

	*block >>= count;
	return value;
}

static unsigned hex_digit(char digit)
{
	return (unsigned)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
}

static unsigned subset_of(unsigned subsets, unsigned partition, unsigned texel)
{
	if (subsets == 3)
		return three_subsets[partition] >> 2 * texel & 3;
	return subsets == 2 ? (uint32_t)two_subsets[partition] >> texel & 1 : 0;
}

static bool is_anchor(unsigned subsets, unsigned partition, unsigned texel)
{
	if (subsets == 3 && texel == hex_digit(anchors[2][partition]))
		return true;
	return !texel || (subsets > 1 && texel == hex_digit(anchors[subsets - 2][partition]));
}

/* Takes every texel's index, and returns the weight, out of 64, that one of them stands for. */
static int32_t take_weight(block_bits *block, unsigned bits, unsigned subsets, unsigned partition,
			   unsigned texel)
{
	uint32_t most = BIT(bits) - 1, wanted = 0;

	for (unsigned i = 0; i < TEXELS; i++) {
		uint32_t index = take(block, bits - is_anchor(subsets, partition, i));

		if (i == texel)
			wanted = index;
	}
	return (int32_t)((wanted * 64 + most / 2) / most);
}

static int32_t interpolate(int32_t from, int32_t to, int32_t weight)
{
	return (from * (64 - weight) + to * weight + 32) >> 6;
}

/* Widens them all to eight bits. */
static void take_unorm_ends(block_bits *block, const struct unorm_mode *mode, uint32_t ends[6][4])
{
	unsigned count = 2u * mode->subsets, extra = mode->own_low_bit + mode->shared_low_bit;
	uint32_t low = 0;

	for (unsigned channel = 0; channel < 4; channel++)
		for (unsigned end = 0; end < count; end++)
			ends[end][channel] = take(block, channel < 3 ? mode->colour : mode->alpha);
	for (unsigned end = 0; end < count; end++) {
		if (mode->own_low_bit || (mode->shared_low_bit && end % 2 == 0))
			low = take(block, 1);
		for (unsigned channel = 0; channel < 4; channel++) {
			unsigned bits = (channel < 3 ? mode->colour : mode->alpha) + extra;
			uint32_t value = (ends[end][channel] << extra | low) << (8 - bits);

			ends[end][channel] =
				channel == 3 && !mode->alpha ? 255 : value | value >> bits;
		}
	}
}

void hsw_decode_bc7(block_bits block, unsigned index, union texel *texel)
{
	const struct unorm_mode *mode = unorm_modes;
	uint32_t ends[6][4], partition, rotation, selector, first;
	int32_t weights[2];

	*texel = (union texel){0};
	if (!(uint8_t)block)
		return;
	while (!take(&block, 1))
		mode++;
	partition = take(&block, mode->partition);
	rotation = take(&block, mode->rotation);
	selector = take(&block, mode->selector);
	take_unorm_ends(&block, mode, ends);
	weights[0] = weights[1] = take_weight(&block, mode->index, mode->subsets, partition, index);
	if (mode->second_index)
		weights[1] = take_weight(&block, mode->second_index, 1, 0, index);
	first = 2 * subset_of(mode->subsets, partition, index);
	for (unsigned channel = 0; channel < 4; channel++) {
		/* Rotation exchanges alpha with one of the others. */
		unsigned other = (rotation + 3) % 4;
		unsigned place = channel == 3 ? other : channel == other ? 3 : channel;

		texel->f[place] = (float)interpolate((int32_t)ends[first][channel],
						     (int32_t)ends[first + 1][channel],
						     weights[(channel == 3) != selector]) /
				  255;
	}
}

static void take_float_ends(block_bits *block, const char *fields, uint32_t ends[4][3])
{
	while (*fields) {
		uint32_t *end = &ends[fields[1] - '0'][fields[0] == 'r'	  ? 0
						       : fields[0] == 'g' ? 1
									  : 2];
		unsigned bit = hex_digit(fields[3]), last = bit;

		fields += 4;
		if (*fields > ' ')
			last = hex_digit(*fields++);
		fields += *fields == ' ';
		for (; bit != last; bit = bit < last ? bit + 1 : bit - 1)
			*end |= take(block, 1) << bit;
		*end |= take(block, 1) << last;
	}
}

/* Spreads an end point over sixteen bits, with or without a sign. */
static int32_t widen(uint32_t value, unsigned bits, bool is_signed)
{
	int32_t number =
		is_signed ? signed_field(value, bits - 1, 0) : (int32_t)field(value, bits - 1, 0);
	int32_t size = abs(number), most = is_signed ? INT16_MAX : UINT16_MAX;

	if (bits == 16 || !number)
		return number;
	bits -= is_signed;
	size = size >= (int32_t)BIT(bits) - 1 ? most : (2 * size + 1) * ((most + 1) / 2) >> bits;
	return number < 0 ? -size : size;
}

void hsw_decode_bc6h(block_bits block, unsigned index, bool is_signed, union texel *texel)
{
	const struct float_mode *mode = &float_modes[take(&block, block & 2 ? 5 : 2)];
	uint32_t ends[4][3] = {0}, partition, first;
	int32_t weight;

	if (!mode->fields)
		return;
	take_float_ends(&block, mode->fields, ends);
	partition = take(&block, mode->subsets == 2 ? 5 : 0);
	weight = take_weight(&block, mode->subsets == 2 ? 3 : 4, mode->subsets, partition, index);
	first = 2 * subset_of(mode->subsets, partition, index);
	for (unsigned channel = 0; channel < 3; channel++) {
		unsigned delta_bits = mode->delta_bits[channel];
		int32_t value;

		/* End points that are narrower than the first are differences from it. */
		for (unsigned end = 1; delta_bits < mode->bits && end < 4; end++)
			ends[end][channel] =
				ends[0][channel] +
				(uint32_t)signed_field(ends[end][channel], delta_bits - 1, 0);
		value = interpolate(widen(ends[first][channel], mode->bits, is_signed),
				    widen(ends[first + 1][channel], mode->bits, is_signed), weight);
		texel->f[channel] = hsw_half_to_float(
			(uint16_t)((value < 0) << 15 | abs(value) * 31 >> (6 - is_signed)));
	}
}
