/* The shapes of lines. */
#include <math.h>
#include <stdlib.h>

#include "tools/model/pipeline/draw.h"

#define ANTIALIASING_ENABLE BIT(31)
#define LAST_PIXEL_ENABLE   BIT(31)
#define LINE_STIPPLE_ENABLE BIT(3)

#define HALF_PIXEL (SUBPIXELS / 2)

/* A place in terms of a line's longer direction. */
struct along {
	int64_t major, minor;
};

static int64_t pixel_of(int64_t subpixels)
{
	return (subpixels - (subpixels & (SUBPIXELS - 1))) / SUBPIXELS;
}

/*
 * The first pixel whose diamond a line leaves if it starts here. A line that ends here draws all
 * pixels before that one. This is the "diamond exit" rule.
 */
static int64_t first_pixel(struct along place, int64_t direction)
{
	int64_t ahead = direction * ((place.major & (SUBPIXELS - 1)) - HALF_PIXEL);
	int64_t aside = llabs((place.minor & (SUBPIXELS - 1)) - HALF_PIXEL);

	return pixel_of(place.major) + (ahead > 0 && ahead + aside >= HALF_PIXEL ? direction : 0);
}

static void add_edge(struct shape *shape, bool steep, int64_t major, int64_t minor, int64_t c)
{
	shape->edges[shape->edge_count++] =
		(struct edge){steep ? minor : major, steep ? major : minor, c};
}

/* Without multisampling, a line is as wide as it should be only along its shorter direction. */
static void setup_parallelogram(struct draw *draw, struct along from, struct along to, bool steep,
				int64_t width)
{
	struct shape *shape = &draw->shape;
	int64_t direction = to.major > from.major ? 1 : -1;
	int64_t run = direction * (to.major - from.major),
		rise = direction * (to.minor - from.minor);
	int64_t first = first_pixel(from, direction), end = first_pixel(to, direction);
	/* run * minor - rise * major + offset is the distance from the line, times the run. */
	int64_t offset = rise * from.major - run * from.minor, reach = run * width / 2;
	int64_t least, beyond;

	if (draw->sf[3] & LAST_PIXEL_ENABLE)
		end += direction;
	least = direction > 0 ? first : end + 1;
	beyond = direction > 0 ? end : first + 1;
	add_edge(shape, steep, 1, 0, -least * SUBPIXELS);
	add_edge(shape, steep, -1, 0, beyond * SUBPIXELS - 1);
	add_edge(shape, steep, -rise, run, offset + reach - steep);
	add_edge(shape, steep, rise, -run, reach - offset - !steep);
	shape->stipple.first = (int32_t)first;
	draw->stipple_count += (uint32_t)MAX(beyond - least, 0);
}

static void setup_true_rectangle(struct draw *draw, const struct screen_corner *from,
				 const struct screen_corner *to, int64_t width)
{
	double dx = (double)(to->x - from->x), dy = (double)(to->y - from->y);
	double scale = (double)width / 2 / sqrt(dx * dx + dy * dy);
	int64_t right_x = (int64_t)rint(-dy * scale), right_y = (int64_t)rint(dx * scale);
	int64_t x[] = {from->x - right_x, to->x - right_x, to->x + right_x, from->x + right_x};
	int64_t y[] = {from->y - right_y, to->y - right_y, to->y + right_y, from->y + right_y};

	for (unsigned i = 0; i < 4; i++)
		hsw_raster_add_edge(&draw->shape, x[i], y[i], x[(i + 1) % 4], y[(i + 1) % 4]);
	draw->shape.stipple.first =
		(int32_t)pixel_of(draw->shape.stipple.steep ? from->y : from->x);
	draw->stipple_count += (uint32_t)(fmax(fabs(dx), fabs(dy)) / SUBPIXELS);
}

void hsw_setup_line(struct draw *draw, const struct screen_corner *from,
		    const struct screen_corner *to)
{
	struct shape *shape = &draw->shape;
	int64_t dx = to->x - from->x, dy = to->y - from->y;
	bool steep = llabs(dy) > llabs(dx);
	int64_t run = steep ? dy : dx, width = field(draw->sf[2], 27, 18) * SUBPIXELS / 128;

	if (!run)
		return;
	if ((draw->sf[2] & ANTIALIASING_ENABLE) && !draw->sampling.patterned)
		hsw_unsupported(draw->gpu, "antialiased lines");
	if (!width)
		width = SUBPIXELS;
	shape->origin_x = from->x;
	shape->origin_y = from->y;
	for (unsigned i = 0; i < INTERPOLANTS; i++) {
		double slope = (to->values[i] - from->values[i]) / (double)run;

		shape->gradients[i] =
			(struct gradient){from->values[i], steep ? 0 : slope, steep ? slope : 0};
	}
	shape->stipple = (struct line_stipple){.enabled = draw->wm[1] & LINE_STIPPLE_ENABLE,
					       .steep = steep,
					       .direction = run > 0 ? 1 : -1,
					       .count = draw->stipple_count};
	if (draw->sampling.patterned)
		setup_true_rectangle(draw, from, to, width);
	else if (steep)
		setup_parallelogram(draw, (struct along){from->y, from->x},
				    (struct along){to->y, to->x}, true, width);
	else
		setup_parallelogram(draw, (struct along){from->x, from->y},
				    (struct along){to->x, to->y}, false, width);
	width += SUBPIXELS;
	hsw_raster_begin(draw, MIN(from->x, to->x) - width, MIN(from->y, to->y) - width,
			 MAX(from->x, to->x) + width, MAX(from->y, to->y) + width);
}
