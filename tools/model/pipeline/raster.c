/* The rasterizer: finds the samples that a shape covers, one row of subspans after another. */
#include <math.h>

#include "tools/model/pipeline/draw.h"

#define PIXEL_LOCATION_CORNER BIT(4)
#define RASTER_ON	      BIT(1)

#define SUBSPAN (2 * SUBPIXELS)

void hsw_raster_prepare(struct draw *draw)
{
	const uint32_t *state = hsw_state_words(draw->gpu, STATE_MULTISAMPLE);
	const struct packet *mask = hsw_state(draw->gpu, STATE_SAMPLE_MASK);
	struct sampling *sampling = &draw->sampling;
	int32_t centre = state[1] & PIXEL_LOCATION_CORNER ? 0 : SUBPIXELS / 2;

	sampling->count = MIN(BIT(field(state[1], 3, 1)), MOST_SAMPLES);
	sampling->patterned = sampling->count > 1 && (draw->wm[1] & RASTER_ON);
	sampling->centre = (struct sample_place){centre, centre};
	sampling->enabled = 0;
	for (unsigned s = 0; s < sampling->count; s++) {
		uint32_t place = state[2 + s / 4] >> s % 4 * 8;

		sampling->places[s] = sampling->centre;
		if (sampling->patterned)
			sampling->places[s] =
				(struct sample_place){(int32_t)field(place, 7, 4) * SUBPIXELS / 16,
						      (int32_t)field(place, 3, 0) * SUBPIXELS / 16};
		if (!mask || (mask->words[1] & BIT(s)))
			sampling->enabled |= 0xfu << 4 * s;
	}
}

void hsw_raster_add_edge(struct shape *shape, int64_t x, int64_t y, int64_t to_x, int64_t to_y)
{
	int64_t a = y - to_y, b = to_x - x;
	bool top_or_left = a > 0 || (a == 0 && b > 0);

	shape->edges[shape->edge_count++] = (struct edge){a, b, -a * x - b * y - !top_or_left};
}

/* Narrows the row of subspans to where every edge can have a sample inside it. */
static void begin_row(struct shape *shape)
{
	double left = shape->box.left, right = shape->box.right;

	for (unsigned i = 0; i < shape->edge_count && right - left > 4; i++) {
		const struct edge *edge = &shape->edges[i];
		int64_t best_y = (int64_t)shape->y * SUBPIXELS + (edge->b > 0 ? SUBSPAN : 0);
		double rest = (double)(edge->b * best_y + edge->c);
		double crossing = edge->a ? floor(-rest / (double)(edge->a * SUBPIXELS)) : 0;

		if (edge->a > 0)
			left = MAX(left, MIN(crossing, right));
		else if (edge->a < 0)
			right = MIN(right, MAX(crossing + 1, left));
	}
	shape->x = (int32_t)left & ~1;
	shape->row_end = (int32_t)right;
}

void hsw_raster_begin(struct draw *draw, int64_t left, int64_t top, int64_t right, int64_t bottom)
{
	struct shape *shape = &draw->shape;
	const struct box *bounds = &draw->viewport.bounds;
	struct box box = {MAX(bounds->left, (int32_t)(left / SUBPIXELS)),
			  MAX(bounds->top, (int32_t)(top / SUBPIXELS)),
			  MIN(bounds->right, (int32_t)(right / SUBPIXELS) + 1),
			  MIN(bounds->bottom, (int32_t)(bottom / SUBPIXELS) + 1)};

	if (box.left >= box.right || box.top >= box.bottom)
		return;
	shape->box = box;
	shape->y = box.top & ~1;
	begin_row(shape);
}

bool hsw_raster_done(const struct shape *shape)
{
	return shape->y >= shape->box.bottom;
}

/* The pixels of the subspan in hand that have this place inside the shape. */
static uint32_t pixels_inside(const struct shape *shape, struct sample_place place)
{
	int64_t x = (int64_t)shape->x * SUBPIXELS + place.x,
		y = (int64_t)shape->y * SUBPIXELS + place.y;
	int64_t signs[4] = {0};

	for (unsigned i = 0; i < shape->edge_count; i++) {
		const struct edge *edge = &shape->edges[i];
		int64_t value = edge->a * x + edge->b * y + edge->c;

		signs[0] |= value;
		signs[1] |= value + edge->a * SUBPIXELS;
		signs[2] |= value + edge->b * SUBPIXELS;
		signs[3] |= value + (edge->a + edge->b) * SUBPIXELS;
	}
	return (uint32_t)((signs[0] >= 0) | (signs[1] >= 0) << 1 | (signs[2] >= 0) << 2 |
			  (signs[3] >= 0) << 3);
}

static bool stipple_passes(const struct draw *draw, int32_t x, int32_t y)
{
	const struct line_stipple *stipple = &draw->shape.stipple;
	const uint32_t *state;
	uint32_t along, row;

	if (stipple->enabled) {
		state = hsw_state_words(draw->gpu, STATE_LINE_STIPPLE);
		along = (uint32_t)(((stipple->steep ? y : x) - stipple->first) *
				   stipple->direction);
		return state[1] &
		       BIT((stipple->count + along) / MAX(field(state[2], 8, 0), 1u) % 16);
	}
	state = hsw_state_words(draw->gpu, STATE_POLY_STIPPLE_OFFSET);
	along = (uint32_t)x + field(state[1], 12, 8);
	row = (uint32_t)y + field(state[1], 4, 0);
	return hsw_state_words(draw->gpu, STATE_POLY_STIPPLE_PATTERN)[1 + row % 32] &
	       BIT(31 - along % 32);
}

static uint32_t pixels_allowed(const struct draw *draw)
{
	const struct shape *shape = &draw->shape;
	uint32_t pixels = pixels_within(&shape->box, shape->x, shape->y);

	for (int32_t p = 0; (shape->stipple.enabled || shape->polygon_stippled) && p < 4; p++) {
		if (!stipple_passes(draw, shape->x + p % 2, shape->y + p / 2))
			pixels &= ~BIT(p);
	}
	return pixels;
}

struct subspan hsw_raster_step(struct draw *draw)
{
	const struct sampling *sampling = &draw->sampling;
	struct shape *shape = &draw->shape;
	struct subspan subspan = {shape->x, shape->y, 0};

	if (sampling->patterned) {
		for (unsigned s = 0; s < sampling->count; s++)
			subspan.coverage |= pixels_inside(shape, sampling->places[s]) << 4 * s;
	} else {
		subspan.coverage = pixels_inside(shape, sampling->centre) * PIXEL_SAMPLES;
	}
	if (subspan.coverage)
		subspan.coverage &= pixels_allowed(draw) * PIXEL_SAMPLES & sampling->enabled;
	shape->x += 2;
	if (shape->x >= shape->row_end) {
		shape->y += 2;
		begin_row(shape);
	}
	draw->gpu->work++;
	return subspan;
}
