/* From clip space to the screen. */
#include <math.h>

#include "tools/model/pipeline/draw.h"

#define PERSPECTIVE_DIVIDE_DISABLE BIT(9)
#define VIEWPORT_TRANSFORM_ENABLE  BIT(1)
#define SCISSOR_ENABLE		   BIT(11)
#define FOUR_SUBPIXEL_BITS	   BIT(12)

/* Positions are clamped to this many pixels either way, so that no edge's equation overflows. */
#define FURTHEST 65536.f

/* The last pixel is inside a rectangle that state describes. */
static struct box decode_box(uint32_t least, uint32_t most)
{
	return (struct box){(int32_t)field(least, 15, 0), (int32_t)field(least, 31, 16),
			    (int32_t)field(most, 15, 0) + 1, (int32_t)field(most, 31, 16) + 1};
}

struct box hsw_drawing_rectangle(const struct hsw_gpu *gpu)
{
	const uint32_t *state = hsw_state_words(gpu, STATE_DRAWING_RECTANGLE);

	return decode_box(state[1], state[2]);
}

static struct box scissored(struct draw *draw, struct box box, uint32_t index)
{
	int32_t x = signed_field(draw->origin, 15, 0), y = signed_field(draw->origin, 31, 16);
	uint32_t words[2];
	struct box scissor;

	hsw_read_pointed_state(draw, STATE_SCISSOR_STATE_POINTERS, index, words, sizeof(words));
	scissor = decode_box(words[0], words[1]);
	return (struct box){MAX(box.left, scissor.left + x), MAX(box.top, scissor.top + y),
			    MIN(box.right, scissor.right + x), MIN(box.bottom, scissor.bottom + y)};
}

void hsw_select_viewport(struct draw *draw, uint32_t index)
{
	struct viewport *viewport = &draw->viewport;
	float words[16] = {1, 1, 1}, depths[2] = {0, 1};

	if (viewport->index == index)
		return;
	viewport->index = index;
	if (draw->sf[1] & VIEWPORT_TRANSFORM_ENABLE)
		hsw_read_pointed_state(draw, STATE_VIEWPORT_STATE_POINTERS_SF_CLIP, index, words,
				       sizeof(words));
	memcpy(viewport->scale, &words[0], sizeof(viewport->scale));
	memcpy(viewport->shift, &words[3], sizeof(viewport->shift));
	memcpy(viewport->guardband, &words[8], sizeof(viewport->guardband));
	if (draw->depth.tests || draw->depth.writes)
		hsw_read_pointed_state(draw, STATE_VIEWPORT_STATE_POINTERS_CC, index, depths,
				       sizeof(depths));
	viewport->least_depth = depths[0];
	viewport->most_depth = depths[1];
	viewport->bounds = hsw_drawing_rectangle(draw->gpu);
	if (draw->sf[2] & SCISSOR_ENABLE)
		viewport->bounds = scissored(draw, viewport->bounds, index);
}

static int64_t snap(const struct draw *draw, double pixels, int32_t origin)
{
	int64_t unit = draw->sf[3] & FOUR_SUBPIXEL_BITS ? SUBPIXELS / 16 : 1;
	double clamped = clamp_float((float)pixels, -FURTHEST, FURTHEST);

	return (int64_t)rint((clamped + origin) * SUBPIXELS / (double)unit) * unit;
}

static bool project(const struct draw *draw, const struct corner *corner,
		    struct screen_corner *screen)
{
	const struct primitive *primitive = draw->outline.primitive;
	const struct viewport *viewport = &draw->viewport;
	bool divides = !(draw->clip[2] & PERSPECTIVE_DIVIDE_DISABLE);
	double inverse_w = divides ? 1 / corner->position[3] : corner->position[3];
	double place[3];

	for (unsigned i = 0; i < 3; i++)
		place[i] = corner->position[i] * (divides ? inverse_w : 1) * viewport->scale[i] +
			   viewport->shift[i];
	screen->x = snap(draw, place[0], signed_field(draw->origin, 15, 0));
	screen->y = snap(draw, place[1], signed_field(draw->origin, 31, 16));
	screen->values[DEPTH] = place[2];
	screen->values[INVERSE_W] = inverse_w;
	for (unsigned i = 1; i < 3; i++) {
		double weight = corner->weights[i];

		screen->values[WEIGHT_1_OVER_W + i - 1] = weight * inverse_w;
		if (divides && i < primitive->corner_count)
			weight *= primitive->corners[i]->slots[SLOT_POSITION].f[3] * inverse_w;
		screen->values[SCREEN_WEIGHT_1 + i - 1] = weight;
	}
	return !isnan(place[0]) && !isnan(place[1]);
}

bool hsw_project(struct draw *draw)
{
	struct outline *outline = &draw->outline;

	for (unsigned i = 0; i < outline->count; i++) {
		if (!project(draw, &outline->corners[i], &outline->screen[i]))
			return false;
	}
	return true;
}
