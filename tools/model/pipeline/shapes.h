/* The middle of the pipeline: from primitives to the subspans, of 2 by 2 pixels, that they cover.
 */
#pragma once

#include "tools/model/pipeline/vertices.h"

#define SUBPIXELS	256 /* positions are snapped to this many in a pixel */
#define MOST_SAMPLES	8u
#define MOST_CORNERS	20u /* each clipping plane can add one to a triangle */
#define MOST_ATTRIBUTES 32u

/* Pixels. Right and bottom are outside. */
struct box {
	int32_t left, top, right, bottom;
};

/* An SF_CLIP_VIEWPORT, and what else a vertex's viewport index chooses. */
struct viewport {
	uint32_t index;
	float scale[3], shift[3];
	float guardband[4]; /* least and most x, then y */
	float least_depth, most_depth;
	struct box bounds; /* the scissor rectangle within the drawing rectangle */
};

/*
 * A corner of a clipped primitive. It has no attributes of its own, only the weight of each of the
 * primitive's vertices.
 */
struct corner {
	double position[4];
	double weights[3];
	bool edge; /* the edge from here is drawn in a wire frame */
};

/* What varies linearly over the screen. The weights are those of vertices 1 and 2. */
enum interpolant {
	DEPTH,
	INVERSE_W,
	WEIGHT_1_OVER_W,
	WEIGHT_2_OVER_W,
	SCREEN_WEIGHT_1,
	SCREEN_WEIGHT_2,
	INTERPOLANTS,
};

struct screen_corner {
	int64_t x, y; /* in subpixels */
	double values[INTERPOLANTS];
};

enum fill_mode {
	FILL_SOLID,
	FILL_WIREFRAME,
	FILL_POINT,
};

/* The primitive in hand, which gives one shape or several. */
struct outline {
	const struct primitive *primitive;
	uint32_t layer;
	struct corner corners[MOST_CORNERS];
	struct screen_corner screen[MOST_CORNERS];
	unsigned count, next;
	enum fill_mode fill;
	bool back;
};

/* A convex area: a sample is inside where a x + b y + c is not negative for any edge. */
struct shape {
	struct box box;
	struct edge {
		int64_t a, b, c;
	} edges[4];
	unsigned edge_count;

	int64_t origin_x, origin_y;
	struct gradient {
		double at_origin, per_x, per_y; /* for each subpixel */
	} gradients[INTERPOLANTS];

	const struct corner *point; /* if it is one */
	bool polygon_stippled;
	struct line_stipple {
		bool enabled, steep;
		int32_t first, direction; /* the pixel along the line at which "count" holds */
		uint32_t count;
	} stipple;

	int32_t x, y, row_end; /* the next subspan */
};

/* Pixels are numbered across and then down. Bit 4 s + p of the coverage is sample s of pixel p. */
struct subspan {
	int32_t x, y;
	uint32_t coverage;
};

#define PIXEL_SAMPLES 0x11111111u /* those of pixel 0 */

struct sampling {
	unsigned count;
	bool patterned;	  /* if not, one test at the centre decides for all of a pixel's samples */
	uint32_t enabled; /* as coverage */
	struct sample_place {
		int32_t x, y; /* in subpixels */
	} centre, places[MOST_SAMPLES];
};

static inline uint32_t covered_pixels(uint32_t coverage)
{
	coverage |= coverage >> 16;
	coverage |= coverage >> 8;
	return (coverage | coverage >> 4) & 0xf;
}

/* The pixels of the subspan at x, y that are in the box. */
static inline uint32_t pixels_within(const struct box *box, int32_t x, int32_t y)
{
	uint32_t columns = (x >= box->left && x < box->right ? 0x5 : 0) |
			   (x + 1 >= box->left && x + 1 < box->right ? 0xa : 0);
	uint32_t rows = (y >= box->top && y < box->bottom ? 0x3 : 0) |
			(y + 1 >= box->top && y + 1 < box->bottom ? 0xc : 0);

	return columns & rows;
}

/* At a place given in subpixels. */
static inline double shape_value(const struct shape *shape, enum interpolant interpolant, int64_t x,
				 int64_t y)
{
	const struct gradient *gradient = &shape->gradients[interpolant];

	return gradient->at_origin + gradient->per_x * (double)(x - shape->origin_x) +
	       gradient->per_y * (double)(y - shape->origin_y);
}

/* clip.c */
/* Fills in the outline's corners. False if nothing is left of the primitive. */
bool hsw_clip(struct draw *draw, const struct primitive *primitive);

/* viewport.c */
struct box hsw_drawing_rectangle(const struct hsw_gpu *gpu);
void hsw_select_viewport(struct draw *draw, uint32_t index);
/* Takes the outline's corners to the screen. False if one has no place there. */
bool hsw_project(struct draw *draw);

/* setup.c */
/* Culls the outline, or makes it ready to give shapes. */
void hsw_setup_begin(struct draw *draw);
/* Makes the outline's next shape the one in hand. False if it has no more. */
bool hsw_setup_next(struct draw *draw);

/* lines.c */
void hsw_setup_line(struct draw *draw, const struct screen_corner *from,
		    const struct screen_corner *to);

/* attributes.c */
uint32_t hsw_attribute_slots(const struct draw *draw);
/* Writes two registers for each attribute of the shape in hand, and returns how many in all. */
uint32_t hsw_setup_attributes(const struct draw *draw, union grf *coefficients);

/* raster.c */
void hsw_raster_prepare(struct draw *draw);
/* Adds the edge with the inside to its right, as the screen shows it, by the top-left rule. */
void hsw_raster_add_edge(struct shape *shape, int64_t x, int64_t y, int64_t to_x, int64_t to_y);
/* Starts on the shape in hand, which lies within these subpixels. */
void hsw_raster_begin(struct draw *draw, int64_t left, int64_t top, int64_t right, int64_t bottom);
bool hsw_raster_done(const struct shape *shape);
/* Takes one step through the shape. The subspan that it gives may have no coverage. */
struct subspan hsw_raster_step(struct draw *draw);
