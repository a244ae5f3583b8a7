#include "guest/programs/lib/surface.h"

#include "guest/programs/lib/program.h"

#define PIXEL_BYTES    4U
#define TILE_BYTES     4096U
#define X_TILE_WIDTH   512U
#define X_TILE_HEIGHT  8U
#define Y_TILE_WIDTH   128U
#define Y_TILE_HEIGHT  32U
#define Y_COLUMN_WIDTH 16U
#define SWIZZLED_BIT   (1U << 6)

#define XY_COLOR_BLT	 (2U << 29 | 0x50U << 22 | 4)
#define XY_SRC_COPY_BLT	 (2U << 29 | 0x53U << 22 | 6)
#define BLT_ALL_CHANNELS (3U << 20)
#define BLT_SOURCE_TILED (1U << 15)
#define BLT_TARGET_TILED (1U << 11)
#define BLT_32_BIT	 (3U << 24)
#define ROP_PATTERN	 (0xf0U << 16)
#define ROP_SOURCE	 (0xccU << 16)

#define BCS_SWCTRL	0x22200
#define SWCTRL_SOURCE_Y (1U << 0)
#define SWCTRL_TARGET_Y (1U << 1)
#define SWCTRL_MASK	((SWCTRL_SOURCE_Y | SWCTRL_TARGET_Y) << 16)

const char *const tiling_names[TILING_COUNT] = {"linear", "X-tiled", "Y-tiled"};

static uint32_t round_up(uint32_t value, uint32_t unit)
{
	return (value + unit - 1) / unit * unit;
}

struct surface surface_create(uint32_t width, uint32_t height, uint32_t tiling)
{
	uint32_t stride = round_up(width * PIXEL_BYTES, X_TILE_WIDTH);
	struct buffer buffer = buffer_create((size_t)stride * round_up(height, Y_TILE_HEIGHT));
	struct drm_i915_gem_set_tiling request = {
		.handle = buffer.handle,
		.tiling_mode = tiling,
		.stride = stride,
	};

	GEM_CALL(I915_GEM_SET_TILING, &request);
	if (request.tiling_mode != tiling)
		fail("the driver refused a %s surface", tiling_names[tiling]);
	return (struct surface){buffer, width, height, stride, tiling, request.swizzle_mode};
}

static uint32_t swizzle(uint32_t offset, uint32_t mode)
{
	switch (mode) {
	case I915_BIT_6_SWIZZLE_NONE:
		return offset;
	case I915_BIT_6_SWIZZLE_9:
		return offset ^ (offset >> 3 & SWIZZLED_BIT);
	case I915_BIT_6_SWIZZLE_9_10:
		return offset ^ ((offset >> 3 ^ offset >> 4) & SWIZZLED_BIT);
	default:
		fail("Haswell has no swizzle mode %u", mode);
	}
}

static uint32_t tiled_offset(const struct surface *surface, uint32_t byte, uint32_t y)
{
	if (surface->tiling == I915_TILING_X)
		return y / X_TILE_HEIGHT * X_TILE_HEIGHT * surface->stride +
		       byte / X_TILE_WIDTH * TILE_BYTES + y % X_TILE_HEIGHT * X_TILE_WIDTH +
		       byte % X_TILE_WIDTH;
	return y / Y_TILE_HEIGHT * Y_TILE_HEIGHT * surface->stride +
	       byte / Y_TILE_WIDTH * TILE_BYTES +
	       byte % Y_TILE_WIDTH / Y_COLUMN_WIDTH * Y_COLUMN_WIDTH * Y_TILE_HEIGHT +
	       y % Y_TILE_HEIGHT * Y_COLUMN_WIDTH + byte % Y_COLUMN_WIDTH;
}

uint32_t surface_index(const struct surface *surface, enum mapping mapping, uint32_t x, uint32_t y)
{
	if (mapping == MAPPING_APERTURE || surface->tiling == I915_TILING_NONE)
		return y * surface->stride / PIXEL_BYTES + x;
	return swizzle(tiled_offset(surface, x * PIXEL_BYTES, y), surface->swizzle) / PIXEL_BYTES;
}

static uint32_t pitch(const struct surface *surface)
{
	return surface->tiling == I915_TILING_NONE ? surface->stride
						   : surface->stride / PIXEL_BYTES;
}

static uint32_t point(uint32_t x, uint32_t y)
{
	return y << 16 | x;
}

/* The blitter must be idle when its tiling mode changes. */
static void select_y_tiling(struct batch *batch, uint32_t bits)
{
	batch_emit(batch, MI_FLUSH_DW);
	for (int operand = 0; operand < 3; operand++)
		batch_emit(batch, 0);
	batch_load_register(batch, BCS_SWCTRL, SWCTRL_MASK | bits);
}

static void emit_target(struct batch *batch, uint32_t command, uint32_t operation,
			const struct surface *target, struct rectangle area)
{
	batch_emit(batch, command | BLT_ALL_CHANNELS | (target->tiling ? BLT_TARGET_TILED : 0));
	batch_emit(batch, BLT_32_BIT | operation | pitch(target));
	batch_emit(batch, point(area.x, area.y));
	batch_emit(batch, point(area.x + area.width, area.y + area.height));
	batch_emit_address(batch, &target->buffer, 0, true);
}

void blit_fill(struct batch *batch, const struct surface *target, struct rectangle area,
	       uint32_t colour)
{
	if (target->tiling == I915_TILING_Y)
		select_y_tiling(batch, SWCTRL_TARGET_Y);
	emit_target(batch, XY_COLOR_BLT, ROP_PATTERN, target, area);
	batch_emit(batch, colour);
	if (target->tiling == I915_TILING_Y)
		select_y_tiling(batch, 0);
}

void blit_copy(struct batch *batch, const struct surface *target, struct rectangle area,
	       const struct surface *source, uint32_t source_x, uint32_t source_y)
{
	uint32_t y_tiled = (target->tiling == I915_TILING_Y ? SWCTRL_TARGET_Y : 0) |
			   (source->tiling == I915_TILING_Y ? SWCTRL_SOURCE_Y : 0);

	if (y_tiled)
		select_y_tiling(batch, y_tiled);
	emit_target(batch, XY_SRC_COPY_BLT | (source->tiling ? BLT_SOURCE_TILED : 0), ROP_SOURCE,
		    target, area);
	batch_emit(batch, point(source_x, source_y));
	batch_emit(batch, pitch(source));
	batch_emit_address(batch, &source->buffer, 0, false);
	if (y_tiled)
		select_y_tiling(batch, 0);
}
