/* The blitter's commands: each is decoded into one form, which is drawn a few rows at a time. */
#include <string.h>

#include "tools/model/blit.h"
#include "tools/model/gpu.h"

#define SLICE_BYTES    16384u
#define BYTES_PER_WORK 256u

/* In the header. */
#define WRITE_ALPHA	  BIT(21)
#define WRITE_RGB	  BIT(20)
#define BYTE_PACKED	  BIT(16)
#define SOURCE_TILED	  BIT(15)
#define DESTINATION_TILED BIT(11)

/* In the control word that follows it. */
#define SOLID_PATTERN	    BIT(31)
#define CLIPPED		    BIT(30)
#define RIGHT_TO_LEFT	    BIT(30) /* for the commands without coordinates */
#define SOURCE_TRANSPARENT  BIT(29)
#define PATTERN_TRANSPARENT BIT(28)

#define ALPHA_BITS 0xff000000u

/* The words of a set-up command. The first five are also those of most XY commands. */
enum word {
	HEADER,
	CONTROL,
	TOP_LEFT,
	BOTTOM_RIGHT,
	DESTINATION,
	SETUP_COLOURS,
	SETUP_PATTERN = 7,
};

enum opcode {
	XY_SETUP = 0x01,
	XY_SETUP_CLIP = 0x03,
	XY_SETUP_MONO_PATTERN = 0x11,
	XY_PIXEL = 0x24,
	XY_SCANLINES = 0x25,
	XY_TEXT = 0x26,
	XY_TEXT_IMMEDIATE = 0x31,
	COLOR = 0x40,
	SRC_COPY = 0x43,
	XY_COLOR = 0x50,
	XY_PAT,
	XY_MONO_PAT,
	XY_SRC_COPY,
	XY_MONO_SRC_COPY,
	XY_FULL,
	XY_FULL_MONO_SRC,
	XY_FULL_MONO_PATTERN,
	XY_FULL_MONO_PATTERN_MONO_SRC,
	XY_MONO_SRC_COPY_IMMEDIATE = 0x71,
	XY_PAT_IMMEDIATE,
};

/* Which word holds each operand of an XY command; 0 if it has none. */
static const struct layout {
	enum opcode opcode;
	uint8_t source, source_pitch, source_corner, source_colours, source_bits;
	uint8_t solid, pattern, pattern_colours, pattern_data;
} layouts[] = {
	{XY_COLOR, .solid = 5},
	{XY_PAT, .pattern = 5},
	{XY_PAT_IMMEDIATE, .pattern_data = 5},
	{XY_MONO_PAT, .pattern_colours = 5, .pattern_data = 7},
	{XY_SRC_COPY, .source_corner = 5, .source_pitch = 6, .source = 7},
	{XY_MONO_SRC_COPY, .source = 5, .source_colours = 6},
	{XY_MONO_SRC_COPY_IMMEDIATE, .source_colours = 5, .source_bits = 7},
	{XY_FULL, .source_pitch = 5, .source_corner = 6, .source = 7, .pattern = 8},
	{XY_FULL_MONO_SRC, .source = 5, .source_colours = 6, .pattern = 8},
	{XY_FULL_MONO_PATTERN, .source_pitch = 5, .source_corner = 6, .source = 7,
	 .pattern_colours = 8, .pattern_data = 10},
	{XY_FULL_MONO_PATTERN_MONO_SRC, .source = 5, .source_colours = 6, .pattern_colours = 8,
	 .pattern_data = 10},
};

static struct surface decode_surface(const struct engine *engine, uint32_t address, uint32_t pitch,
				     bool tiled, uint32_t y_bit)
{
	struct surface surface = {.base = address, .pitch = signed_field(pitch, 15, 0)};

	if (tiled) {
		surface.pitch *= 4;
		surface.tiling = REG(engine->gpu, BCS_SWCTRL) & y_bit ? TILED_Y : TILED_X;
		surface.swizzled = REG(engine->gpu, ARB_MODE) & ARB_MODE_SWIZZLE;
	}
	return surface;
}

static struct rectangle decode_rectangle(uint32_t top_left, uint32_t bottom_right)
{
	return (struct rectangle){signed_field(top_left, 15, 0), signed_field(top_left, 31, 16),
				  signed_field(bottom_right, 15, 0),
				  signed_field(bottom_right, 31, 16)};
}

static struct rectangle intersect(struct rectangle a, struct rectangle b)
{
	return (struct rectangle){MAX(a.left, b.left), MAX(a.top, b.top), MIN(a.right, b.right),
				  MIN(a.bottom, b.bottom)};
}

static struct blit decode_format(uint32_t header, uint32_t control)
{
	static const uint32_t depths[] = {1, 2, 2, 4};
	struct blit blit = {
		.pixel_bytes = depths[field(control, 25, 24)],
		.operation = field(control, 23, 16),
		.write_mask = UINT32_MAX,
	};

	if (blit.pixel_bytes == 4)
		blit.write_mask = (header & WRITE_ALPHA ? ALPHA_BITS : 0) |
				  (header & WRITE_RGB ? ~ALPHA_BITS : 0);
	return blit;
}

/* "words" are the command's own, or the set-up command's. */
static struct blit decode_target(const struct engine *engine, const uint32_t *words,
				 struct rectangle area)
{
	static const struct rectangle everywhere = {0, 0, INT16_MAX, INT16_MAX};
	const uint32_t *setup = engine->gpu->blitter.setup;
	uint32_t header = engine->words[HEADER];
	struct blit blit = decode_format(words[HEADER], words[CONTROL]);

	blit.destination = decode_surface(engine, words[DESTINATION], words[CONTROL],
					  header & DESTINATION_TILED, SWCTRL_DESTINATION_Y);
	blit.area = area;
	blit.visible = intersect(area, everywhere);
	if (words[CONTROL] & CLIPPED)
		blit.visible = intersect(blit.visible,
					 decode_rectangle(setup[TOP_LEFT], setup[BOTTOM_RIGHT]));
	blit.pattern.x = (int32_t)field(header, 14, 12);
	blit.pattern.y = (int32_t)field(header, 10, 8);
	return blit;
}

static void set_monochrome(struct blit_operand *operand, const uint32_t *colours, bool transparent)
{
	operand->kind = OPERAND_MONOCHROME;
	memcpy(operand->colours, colours, sizeof(operand->colours));
	operand->transparent = transparent;
}

static void set_immediate(struct blit_operand *operand, const uint32_t *words, size_t count)
{
	operand->immediate = (const uint8_t *)words;
	operand->immediate_bytes = count * sizeof(*words);
}

static uint32_t padded_width(const struct blit *blit, uint32_t alignment)
{
	uint32_t bits = (uint32_t)(blit->source.x + blit->area.right - blit->area.left);

	return (bits + alignment - 1) / alignment * alignment;
}

static void decode_source(const struct engine *engine, const struct layout *layout,
			  struct blit *blit)
{
	const uint32_t *words = engine->words;
	struct blit_operand *source = &blit->source;

	if (layout->source_colours) {
		set_monochrome(source, &words[layout->source_colours],
			       words[CONTROL] & SOURCE_TRANSPARENT);
		source->surface.base = words[layout->source];
		source->x = (int32_t)field(words[HEADER], 19, 17);
		source->row_bits = padded_width(blit, 16);
		if (layout->source_bits)
			set_immediate(source, &words[layout->source_bits],
				      engine->length - layout->source_bits);
	} else if (layout->source) {
		source->kind = OPERAND_COLOUR;
		source->surface =
			decode_surface(engine, words[layout->source], words[layout->source_pitch],
				       words[HEADER] & SOURCE_TILED, SWCTRL_SOURCE_Y);
		source->x = signed_field(words[layout->source_corner], 15, 0);
		source->y = signed_field(words[layout->source_corner], 31, 16);
		/* What would come from left of the source, or above it, is not drawn. */
		blit->visible.left = MAX(blit->visible.left, blit->area.left - source->x);
		blit->visible.top = MAX(blit->visible.top, blit->area.top - source->y);
	}
}

static void decode_pattern(const uint32_t *words, uint32_t length, const struct layout *layout,
			   struct blit_operand *pattern)
{
	if (layout->solid) {
		pattern->kind = OPERAND_SOLID;
		pattern->colours[0] = words[layout->solid];
	} else if (layout->pattern_colours) {
		set_monochrome(pattern, &words[layout->pattern_colours],
			       words[CONTROL] & PATTERN_TRANSPARENT);
		if (words[CONTROL] & SOLID_PATTERN)
			pattern->kind = OPERAND_SOLID;
	} else if (layout->pattern || layout->pattern_data) {
		pattern->kind = OPERAND_COLOUR;
		pattern->surface.base = words[layout->pattern];
	}
	if (layout->pattern_data)
		set_immediate(pattern, &words[layout->pattern_data], length - layout->pattern_data);
}

static bool goes_upward(const struct blit *blit)
{
	/* The hardware sees an overlap only between rectangles of one surface. */
	return blit->source.kind == OPERAND_COLOUR &&
	       blit->source.surface.base == blit->destination.base &&
	       blit->source.y < blit->area.top;
}

/* Progress counts slices. Each is drawn when its time has passed, so a reset leaves half a blit. */
static void draw(struct engine *engine, const struct blit *blit)
{
	const struct rectangle *visible = &blit->visible;
	uint32_t row_bytes, rows, slice, first, end;

	if (visible->right <= visible->left || visible->bottom <= visible->top)
		return;
	row_bytes = (uint32_t)(visible->right - visible->left) * blit->pixel_bytes;
	rows = (uint32_t)(visible->bottom - visible->top);
	slice = MAX(SLICE_BYTES / row_bytes, 1);
	first = engine->progress ? (engine->progress - 1) * slice : 0;
	end = MIN(engine->progress * slice, rows);
	for (uint32_t row = first; row < end; row++) {
		hsw_blit_row(engine, blit,
			     goes_upward(blit) ? visible->bottom - 1 - (int32_t)row
					       : visible->top + (int32_t)row);
		engine->gpu->counters.blit_bytes += row_bytes;
		engine->gpu->work += 1 + row_bytes / BYTES_PER_WORK;
	}
	if (end < rows) {
		engine->progress++;
		hsw_again(engine,
			  engine->cost + MIN(slice, rows - end) * row_bytes / BLIT_BYTES_PER_NS);
	}
}

static void xy_blit(struct engine *engine)
{
	const uint32_t *words = engine->words;
	const struct layout *layout = layouts;
	struct blit blit = decode_target(engine, words,
					 decode_rectangle(words[TOP_LEFT], words[BOTTOM_RIGHT]));

	while (layout->opcode != engine->command->opcode)
		layout++;
	decode_source(engine, layout, &blit);
	decode_pattern(words, engine->length, layout, &blit.pattern);
	draw(engine, &blit);
}

/* COLOR_BLT and SRC_COPY_BLT give a width in bytes, and addresses in place of coordinates. */
static void linear_blit(struct engine *engine)
{
	const uint32_t *words = engine->words;
	struct blit blit = decode_format(words[HEADER], words[CONTROL]);
	uint32_t width = field(words[2], 15, 0);
	uint32_t back = words[CONTROL] & RIGHT_TO_LEFT ? width - 1 : 0;

	blit.area.right = (int32_t)(width / blit.pixel_bytes);
	blit.area.bottom = (int32_t)field(words[2], 31, 16);
	blit.visible = blit.area;
	if (engine->command->opcode == COLOR) {
		blit.destination = decode_surface(engine, words[3], words[CONTROL], false, 0);
		blit.pattern = (struct blit_operand){.kind = OPERAND_SOLID, .colours = {words[4]}};
	} else {
		blit.destination =
			decode_surface(engine, words[3] - back, words[CONTROL], false, 0);
		blit.source.kind = OPERAND_COLOUR;
		blit.source.surface = decode_surface(engine, words[5] - back, words[4], false, 0);
	}
	draw(engine, &blit);
}

static void set_up(struct engine *engine)
{
	memcpy(engine->gpu->blitter.setup, engine->words,
	       engine->command->least_words * sizeof(uint32_t));
}

static void set_up_clip(struct engine *engine)
{
	memcpy(&engine->gpu->blitter.setup[TOP_LEFT], &engine->words[1], 2 * sizeof(uint32_t));
}

/* The commands that take everything but their rectangle from the last set-up. */
static struct blit decode_set_up(const struct engine *engine, struct rectangle area)
{
	static const struct layout solid = {.solid = SETUP_COLOURS};
	static const struct layout colour = {.pattern = SETUP_PATTERN};
	static const struct layout monochrome = {.pattern_colours = SETUP_COLOURS,
						 .pattern_data = SETUP_PATTERN};
	const struct blitter *blitter = &engine->gpu->blitter;
	struct blit blit = decode_target(engine, blitter->setup, area);
	const struct layout *layout = &colour;

	if (engine->command->opcode != XY_SCANLINES || (blitter->setup[CONTROL] & SOLID_PATTERN))
		layout = &solid;
	else if (field(blitter->setup[HEADER], 28, 22) == XY_SETUP_MONO_PATTERN)
		layout = &monochrome;
	decode_pattern(blitter->setup, COUNT(blitter->setup), layout, &blit.pattern);
	return blit;
}

static void pixel(struct engine *engine)
{
	struct rectangle area = decode_rectangle(engine->words[1], engine->words[1]);
	struct blit blit;

	area.right++;
	area.bottom++;
	blit = decode_set_up(engine, area);
	draw(engine, &blit);
}

static void scan_lines(struct engine *engine)
{
	struct blit blit =
		decode_set_up(engine, decode_rectangle(engine->words[1], engine->words[2]));

	draw(engine, &blit);
}

static void text(struct engine *engine)
{
	const uint32_t *setup = engine->gpu->blitter.setup;
	const uint32_t *words = engine->words;
	struct blit blit = decode_set_up(engine, decode_rectangle(words[1], words[2]));

	set_monochrome(&blit.source, &setup[SETUP_COLOURS], setup[CONTROL] & SOURCE_TRANSPARENT);
	blit.source.row_bits = padded_width(&blit, words[HEADER] & BYTE_PACKED ? 8 : 1);
	if (engine->command->opcode == XY_TEXT)
		blit.source.surface.base = words[3];
	else
		set_immediate(&blit.source, &words[3], engine->length - 3);
	draw(engine, &blit);
}

/* Opcode, engines, length bits, least words, action, privileged. */
static const struct command commands[] = {
	{XY_COLOR, ON_BCS, 8, 6, xy_blit, false},
	{XY_SRC_COPY, ON_BCS, 8, 8, xy_blit, false},
	{XY_PAT, ON_BCS, 8, 6, xy_blit, false},
	{XY_PAT_IMMEDIATE, ON_BCS, 8, 5, xy_blit, false},
	{XY_MONO_PAT, ON_BCS, 8, 9, xy_blit, false},
	{XY_MONO_SRC_COPY, ON_BCS, 8, 8, xy_blit, false},
	{XY_MONO_SRC_COPY_IMMEDIATE, ON_BCS, 8, 7, xy_blit, false},
	{XY_FULL, ON_BCS, 8, 9, xy_blit, false},
	{XY_FULL_MONO_SRC, ON_BCS, 8, 9, xy_blit, false},
	{XY_FULL_MONO_PATTERN, ON_BCS, 8, 12, xy_blit, false},
	{XY_FULL_MONO_PATTERN_MONO_SRC, ON_BCS, 8, 12, xy_blit, false},
	{COLOR, ON_BCS, 6, 5, linear_blit, false},
	{SRC_COPY, ON_BCS, 6, 6, linear_blit, false},
	{XY_SETUP, ON_BCS, 8, 8, set_up, false},
	{XY_SETUP_MONO_PATTERN, ON_BCS, 8, 9, set_up, false},
	{XY_SETUP_CLIP, ON_BCS, 8, 3, set_up_clip, false},
	{XY_PIXEL, ON_BCS, 8, 2, pixel, false},
	{XY_SCANLINES, ON_BCS, 8, 3, scan_lines, false},
	{XY_TEXT, ON_BCS, 8, 4, text, false},
	{XY_TEXT_IMMEDIATE, ON_BCS, 8, 3, text, false},
};

const struct command *hsw_blit_command(const struct engine *engine, uint32_t header)
{
	return hsw_find_command(commands, COUNT(commands), engine, field(header, 28, 22));
}
