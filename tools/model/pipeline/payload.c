/* What a pixel thread is told of its pixels: when it starts, and when it asks the interpolator. */
#include "tools/model/eu/message.h"
#include "tools/model/pipeline/draw.h"

#define USES_COVERAGE_MASK BIT(10)
#define USES_SOURCE_W	   BIT(19)
#define USES_SOURCE_DEPTH  BIT(20)

#define HEADER_BACK_FACING BIT(15)

#define INTERPOLATE_LINEARLY BIT(14)
#define INTERPOLATE_16	     BIT(16)

/* Where in a pixel a value is taken. The barycentric modes are in this order. */
enum location {
	AT_PIXEL,
	AT_CENTROID,
	AT_SAMPLE,
	LOCATIONS,
};

enum interpolator_message {
	AT_SHARED_OFFSET,
	AT_NAMED_SAMPLE,
	AT_OWN_CENTROID,
	AT_OWN_OFFSET,
};

/* A place in each of a thread's pixels, in subpixels from the corner of its subspan. */
struct places {
	float x[THREAD_PIXELS], y[THREAD_PIXELS];
};

static void set_place(struct places *places, unsigned pixel, struct sample_place place)
{
	places->x[pixel] = (float)(place.x + (pixel & 1 ? SUBPIXELS : 0));
	places->y[pixel] = (float)(place.y + (pixel & 2 ? SUBPIXELS : 0));
}

static struct sample_place place_in(const struct draw *draw, unsigned pixel, enum location location)
{
	const struct sampling *sampling = &draw->sampling;
	uint32_t samples = draw->pixel.subspans[pixel / 4].coverage >> pixel % 4 & PIXEL_SAMPLES;

	if (location == AT_PIXEL || !sampling->patterned)
		return sampling->centre;
	if (draw->pixel.per_sample)
		return sampling->places[(draw->pixel.first_sample + pixel / 4) % sampling->count];
	if (location == AT_SAMPLE || !samples ||
	    (unsigned)__builtin_popcount(samples) == sampling->count)
		return sampling->centre;
	return sampling->places[__builtin_ctz(samples) / 4];
}

static void locate(const struct draw *draw, enum location location, struct places *places)
{
	bool centred = location == AT_PIXEL || !draw->sampling.patterned;

	for (unsigned pixel = 0; pixel < THREAD_PIXELS; pixel++)
		set_place(places, pixel,
			  centred ? draw->sampling.centre : place_in(draw, pixel, location));
}

/* The two-bit fields for depth, W and position skip the value 1. */
static enum location named_location(uint32_t value)
{
	return value ? value - 1 : AT_PIXEL;
}

static void evaluate(const struct draw *draw, enum interpolant interpolant,
		     const struct places *places, float *restrict values)
{
	const struct gradient *gradient = &draw->shape.gradients[interpolant];

	for (unsigned i = 0; i < THREAD_SUBSPANS; i++) {
		const struct subspan *subspan = &draw->pixel.subspans[i];
		double corner = shape_value(&draw->shape, interpolant, subspan->x * SUBPIXELS,
					    subspan->y * SUBPIXELS);

		for (unsigned pixel = 4 * i; pixel < 4 * i + 4; pixel++)
			values[pixel] = (float)(corner + gradient->per_x * places->x[pixel] +
						gradient->per_y * places->y[pixel]);
	}
}

/* For each eight pixels, a register of weight 1 and a register of weight 2. */
static union grf *put_weights(const struct draw *draw, const struct places *places, bool linear,
			      unsigned width, union grf *next)
{
	float weights[2][THREAD_PIXELS], inverse_w[THREAD_PIXELS];

	for (unsigned i = 0; i < 2; i++)
		evaluate(draw, (linear ? SCREEN_WEIGHT_1 : WEIGHT_1_OVER_W) + i, places,
			 weights[i]);
	if (!linear) {
		evaluate(draw, INVERSE_W, places, inverse_w);
		for (unsigned pixel = 0; pixel < THREAD_PIXELS; pixel++) {
			weights[0][pixel] /= inverse_w[pixel];
			weights[1][pixel] /= inverse_w[pixel];
		}
	}
	for (unsigned i = 0; i < width; i++)
		memcpy(next++, &weights[i % 2][i / 2 * GRF_WORDS], GRF_BYTES);
	return next;
}

static union grf *put_words(const void *words, unsigned width, union grf *next)
{
	memcpy(next, words, width / 2 * sizeof(*next));
	return next + width / 2;
}

static union grf *put_depth_and_w(const struct draw *draw, unsigned width, union grf *next)
{
	float values[THREAD_PIXELS];
	struct places places;

	locate(draw, named_location(field(draw->wm[1], 18, 17)), &places);
	if (draw->wm[1] & USES_SOURCE_DEPTH) {
		evaluate(draw, DEPTH, &places, values);
		next = put_words(values, width, next);
	}
	if (draw->wm[1] & USES_SOURCE_W) {
		evaluate(draw, INVERSE_W, &places, values);
		for (unsigned pixel = 0; pixel < THREAD_PIXELS; pixel++)
			values[pixel] = 1 / values[pixel];
		next = put_words(values, width, next);
	}
	return next;
}

/* In sixteenths of a pixel. */
static void put_offsets(const struct draw *draw, enum location location, union grf *grf)
{
	for (unsigned pixel = 0; pixel < THREAD_PIXELS; pixel++) {
		struct sample_place place = place_in(draw, pixel, location);

		grf->uw[pixel] =
			(uint16_t)(place.y * 16 / SUBPIXELS << 8 | place.x * 16 / SUBPIXELS);
	}
}

static void put_coverage(const struct draw *draw, unsigned width, union grf *next)
{
	uint32_t masks[THREAD_PIXELS] = {0};

	for (unsigned pixel = 0; pixel < THREAD_PIXELS; pixel++) {
		for (unsigned s = 0; s < draw->sampling.count; s++)
			masks[pixel] |=
				(draw->pixel.subspans[pixel / 4].coverage >> (4 * s + pixel % 4) &
				 1)
				<< s;
	}
	put_words(masks, width, next);
}

static void put_header(const struct draw *draw, union grf *grf)
{
	const struct outline *outline = &draw->outline;
	uint32_t lit = 0;

	grf[0].u[0] = draw->viewport.index << 27 | outline->layer << 16 |
		      (outline->back ? HEADER_BACK_FACING : 0) | draw->pixel.first_sample / 2 << 6 |
		      outline->primitive->topology;
	grf[1] = (union grf){0};
	for (unsigned i = 0; i < THREAD_SUBSPANS; i++) {
		const struct subspan *subspan = &draw->pixel.subspans[i];

		grf[1].u[2 + i] = (uint32_t)subspan->y << 16 | (uint32_t)subspan->x;
		lit |= covered_pixels(subspan->coverage) << 4 * i;
	}
	grf[1].u[7] = lit << 16 | lit;
}

void hsw_pixel_payload(const struct draw *draw, struct thread *thread, unsigned width)
{
	uint32_t modes = field(draw->wm[1], 16, 11), offsets = field(draw->pixel.state[4], 4, 3);
	union grf *next = &thread->grf[2];
	struct places places;

	put_header(draw, thread->grf);
	for (; modes; modes &= modes - 1) {
		unsigned mode = (unsigned)__builtin_ctz(modes);

		locate(draw, mode % LOCATIONS, &places);
		next = put_weights(draw, &places, mode >= LOCATIONS, width, next);
	}
	if (draw->wm[1] & (USES_SOURCE_DEPTH | USES_SOURCE_W))
		next = put_depth_and_w(draw, width, next);
	if (offsets)
		put_offsets(draw, named_location(offsets), next++);
	if (draw->wm[1] & USES_COVERAGE_MASK)
		put_coverage(draw, width, next);
}

/* Offsets are in sixteenths of a pixel, from its centre. */
static struct sample_place offset_place(const struct draw *draw, uint32_t x, uint32_t y)
{
	return (struct sample_place){
		draw->sampling.centre.x + signed_field(x, 3, 0) * SUBPIXELS / 16,
		draw->sampling.centre.y + signed_field(y, 3, 0) * SUBPIXELS / 16};
}

static struct sample_place asked_place(const struct draw *draw, const struct message *message,
				       unsigned channel, unsigned pixel)
{
	const union grf *x = &message->payload[channel / GRF_WORDS];
	const union grf *y = x + (message->descriptor & INTERPOLATE_16 ? 2 : 1);

	switch (field(message->descriptor, 13, 12)) {
	case AT_SHARED_OFFSET:
		return offset_place(draw, message->descriptor, message->descriptor >> 4);
	case AT_NAMED_SAMPLE:
		return draw->sampling
			.places[field(message->descriptor, 7, 4) % draw->sampling.count];
	case AT_OWN_CENTROID:
		return place_in(draw, pixel, AT_CENTROID);
	default:
		return offset_place(draw, x->u[channel % GRF_WORDS], y->u[channel % GRF_WORDS]);
	}
}

bool hsw_pixel_interpolate(struct message *message)
{
	const struct draw *draw = message->thread->setup.stage;
	unsigned channels = message->descriptor & INTERPOLATE_16 ? 16 : 8;
	union grf weights[THREAD_SUBSPANS];
	struct places places;

	for (unsigned channel = 0; channel < THREAD_PIXELS; channel++) {
		unsigned pixel = (message->first_channel + channel) % THREAD_PIXELS;

		set_place(&places, pixel, asked_place(draw, message, channel, pixel));
	}
	put_weights(draw, &places, message->descriptor & INTERPOLATE_LINEARLY, THREAD_SUBSPANS,
		    weights);
	for (unsigned channel = 0; channel < channels; channel++) {
		unsigned pixel = (message->first_channel + channel) % THREAD_PIXELS;

		for (unsigned i = 0; i < 2 && (message->channels & BIT(channel)); i++)
			message->response[channel / 8 * 2 + i].u[channel % 8] =
				weights[pixel / 8 * 2 + i].u[pixel % 8];
	}
	return true;
}
