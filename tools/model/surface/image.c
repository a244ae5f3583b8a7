/* RENDER_SURFACE_STATE, and the places of mip levels and layers within an image. */
#include "tools/model/surface/image.h"

#include "tools/model/bits.h"

#define SWIZZLE_BIT BIT(6)
/* Layers leave room for levels 0 and 1, and this many rows of alignment for the others. */
#define SPARE_ROWS 12

static void decode_size(const uint32_t *state, struct image *image)
{
	uint32_t depth = field(state[3], 31, 21);

	if (image->type == SURFTYPE_BUFFER || image->type == SURFTYPE_STRBUF) {
		image->width = (field(depth, 9, 0) << 21 | field(state[2], 29, 16) << 7 |
				field(state[2], 6, 0)) +
			       1;
		image->height = 1;
		image->depth = 1;
		return;
	}
	image->width = field(state[2], 13, 0) + 1;
	image->height = field(state[2], 29, 16) + 1;
	image->depth = depth + 1;
}

void hsw_image_decode(const uint32_t state[SURFACE_STATE_WORDS], bool swizzled, struct image *image)
{
	enum tile_mode walk = state[0] & BIT(13) ? TILE_Y : TILE_X;

	*image = (struct image){
		.type = field(state[0], 31, 29),
		.array = state[0] & BIT(28),
		.format_number = field(state[0], 26, 18),
		.format = hsw_format(field(state[0], 26, 18)),
		.align_y = state[0] & BIT(16) ? 4 : 2,
		.align_x = state[0] & BIT(15) ? 8 : 4,
		.tiling = state[0] & BIT(14) ? walk : TILE_LINEAR,
		.swizzled = swizzled,
		.lod0_spacing = state[0] & BIT(10),
		.base = state[1],
		.pitch = field(state[3], 17, 0) + 1,
		.first_layer = field(state[4], 28, 18),
		.view_layers = field(state[4], 17, 7) + 1,
		.interleaved = state[4] & BIT(6),
		.samples = BIT(field(state[4], 4, 3)),
		.x_offset = field(state[5], 31, 25) * 4,
		.y_offset = field(state[5], 23, 20) * 2,
		.min_lod = field(state[5], 7, 4),
		.mip_count = field(state[5], 3, 0),
		.mcs_enabled = state[6] & BIT(0),
		.resource_min_lod = (float)field(state[7], 11, 0) / 256,
	};
	decode_size(state, image);
	for (unsigned i = 0; i < 4; i++) {
		image->selects[i] = (uint8_t)field(state[7], 27 - 3 * i, 25 - 3 * i);
		image->clear_ones |= (uint8_t)(field(state[7], 31 - i, 31 - i) << i);
	}
}

static uint32_t round_up(uint32_t value, uint32_t unit)
{
	return (value + unit - 1) & ~(unit - 1);
}

/* Compressed levels are aligned to one block, whatever the state says. */
static uint32_t row_alignment(const struct image *image)
{
	return format_is_compressed(image->format) ? image->format->block_height : image->align_y;
}

/* The room that a level takes, in pixels. Interleaved samples make a pixel 2 or 4 wide, 2 high. */
static uint32_t padded_width(const struct image *image, uint32_t level)
{
	uint32_t width = minify(image->width, level);

	if (image->interleaved && image->samples > 1)
		width = round_up(width, 2) * (image->samples == 8 ? 4 : 2);
	return round_up(width, format_is_compressed(image->format) ? image->format->block_width
								   : image->align_x);
}

static uint32_t padded_height(const struct image *image, uint32_t level)
{
	uint32_t height = minify(image->height, level);

	if (image->interleaved && image->samples > 1)
		height = round_up(height, 2) * 2;
	return round_up(height, row_alignment(image));
}

/* Level 1 lies below level 0, level 2 to the right of level 1, and each later one below the last.
 */
static void place_in_array(const struct image *image, uint32_t level, uint32_t layer,
			   struct slice *slice)
{
	uint32_t layer_rows = padded_height(image, 0);

	if (!image->lod0_spacing)
		layer_rows += padded_height(image, 1) + SPARE_ROWS * row_alignment(image);
	slice->y = layer * layer_rows;
	for (uint32_t earlier = 0; earlier < level; earlier++) {
		if (earlier == 1)
			slice->x += padded_width(image, earlier);
		else
			slice->y += padded_height(image, earlier);
	}
}

/* Each level lies below the last, and level n has its slices in rows of 2 to the n. */
static void place_in_volume(const struct image *image, uint32_t level, uint32_t layer,
			    struct slice *slice)
{
	for (uint32_t earlier = 0; earlier < level; earlier++)
		slice->y += padded_height(image, earlier) *
			    (round_up(minify(image->depth, earlier), BIT(earlier)) >> earlier);
	slice->x = padded_width(image, level) * (layer % BIT(level));
	slice->y += padded_height(image, level) * (layer >> level);
}

struct slice hsw_image_slice(const struct image *image, uint32_t level, uint32_t layer)
{
	struct slice slice = {
		.base = image->base,
		.pitch = image->pitch,
		.tiling = image->tiling,
		.swizzle = image->swizzled && image->tiling != TILE_LINEAR ? SWIZZLE_BIT : 0,
		.bytes = image->format->bytes,
		.width = minify(image->width, level),
		.height = minify(image->height, level),
	};

	level = MIN(level, LEVELS_MOST);
	if (image->type == SURFTYPE_3D)
		place_in_volume(image, level, layer, &slice);
	else if (level || layer)
		place_in_array(image, level, layer, &slice);
	slice.x += image->x_offset;
	slice.y += image->y_offset;
	if (format_is_compressed(image->format)) {
		slice.x /= image->format->block_width;
		slice.y /= image->format->block_height;
	}
	return slice;
}
