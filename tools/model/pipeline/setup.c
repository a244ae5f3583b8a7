/* Set-up: culling, depth offset, and the shapes of triangles, rectangles and points. */
#include <math.h>
#include <stdlib.h>

#include "tools/model/pipeline/draw.h"

#define FRONT_COUNTERCLOCKWISE	  BIT(0)
#define DEPTH_OFFSET_ENABLE(fill) (BIT(9) >> (fill))
#define POINT_WIDTH_FROM_STATE	  BIT(11)

#define RASTER_RULE_UPPER_RIGHT BIT(2)
#define POLYGON_STIPPLE_ENABLE	BIT(4)

enum cull_mode {
	CULL_BOTH,
	CULL_NONE,
	CULL_FRONT,
	CULL_BACK,
};

/* Twice the area; positive if the screen shows the corners clockwise. */
static int64_t area(const struct screen_corner *a, const struct screen_corner *b,
		    const struct screen_corner *c)
{
	return (b->x - a->x) * (c->y - a->y) - (c->x - a->x) * (b->y - a->y);
}

/* The three corners must not lie on one line. */
static void fit_gradients(struct shape *shape, const struct screen_corner *a,
			  const struct screen_corner *b, const struct screen_corner *c)
{
	double scale = 1 / (double)area(a, b, c);

	shape->origin_x = a->x;
	shape->origin_y = a->y;
	for (unsigned i = 0; i < INTERPOLANTS; i++) {
		double to_b = (b->values[i] - a->values[i]) * scale;
		double to_c = (c->values[i] - a->values[i]) * scale;

		shape->gradients[i] = (struct gradient){
			a->values[i], to_b * (double)(c->y - a->y) - to_c * (double)(b->y - a->y),
			to_c * (double)(b->x - a->x) - to_b * (double)(c->x - a->x)};
	}
}

/* The least difference that the depth buffer can hold, near this depth. */
static double depth_resolution(const struct draw *draw, double depth)
{
	int exponent = 0;

	switch (field(draw->sf[1], 14, 12)) {
	case D16_UNORM:
		return 0x1p-16;
	case D32_FLOAT_S8X24_UINT:
	case D32_FLOAT:
		(void)frexp(depth, &exponent);
		return ldexp(0x1p-24, exponent);
	default:
		return 0x1p-24;
	}
}

/* "widest" is the last corner of the outline's largest triangle, which gives the best slope. */
static void offset_depth(struct draw *draw, unsigned widest)
{
	struct outline *outline = &draw->outline;
	const struct gradient *depth = &draw->shape.gradients[DEPTH];
	double deepest = 0, slope = 0, offset, limit = as_float(draw->sf[6]);

	if (widest) {
		fit_gradients(&draw->shape, &outline->screen[0], &outline->screen[widest - 1],
			      &outline->screen[widest]);
		slope = fmax(fabs(depth->per_x), fabs(depth->per_y)) * SUBPIXELS;
	}
	for (unsigned i = 0; i < outline->count; i++)
		deepest = fmax(deepest, fabs(outline->screen[i].values[DEPTH]));
	offset = as_float(draw->sf[4]) * depth_resolution(draw, deepest) +
		 as_float(draw->sf[5]) * slope;
	if (limit != 0)
		offset = limit > 0 ? fmin(offset, limit) : fmax(offset, limit);
	for (unsigned i = 0; i < outline->count; i++)
		outline->screen[i].values[DEPTH] += offset;
}

/* False if the polygon is culled. */
static bool face(struct draw *draw)
{
	struct outline *outline = &draw->outline;
	enum cull_mode cull = field(draw->sf[2], 30, 29);
	int64_t largest = 0;
	unsigned widest = 0;

	for (unsigned i = 2; i < outline->count; i++) {
		int64_t part =
			area(&outline->screen[0], &outline->screen[i - 1], &outline->screen[i]);

		if (llabs(part) > llabs(largest)) {
			largest = part;
			widest = i;
		}
	}
	outline->back = draw->sf[1] & FRONT_COUNTERCLOCKWISE ? largest > 0 : largest < 0;
	if (cull == CULL_BOTH || cull == (outline->back ? CULL_BACK : CULL_FRONT))
		return false;
	outline->fill = outline->back ? field(draw->sf[1], 4, 3) : field(draw->sf[1], 6, 5);
	if (draw->sf[1] & DEPTH_OFFSET_ENABLE(outline->fill))
		offset_depth(draw, widest);
	return true;
}

void hsw_setup_begin(struct draw *draw)
{
	struct outline *outline = &draw->outline;
	const struct primitive *primitive = outline->primitive;
	bool polygon = primitive->corner_count == 3 && primitive->topology != RECTLIST;

	outline->next = 0;
	outline->back = false;
	outline->fill = FILL_SOLID;
	if (!primitive->continues)
		draw->stipple_count = 0;
	if (!hsw_project(draw) || (polygon && !face(draw)))
		outline->count = 0;
}

static void setup_triangle(struct draw *draw, const struct screen_corner *a,
			   const struct screen_corner *b, const struct screen_corner *c)
{
	struct shape *shape = &draw->shape;
	int64_t size = area(a, b, c);
	const struct screen_corner *clockwise[] = {a, size > 0 ? b : c, size > 0 ? c : b, a};

	if (!size)
		return;
	for (unsigned i = 0; i < 3; i++)
		hsw_raster_add_edge(shape, clockwise[i]->x, clockwise[i]->y, clockwise[i + 1]->x,
				    clockwise[i + 1]->y);
	fit_gradients(shape, a, b, c);
	shape->polygon_stippled = draw->wm[1] & POLYGON_STIPPLE_ENABLE;
	hsw_raster_begin(draw, MIN(a->x, MIN(b->x, c->x)), MIN(a->y, MIN(b->y, c->y)),
			 MAX(a->x, MAX(b->x, c->x)), MAX(a->y, MAX(b->y, c->y)));
}

static void setup_box(struct draw *draw, int64_t left, int64_t top, int64_t right, int64_t bottom)
{
	hsw_raster_add_edge(&draw->shape, left, top, right, top);
	hsw_raster_add_edge(&draw->shape, right, top, right, bottom);
	hsw_raster_add_edge(&draw->shape, right, bottom, left, bottom);
	hsw_raster_add_edge(&draw->shape, left, bottom, left, top);
	hsw_raster_begin(draw, left, top, right, bottom);
}

/* Its three corners are lower right, lower left and upper left. */
static void setup_rectangle(struct draw *draw, const struct screen_corner *corners)
{
	int64_t left = MIN(corners[0].x, corners[2].x), right = MAX(corners[0].x, corners[2].x);
	int64_t top = MIN(corners[0].y, corners[2].y), bottom = MAX(corners[0].y, corners[2].y);

	if (!area(&corners[0], &corners[1], &corners[2]))
		return;
	if (hsw_clear_begin(draw,
			    (struct box){(int32_t)(left / SUBPIXELS), (int32_t)(top / SUBPIXELS),
					 (int32_t)(right / SUBPIXELS),
					 (int32_t)(bottom / SUBPIXELS)}))
		return;
	fit_gradients(&draw->shape, &corners[0], &corners[1], &corners[2]);
	setup_box(draw, left, top, right, bottom);
}

static int64_t point_width(const struct draw *draw, const struct corner *corner)
{
	const struct primitive *primitive = draw->outline.primitive;
	float width = 0;

	if (draw->sf[3] & POINT_WIDTH_FROM_STATE)
		return field(draw->sf[3], 10, 0) * SUBPIXELS / 8;
	for (unsigned i = 0; i < primitive->corner_count; i++)
		width += (float)corner->weights[i] *
			 primitive->corners[i]->slots[SLOT_HEADER].f[VERTEX_POINT_WIDTH];
	width = clamp_float(8 * width, (float)field(draw->clip[3], 27, 17),
			    (float)field(draw->clip[3], 16, 6));
	return (int64_t)rintf(width) * SUBPIXELS / 8;
}

/* Weights 1 and 2 run from 0 to 1 across and down a point, for the coordinates of a sprite. */
static void setup_point(struct draw *draw, unsigned index)
{
	const struct screen_corner *centre = &draw->outline.screen[index];
	struct shape *shape = &draw->shape;
	int64_t half = point_width(draw, &draw->outline.corners[index]) / 2;
	int64_t nudge = draw->wm[1] & RASTER_RULE_UPPER_RIGHT ? 1 : 0;
	double inverse_w = centre->values[INVERSE_W], step;

	if (!half)
		return;
	step = 0.5 / (double)half;
	shape->point = &draw->outline.corners[index];
	shape->origin_x = centre->x - half;
	shape->origin_y = centre->y - half;
	shape->gradients[DEPTH].at_origin = centre->values[DEPTH];
	shape->gradients[INVERSE_W].at_origin = inverse_w;
	shape->gradients[WEIGHT_1_OVER_W].per_x = step * inverse_w;
	shape->gradients[WEIGHT_2_OVER_W].per_y = step * inverse_w;
	shape->gradients[SCREEN_WEIGHT_1].per_x = step;
	shape->gradients[SCREEN_WEIGHT_2].per_y = step;
	setup_box(draw, centre->x - half + nudge, centre->y - half, centre->x + half + nudge,
		  centre->y + half);
}

static void setup_polygon_part(struct draw *draw, unsigned part)
{
	const struct outline *outline = &draw->outline;
	const struct screen_corner *screen = outline->screen;

	if (outline->fill == FILL_SOLID && part >= 2)
		setup_triangle(draw, &screen[0], &screen[part - 1], &screen[part]);
	else if (outline->fill == FILL_WIREFRAME && outline->corners[part].edge)
		hsw_setup_line(draw, &screen[part], &screen[(part + 1) % outline->count]);
	else if (outline->fill == FILL_POINT && outline->corners[part].edge)
		setup_point(draw, part);
}

bool hsw_setup_next(struct draw *draw)
{
	struct outline *outline = &draw->outline;
	const struct primitive *primitive = outline->primitive;

	if (outline->next >= outline->count)
		return false;
	draw->shape = (struct shape){0};
	draw->pixel.coefficients_ready = false;
	draw->gpu->work += 2;
	if (primitive->corner_count == 3 && primitive->topology != RECTLIST) {
		if (outline->fill == FILL_SOLID)
			outline->next = MAX(outline->next, 2u);
		setup_polygon_part(draw, outline->next++);
		return true;
	}
	outline->next = outline->count;
	if (primitive->corner_count == 1)
		setup_point(draw, 0);
	else if (primitive->corner_count == 2)
		hsw_setup_line(draw, &outline->screen[0], &outline->screen[1]);
	else
		setup_rectangle(draw, outline->screen);
	return true;
}
