/* One frame, from memory to the monitor: planes, cursor, palette and panel fitter. */
#include <stdlib.h>
#include <string.h>

#include "tools/model/gpu.h"

#define WIDEST_SOURCE 4096
#define VGA_STAND_IN  0x0000aau /* the VGA plane's memory is not modelled */

#define CURSOR_MODE    0x27u
#define CURSOR_128     0x22
#define CURSOR_256     0x23
#define CURSOR_64      0x27
#define CURSOR_GAMMA   BIT(26)
#define SPRITE_RGB     2u /* bits 27:25 */
#define SPRITE_SWAPPED BIT(20)

#define FORMAT_INDEXED 2u
#define FORMAT_XBGR    14u

/* By the primary plane's format field: the size, then each colour's top and bottom bits. */
static const struct format {
	uint32_t bytes;
	uint8_t bits[3][2];
} formats[16] = {
	[FORMAT_INDEXED] = {1, {{7, 0}, {7, 0}, {7, 0}}},
	[5] = {2, {{15, 11}, {10, 5}, {4, 0}}},
	[PLANE_FORMAT_XRGB] = {4, {{23, 16}, {15, 8}, {7, 0}}},
	[8] = {4, {{9, 2}, {19, 12}, {29, 22}}},
	[10] = {4, {{29, 22}, {19, 12}, {9, 2}}},
	[FORMAT_XBGR] = {4, {{7, 0}, {15, 8}, {23, 16}}},
};

/* A plane as it lies on the pipe's source image. */
struct layer {
	struct surface surface;
	const struct format *format;
	const uint32_t *palette; /* or NULL */
	int32_t x, y;
	uint32_t width, height;
	uint32_t from_x, from_y;
	bool rotated, blended;
};

static uint32_t channel(const struct layer *layer, uint32_t pixel, unsigned index)
{
	const uint8_t *bits = layer->format->bits[index];
	unsigned width = bits[0] - bits[1] + 1u;
	uint32_t level = field(pixel, bits[0], bits[1]) << (8 - width);

	level |= level >> width;
	return layer->palette ? field(layer->palette[level], 23 - 8 * index, 16 - 8 * index)
			      : level;
}

/* A cursor's colours are already multiplied by its alpha. */
static uint32_t paint(const struct layer *layer, uint32_t pixel, uint32_t below)
{
	uint32_t clear = layer->blended ? UINT8_MAX - field(pixel, 31, 24) : 0;
	uint32_t colour = 0;

	if (layer->format == &formats[PLANE_FORMAT_XRGB] && !layer->palette && !clear)
		return field(pixel, 23, 0);
	for (unsigned i = 0; i < 3; i++) {
		uint32_t level = channel(layer, pixel, i) +
				 field(below, 23 - 8 * i, 16 - 8 * i) * clear / UINT8_MAX;

		colour = colour << 8 | MIN(level, UINT8_MAX);
	}
	return colour;
}

static void draw_layer(struct hsw_gpu *gpu, const struct layer *layer, int32_t y, uint32_t *line,
		       uint32_t line_width)
{
	struct hsw_access how = {.unit = HSW_DISPLAY, .space = HSW_GGTT};
	uint32_t bytes = layer->format->bytes;
	uint32_t row = (uint32_t)(y - layer->y);
	uint8_t data[WIDEST_SOURCE * sizeof(uint32_t)];

	if (row >= layer->height)
		return;
	hsw_transfer_row(gpu, how, &layer->surface, layer->from_x * bytes,
			 layer->from_y + (layer->rotated ? layer->height - 1 - row : row), data,
			 (size_t)layer->width * bytes);
	for (uint32_t i = 0; i < layer->width; i++) {
		uint32_t x = (uint32_t)layer->x + (layer->rotated ? layer->width - 1 - i : i);
		uint32_t pixel = 0;

		memcpy(&pixel, &data[(size_t)i * bytes], bytes);
		if (x < line_width)
			line[x] = paint(layer, pixel, line[x]);
	}
}

/* Only the 8-bit gamma mode is modelled. */
static const uint32_t *palette_of(const struct hsw_gpu *gpu, unsigned index, bool used)
{
	return used && !field(REG(gpu, GAMMA_MODE(index)), 1, 0) ? &REG(gpu, PALETTE(index)) : NULL;
}

static int32_t sign_and_magnitude(uint32_t half)
{
	return half & BIT(15) ? -(int32_t)field(half, 11, 0) : (int32_t)field(half, 11, 0);
}

static bool decode_cursor(struct hsw_gpu *gpu, unsigned index, struct layer *layer)
{
	const uint32_t *words = gpu->display.pipes[index].planes[PLANE_CURSOR];
	uint32_t control = words[PLANE_CONTROL / 4];
	uint32_t mode = control & CURSOR_MODE;
	uint32_t side = mode == CURSOR_128 ? 128 : mode == CURSOR_256 ? 256 : 64;

	if (!mode)
		return false;
	if (mode != CURSOR_64 && mode != CURSOR_128 && mode != CURSOR_256) {
		hsw_broke(gpu, HSW_RULE_DISPLAY, "cursor mode %#x is not ARGB", mode);
		return false;
	}
	*layer = (struct layer){
		.surface = {.base = words[CURSOR_BASE / 4] & ~IN_PAGE, .pitch = (int32_t)side * 4},
		.format = &formats[PLANE_FORMAT_XRGB],
		.palette = palette_of(gpu, index, control & CURSOR_GAMMA),
		.x = sign_and_magnitude(words[CURSOR_POSITION / 4]),
		.y = sign_and_magnitude(words[CURSOR_POSITION / 4] >> 16),
		.width = side,
		.height = side,
		.rotated = control & PLANE_ROTATED,
		.blended = true,
	};
	return true;
}

static uint32_t format_of(enum plane plane, uint32_t control)
{
	if (plane == PLANE_PRIMARY)
		return field(control, 29, 26);
	if (field(control, 27, 25) != SPRITE_RGB)
		return 0;
	return control & SPRITE_SWAPPED ? FORMAT_XBGR : PLANE_FORMAT_XRGB;
}

static bool decode_plane(struct hsw_gpu *gpu, unsigned index, enum plane plane, struct layer *layer)
{
	const struct pipe *pipe = &gpu->display.pipes[index];
	const uint32_t *words = pipe->planes[plane];
	uint32_t control = words[PLANE_CONTROL / 4];
	uint32_t format = format_of(plane, control);

	if (!(control & ENABLE))
		return false;
	*layer = (struct layer){
		.surface = {words[PLANE_SURFACE / 4] & ~IN_PAGE,
			    (int32_t)(words[PLANE_STRIDE / 4] & STRIDE_BYTES),
			    control & PLANE_TILED ? TILED_X : LINEAR,
			    REG(gpu, DISP_ARB_CTL) & DISP_ARB_SWIZZLE},
		.format = &formats[format],
		.palette =
			palette_of(gpu, index, (control & PLANE_GAMMA) || format == FORMAT_INDEXED),
		.width = pipe->source_width,
		.height = pipe->source_height,
		.from_x = field(words[PLANE_OFFSET / 4], 12, 0),
		.from_y = field(words[PLANE_OFFSET / 4], 27, 16),
		.rotated = control & PLANE_ROTATED,
	};
	if (plane == PLANE_SPRITE) {
		layer->x = (int32_t)field(words[SPRITE_POSITION / 4], 11, 0);
		layer->y = (int32_t)field(words[SPRITE_POSITION / 4], 27, 16);
		layer->width = field(words[SPRITE_SIZE / 4], 11, 0) + 1;
		layer->height = field(words[SPRITE_SIZE / 4], 27, 16) + 1;
	}
	if (!layer->format->bytes || ((control & PLANE_TILED) && layer->surface.pitch % 512)) {
		hsw_broke(gpu, HSW_RULE_DISPLAY, "a plane has a bad format or stride: %#x",
			  control);
		return false;
	}
	return true;
}

static unsigned decode_layers(struct hsw_gpu *gpu, unsigned index, struct layer *layers)
{
	unsigned count = 0;

	count += decode_plane(gpu, index, PLANE_PRIMARY, &layers[count]);
	count += decode_plane(gpu, index, PLANE_SPRITE, &layers[count]);
	count += decode_cursor(gpu, index, &layers[count]);
	return count;
}

/* The fitter's filter is not modelled: a pixel takes the source pixel under its centre. */
static uint32_t nearest(uint32_t position, uint32_t size, uint32_t source_size)
{
	return (2 * position + 1) * source_size / (2 * size);
}

static void compose(struct hsw_gpu *gpu, unsigned index, uint32_t *picture)
{
	const struct pipe *pipe = &gpu->display.pipes[index];
	struct window window =
		pipe->fitted ? pipe->window : (struct window){0, 0, pipe->width, pipe->height};
	bool vga = !(REG(gpu, VGA_CONTROL) & VGA_DISABLE);
	struct layer layers[PLANES];
	unsigned count = vga ? 0 : decode_layers(gpu, index, layers);
	uint32_t line[WIDEST_SOURCE] = {0};

	for (uint32_t y = 0; y < window.height; y++) {
		uint32_t *out = &picture[(size_t)(window.y + y) * pipe->width + window.x];

		for (uint32_t x = 0; x < pipe->source_width; x++)
			line[x] = vga ? VGA_STAND_IN : 0;
		for (unsigned i = 0; i < count; i++)
			draw_layer(gpu, &layers[i],
				   (int32_t)nearest(y, window.height, pipe->source_height), line,
				   pipe->source_width);
		for (uint32_t x = 0; x < window.width; x++)
			out[x] = line[nearest(x, window.width, pipe->source_width)];
	}
}

static bool drives_monitor(const struct hsw_gpu *gpu, unsigned index)
{
	uint32_t function = REG(gpu, DDI_FUNCTION(index));
	unsigned port = gpu->options.monitor_port + 1;

	return gpu->display.pipes[index].running && (function & ENABLE) &&
	       field(function, 30, 28) == port && (REG(gpu, DDI_BUFFER(port)) & ENABLE) &&
	       gpu->options.firmware != HSW_FIRMWARE_NO_MONITOR;
}

bool hsw_scan_out(struct hsw_gpu *gpu, struct hsw_picture *picture)
{
	hsw_run(gpu);
	for (unsigned index = 0; index < PIPES; index++) {
		const struct pipe *pipe = &gpu->display.pipes[index];

		if (!drives_monitor(gpu, index))
			continue;
		free(gpu->display.picture);
		gpu->display.picture = calloc((size_t)pipe->width * pipe->height, sizeof(uint32_t));
		if (!gpu->display.picture)
			return false;
		if (!pipe->garbled)
			compose(gpu, index, gpu->display.picture);
		*picture = (struct hsw_picture){pipe->width, pipe->height, gpu->display.picture};
		return true;
	}
	return false;
}
