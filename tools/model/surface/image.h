/*
 * Where texels lie in memory. An image is a whole surface, with its mip levels and array layers. A
 * slice is one level of one layer. Any state is safe here: at worst it gives a strange address,
 * which translation then judges.
 */
#pragma once

#include "tools/model/surface/format.h"

#define SURFACE_STATE_WORDS 8
#define LEVELS_MOST	    15

enum surface_type {
	SURFTYPE_1D,
	SURFTYPE_2D,
	SURFTYPE_3D,
	SURFTYPE_CUBE,
	SURFTYPE_BUFFER,
	SURFTYPE_STRBUF,
	SURFTYPE_NULL = 7,
};

enum tile_mode {
	TILE_LINEAR,
	TILE_X,
	TILE_Y,
	TILE_W, /* stencil buffers only */
};

enum channel_select {
	SCS_ZERO,
	SCS_ONE,
	SCS_RED = 4, /* then green, blue and alpha */
};

struct image {
	enum surface_type type;
	uint32_t format_number;
	const struct format *format; /* NULL if unknown; RAW is a format of one byte */
	uint32_t base;
	uint32_t pitch; /* bytes from row to row, or from one element of a buffer to the next */
	enum tile_mode tiling;
	bool swizzled; /* address bit 6, as the memory arbiter is set */

	/* Of level 0, in pixels. A buffer's width is its number of elements. */
	uint32_t width, height;
	uint32_t depth; /* layers, or cubes, or a volume's depth at level 0 */
	bool array;
	uint32_t first_layer; /* Minimum Array Element */
	uint32_t view_layers; /* Render Target View Extent, plus one */
	uint32_t min_lod;     /* the sampler's level 0 */
	uint32_t mip_count;   /* the sampler's levels less one, or the level that is drawn to */

	uint32_t align_x, align_y; /* of each level, in pixels */
	bool lod0_spacing;	   /* layers leave no room for other levels */
	uint32_t x_offset, y_offset;
	uint32_t samples;
	bool interleaved; /* samples lie side by side, as in depth buffers, not in layers */

	bool mcs_enabled;
	uint8_t clear_ones; /* the channels that a fast clear sets to 1; bit 0 is red */
	uint8_t selects[4]; /* enum channel_select */
	float resource_min_lod;
};

struct slice {
	uint32_t base, pitch;
	enum tile_mode tiling;
	uint32_t swizzle;	/* bit 6, or zero */
	uint32_t bytes;		/* of an element */
	uint32_t x, y;		/* of its corner within the image, in elements */
	uint32_t width, height; /* in pixels */
};

/* Decodes a RENDER_SURFACE_STATE. */
void hsw_image_decode(const uint32_t state[SURFACE_STATE_WORDS], bool swizzled,
		      struct image *image);

/*
 * Level and layer count from the start of the image: the caller adds first_layer, and checks
 * bounds. A cube has six layers. The image must have a format.
 *
 * For a depth or stencil buffer, fill in type, format, base, pitch, tiling, swizzled, width,
 * height, depth, align_x and align_y (depth: 4 by 4, or 8 by 4 at 16 bits; stencil: 8 by 8). A
 * stencil buffer's pitch is that of rows of 64-byte-wide tiles: half of what 3DSTATE_STENCIL_BUFFER
 * says.
 */
struct slice hsw_image_slice(const struct image *image, uint32_t level, uint32_t layer);

static inline uint32_t minify(uint32_t size, uint32_t level)
{
	size >>= level & 31;
	return size ? size : 1;
}

/*
 * A tile is one page. X is 8 rows of 512 bytes. Y is 8 columns of 32 rows of 16 bytes. W is 64 by
 * 64 bytes, in columns of 8 by 8 squares, within which the bits of x and y alternate. An address is
 * the sum of a part from the column and a part from the row, so loops can reuse either.
 */
static inline uint32_t slice_column(const struct slice *slice, uint32_t x)
{
	x = (x + slice->x) * slice->bytes;
	switch (slice->tiling) {
	case TILE_Y:
		return x / 16 * 512 + x % 16;
	case TILE_X:
		return x / 512 * 4096 + x % 512;
	case TILE_W:
		return x / 8 * 512 + (x & 4) * 4 + (x & 2) * 2 + (x & 1);
	default:
		return x;
	}
}

static inline uint32_t slice_row(const struct slice *slice, uint32_t y)
{
	y += slice->y;
	switch (slice->tiling) {
	case TILE_Y:
		return slice->base + (y & ~31u) * slice->pitch + y % 32 * 16;
	case TILE_X:
		return slice->base + (y & ~7u) * slice->pitch + y % 8 * 512;
	case TILE_W:
		return slice->base + (y & ~63u) * slice->pitch + (y & 56) * 8 + (y & 4) * 8 +
		       (y & 2) * 4 + (y & 1) * 2;
	default:
		return slice->base + y * slice->pitch;
	}
}

/* Swizzling flips bit 6 by bit 9, and in X tiles also by bit 10. */
static inline uint32_t slice_swizzle(const struct slice *slice, uint32_t address)
{
	uint32_t flip = slice->tiling == TILE_X ? address >> 3 ^ address >> 4 : address >> 3;

	return address ^ (flip & slice->swizzle);
}

/* The graphics address of an element. */
static inline uint32_t slice_address(const struct slice *slice, uint32_t x, uint32_t y)
{
	return slice_swizzle(slice, slice_row(slice, y) + slice_column(slice, x));
}
