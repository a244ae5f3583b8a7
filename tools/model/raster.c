/* The blitter's data path: source, pattern and destination through a raster operation. */
#include <string.h>

#include "tools/model/blit.h"
#include "tools/model/gpu.h"

#define COPY_SOURCE  0xcc
#define COPY_PATTERN 0xf0
#define PATTERN_SIDE 8u

struct pixel {
	uint32_t colour;
	bool drawn;
};

/* An operation is a truth table, indexed by pattern (4), source (2) and destination (1). */
static uint32_t raster_operation(uint32_t table, uint32_t pattern, uint32_t source,
				 uint32_t destination)
{
	uint32_t result = 0;

	for (unsigned term = 0; term < 8; term++) {
		if (table & BIT(term))
			result |= (term & 4 ? pattern : ~pattern) & (term & 2 ? source : ~source) &
				  (term & 1 ? destination : ~destination);
	}
	return result;
}

static bool uses_source(uint32_t table)
{
	return (table >> 2 ^ table) & 0x33;
}

static bool uses_pattern(uint32_t table)
{
	return (table >> 4 ^ table) & 0x0f;
}

static uint32_t load_pixel(const uint8_t *row, size_t index, uint32_t bytes)
{
	uint32_t colour = 0;

	memcpy(&colour, row + index * bytes, bytes);
	return colour;
}

/* The leftmost pixel is a byte's top bit. */
static struct pixel expand(const struct blit_operand *operand, const uint8_t *bits, size_t index)
{
	bool set = bits[index / 8] & BIT(7 - index % 8);

	return (struct pixel){operand->colours[set], set || !operand->transparent};
}

static void read_bytes(struct engine *engine, const struct blit_operand *operand, uint32_t offset,
		       uint8_t *data, size_t size)
{
	if (!operand->immediate) {
		hsw_load(engine, HSW_PPGTT, operand->surface.base + offset, data, size);
		return;
	}
	for (size_t i = 0; i < size; i++)
		data[i] =
			offset + i < operand->immediate_bytes ? operand->immediate[offset + i] : 0;
}

/* The eight pixels that repeat along row y, from the left edge of the surface. */
static void read_pattern(struct engine *engine, const struct blit *blit, int32_t y,
			 struct pixel *pixels)
{
	const struct blit_operand *pattern = &blit->pattern;
	uint32_t row = (uint32_t)(y + pattern->y) % PATTERN_SIDE;
	uint32_t row_bytes = PATTERN_SIDE * blit->pixel_bytes;
	uint8_t data[PATTERN_SIDE * sizeof(uint32_t)] = {0};

	if (pattern->kind == OPERAND_MONOCHROME)
		read_bytes(engine, pattern, row, data, 1);
	else if (pattern->kind == OPERAND_COLOUR && uses_pattern(blit->operation))
		read_bytes(engine, pattern, row * row_bytes, data, row_bytes);
	for (uint32_t x = 0; x < PATTERN_SIDE; x++) {
		uint32_t column = (x + (uint32_t)pattern->x) % PATTERN_SIDE;

		if (pattern->kind == OPERAND_MONOCHROME)
			pixels[x] = expand(pattern, data, column);
		else if (pattern->kind == OPERAND_COLOUR)
			pixels[x] =
				(struct pixel){load_pixel(data, column, blit->pixel_bytes), true};
		else
			pixels[x] = (struct pixel){pattern->colours[0], true};
	}
}

/* Fills the source buffer, and returns the index of the first visible pixel in it. */
static size_t read_source(struct engine *engine, const struct blit *blit, int32_t y, uint32_t width)
{
	const struct blit_operand *source = &blit->source;
	uint8_t *buffer = engine->gpu->blitter.source;
	uint32_t column = (uint32_t)(source->x + blit->visible.left - blit->area.left);
	uint32_t row = (uint32_t)(source->y + y - blit->area.top);

	if (source->kind == OPERAND_MONOCHROME) {
		uint32_t bit = row * source->row_bits + column;

		read_bytes(engine, source, bit / 8, buffer, (bit % 8 + width + 7) / 8);
		return bit % 8;
	}
	if (source->kind == OPERAND_COLOUR && uses_source(blit->operation))
		hsw_transfer_row(engine->gpu, hsw_engine_access(engine, HSW_DATA, HSW_PPGTT, false),
				 &source->surface, column * blit->pixel_bytes, row, buffer,
				 (size_t)width * blit->pixel_bytes);
	else if (uses_source(blit->operation))
		memset(buffer, 0, (size_t)width * blit->pixel_bytes);
	return 0;
}

static void transfer_destination(struct engine *engine, const struct blit *blit, int32_t y,
				 uint8_t *data, bool write)
{
	uint32_t left = (uint32_t)blit->visible.left * blit->pixel_bytes;
	uint32_t right = (uint32_t)blit->visible.right * blit->pixel_bytes;

	hsw_transfer_row(engine->gpu, hsw_engine_access(engine, HSW_DATA, HSW_PPGTT, write),
			 &blit->destination, left, (uint32_t)y, data, right - left);
}

static void fill(uint8_t *row, size_t size, uint32_t colour, uint32_t pixel_bytes)
{
	memcpy(row, &colour, pixel_bytes);
	for (size_t done = pixel_bytes; done < size; done *= 2)
		memcpy(row + done, row, MIN(done, size - done));
}

static void combine(struct engine *engine, const struct blit *blit, int32_t y, uint32_t width,
		    size_t first)
{
	struct blitter *blitter = &engine->gpu->blitter;
	struct pixel pattern[PATTERN_SIDE];

	read_pattern(engine, blit, y, pattern);
	transfer_destination(engine, blit, y, blitter->destination, false);
	for (size_t i = 0; i < width; i++) {
		struct pixel brush = pattern[((size_t)blit->visible.left + i) % PATTERN_SIDE];
		struct pixel source = {load_pixel(blitter->source, i, blit->pixel_bytes), true};
		uint32_t old = load_pixel(blitter->destination, i, blit->pixel_bytes);
		uint32_t colour;

		if (blit->source.kind == OPERAND_MONOCHROME)
			source = expand(&blit->source, blitter->source, first + i);
		if (!brush.drawn || !source.drawn)
			continue;
		colour = raster_operation(blit->operation, brush.colour, source.colour, old);
		colour = merge_bits(old, colour, blit->write_mask);
		memcpy(blitter->destination + i * blit->pixel_bytes, &colour, blit->pixel_bytes);
	}
}

void hsw_blit_row(struct engine *engine, const struct blit *blit, int32_t y)
{
	struct blitter *blitter = &engine->gpu->blitter;
	uint32_t width = (uint32_t)(blit->visible.right - blit->visible.left);
	size_t first = read_source(engine, blit, y, width);
	bool opaque = blit->write_mask == UINT32_MAX && blit->source.kind != OPERAND_MONOCHROME &&
		      blit->pattern.kind != OPERAND_MONOCHROME;
	uint8_t *result = blitter->destination;

	if (opaque && blit->operation == COPY_SOURCE)
		result = blitter->source;
	else if (opaque && blit->operation == COPY_PATTERN && blit->pattern.kind == OPERAND_SOLID)
		fill(result, (size_t)width * blit->pixel_bytes, blit->pattern.colours[0],
		     blit->pixel_bytes);
	else
		combine(engine, blit, y, width, first);
	transfer_destination(engine, blit, y, result, true);
}
