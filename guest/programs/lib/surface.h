/* Pictures of 32-bit pixels, linear or tiled, and the blits that draw on them. */
#pragma once

#include "guest/programs/lib/gem.h"

#define TILING_COUNT 3

struct surface {
	struct buffer buffer;
	uint32_t width, height, stride;
	uint32_t tiling, swizzle;
};

struct rectangle {
	uint32_t x, y, width, height;
};

extern const char *const tiling_names[TILING_COUNT];

struct surface surface_create(uint32_t width, uint32_t height, uint32_t tiling);
/* Where a pixel is in a mapping. The aperture undoes tiling; the CPU sees memory as it lies. */
uint32_t surface_index(const struct surface *surface, enum mapping mapping, uint32_t x, uint32_t y);

/* Y tiling is chosen in a register, so it needs a parsed batch. */
void blit_fill(struct batch *batch, const struct surface *target, struct rectangle area,
	       uint32_t colour);
void blit_copy(struct batch *batch, const struct surface *target, struct rectangle area,
	       const struct surface *source, uint32_t source_x, uint32_t source_y);
