/* The end of the pipeline: from subspans to the depth, stencil and colour buffers. */
#pragma once

#include "tools/model/pipeline/shapes.h"
#include "tools/model/surface/image.h"

#define THREAD_SUBSPANS 4u
#define THREAD_PIXELS	(4 * THREAD_SUBSPANS)
#define RENDER_TARGETS	8u

enum depth_format {
	D32_FLOAT_S8X24_UINT = 0,
	D32_FLOAT = 1,
	D24_UNORM_X8_UINT = 3,
	D16_UNORM = 5,
};

/* One level of a surface that is drawn to. */
struct buffer {
	struct image image;
	uint32_t layer;			   /* of the view, for which the slices were found */
	struct slice slices[MOST_SAMPLES]; /* one for each sample, unless they are interleaved */
	struct box box;
};

struct stencil_face {
	uint8_t function, reference, test_mask, write_mask;
	uint8_t on_fail, on_depth_fail, on_pass;
};

struct depth_stage {
	bool has_depth, tests, writes, stencils;
	uint32_t function;
	enum depth_format format;
	struct buffer depth, stencil;
	struct stencil_face faces[2]; /* front and back */
};

struct target {
	bool decoded, exists;
	uint32_t binding, blend_index;
	uint32_t blend[2]; /* its entry of BLEND_STATE */
	struct buffer buffer;
};

/* Red, green, blue and alpha of each of a thread's pixels. */
union colours {
	float f[4][THREAD_PIXELS];
	uint32_t u[4][THREAD_PIXELS];
};

/* A COLOR_CALC_STATE. */
struct colour_calculator {
	uint32_t flags, alpha_reference;
	float constant[4];
};

struct pixel_stage {
	bool enabled, counts, per_sample, tests_early, computes_depth, writes_mask;
	struct shader shader;
	const uint32_t *state;
	unsigned most_subspans;

	bool coefficients_ready;
	uint32_t coefficient_grfs;
	union grf coefficients[2 * MOST_ATTRIBUTES];

	/* What the next thread is to get, or the one in hand has. */
	struct subspan subspans[THREAD_SUBSPANS];
	unsigned subspan_count, first_sample;
	bool dispatched;
	uint32_t tested; /* its pixels that have been through the late depth and stencil tests */
	/* With a thread for each few samples: those of the latest subspan that have had none. */
	struct subspan waiting;

	struct colour_calculator calculator;
	struct target targets[RENDER_TARGETS];
};

/* A rectangle that is being filled with one value. */
struct clear {
	struct buffer *buffer; /* NULL if there is none */
	struct box box;
	int32_t x, y;
	uint8_t element[ELEMENT_BYTES_MOST];
};

enum compare_function {
	COMPARE_ALWAYS,
	COMPARE_NEVER,
	COMPARE_LESS,
	COMPARE_EQUAL,
	COMPARE_LEQUAL,
	COMPARE_GREATER,
	COMPARE_NOTEQUAL,
	COMPARE_GEQUAL,
};

static inline bool compare(enum compare_function function, float value, float other)
{
	/* One less than a function's number has a bit each for less, equal and greater. */
	return (function + 7) & (value < other ? 1 : value == other ? 2 : 4);
}

/* buffer.c */
void hsw_buffer_select_layer(struct buffer *buffer, uint32_t layer);
/* The addresses of one sample of each pixel of the subspan at x, y. */
void hsw_buffer_addresses(const struct buffer *buffer, int32_t x, int32_t y, unsigned sample,
			  uint32_t addresses[4]);

/* depth.c */
void hsw_depth_prepare(struct draw *draw);
/*
 * The stencil and depth tests, and their writes. Takes the samples that fail out of the coverage.
 * "computed" is the shader's depth for each pixel, or NULL.
 */
void hsw_test_depth(struct draw *draw, struct subspan *subspan, const float *computed);

/* pixel.c */
void hsw_pixel_prepare(struct draw *draw);
/* Rasterizes the shape in hand until a thread starts. False if nothing was left of the shape. */
bool hsw_pixel_step(struct draw *draw);

/* payload.c */
/* Writes what a pixel thread of this many subspans knows of them, from g0 on. */
void hsw_pixel_payload(const struct draw *draw, struct thread *thread, unsigned width);
bool hsw_pixel_interpolate(struct message *message);

/* target.c */
struct target *hsw_target(struct draw *draw, uint32_t binding, uint32_t blend_index);
bool hsw_write_target(struct message *message);

/* blend.c */
/* Writes the colours of one sample of the thread's pixels that cover it. "second" is for blending.
 */
void hsw_output(struct draw *draw, const struct target *target, const struct subspan *subspans,
		unsigned sample, const union colours *colours, const union colours *second);

/* clear.c */
/* False if the rectangle is an ordinary one, not a fast clear or a resolve. */
bool hsw_clear_begin(struct draw *draw, struct box box);
/* Fills some of it. False if none was left. */
bool hsw_clear_step(struct draw *draw);
