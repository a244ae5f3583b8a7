/*
 * Fast clears and resolves. Silicon marks blocks as cleared in an auxiliary surface, and a resolve
 * writes them out later. The model keeps the main surface true instead: a fast clear fills it, and
 * a resolve has nothing to do.
 */
#include "tools/model/pipeline/draw.h"

#define HIERARCHICAL_DEPTH_RESOLVE BIT(27)
#define DEPTH_BUFFER_RESOLVE	   BIT(28)
#define DEPTH_BUFFER_CLEAR	   BIT(30)

#define RENDER_TARGET_RESOLVE	 BIT(6)
#define RENDER_TARGET_FAST_CLEAR BIT(8)

#define STEP_SUBSPANS 64

static void begin(struct clear *clear, struct buffer *buffer, struct box box)
{
	clear->box =
		(struct box){MAX(box.left, 0), MAX(box.top, 0), MIN(box.right, buffer->box.right),
			     MIN(box.bottom, buffer->box.bottom)};
	clear->x = clear->box.left & ~1;
	clear->y = clear->box.top & ~1;
	clear->buffer = buffer;
}

/* One pixel of a fast clear's rectangle stands for many of the target's. */
static struct box enlarged(const struct image *image, struct box box)
{
	int32_t across = (image->tiling == TILE_Y ? 256 : 512) / image->format->bytes;
	int32_t down = image->tiling == TILE_Y ? 64 : 32;

	if (image->samples > 1) {
		across = image->samples == 8 ? 2 : 8;
		down = 2;
	}
	return (struct box){box.left * across, box.top * down, box.right * across,
			    box.bottom * down};
}

static void begin_colour(struct draw *draw, struct box box)
{
	struct target *target = hsw_target(draw, 0, 0);
	const struct image *image = &target->buffer.image;
	union texel colour;

	hsw_leave_residue_everywhere(draw->gpu);
	if (!target->exists)
		return;
	for (unsigned c = 0; c < 4; c++) {
		colour.u[c] = image->clear_ones >> c & 1;
		if (!format_is_integer(image->format))
			colour.f[c] = (float)colour.u[c];
	}
	memset(draw->clear.element, 0, sizeof(draw->clear.element));
	hsw_pack(image->format, &colour, 0xf, draw->clear.element);
	begin(&draw->clear, &target->buffer, enlarged(image, box));
}

static void begin_depth(struct draw *draw, struct box box)
{
	memcpy(draw->clear.element, &hsw_state_words(draw->gpu, STATE_CLEAR_PARAMS)[1],
	       sizeof(uint32_t));
	hsw_buffer_select_layer(&draw->depth.depth, draw->outline.layer);
	begin(&draw->clear, &draw->depth.depth, box);
}

bool hsw_clear_begin(struct draw *draw, struct box box)
{
	uint32_t colour = draw->pixel.enabled ? draw->pixel.state[4] : 0;
	uint32_t depth = draw->depth.has_depth ? draw->wm[1] : 0;

	if (colour & RENDER_TARGET_FAST_CLEAR)
		begin_colour(draw, box);
	else if (depth & DEPTH_BUFFER_CLEAR)
		begin_depth(draw, box);
	return (colour & (RENDER_TARGET_FAST_CLEAR | RENDER_TARGET_RESOLVE)) ||
	       (depth & (DEPTH_BUFFER_CLEAR | DEPTH_BUFFER_RESOLVE | HIERARCHICAL_DEPTH_RESOLVE));
}

static void fill_subspan(struct draw *draw, unsigned sample)
{
	const struct clear *clear = &draw->clear;
	uint32_t pixels = pixels_within(&clear->box, clear->x, clear->y), addresses[4];
	size_t bytes = clear->buffer->image.format->bytes;

	hsw_buffer_addresses(clear->buffer, clear->x, clear->y, sample, addresses);
	for (unsigned p = 0; p < 4; p++) {
		if ((pixels & BIT(p)) && bytes == sizeof(uint32_t))
			hsw_write(draw->pages, addresses[p], clear->element, sizeof(uint32_t));
		else if (pixels & BIT(p))
			hsw_write(draw->pages, addresses[p], clear->element, bytes);
	}
}

bool hsw_clear_step(struct draw *draw)
{
	struct clear *clear = &draw->clear;
	uint32_t samples;

	if (!clear->buffer)
		return false;
	samples = MIN(MAX(clear->buffer->image.samples, 1u), MOST_SAMPLES);
	for (unsigned i = 0; i < STEP_SUBSPANS && clear->y < clear->box.bottom; i++) {
		for (unsigned s = 0; s < samples; s++)
			fill_subspan(draw, s);
		clear->x += 2;
		if (clear->x >= clear->box.right) {
			clear->x = clear->box.left & ~1;
			clear->y += 2;
		}
	}
	draw->gpu->work += samples * STEP_SUBSPANS / 2;
	if (clear->y >= clear->box.bottom)
		clear->buffer = NULL;
	return true;
}
