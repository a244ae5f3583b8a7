/* The stencil and depth tests. The depth buffer is always true, so the hierarchical one is unused.
 */
#include "tools/model/pipeline/draw.h"
#include "tools/model/surface/binding.h"

#define BUFFER_STENCIL_WRITE_ENABLE BIT(27)
#define BUFFER_DEPTH_WRITE_ENABLE   BIT(28)
#define STENCIL_BUFFER_ENABLE	    BIT(31)

#define DOUBLE_SIDED_STENCIL BIT(15)
#define STENCIL_WRITE_ENABLE BIT(18)
#define STENCIL_TEST_ENABLE  BIT(31)
#define DEPTH_WRITE_ENABLE   BIT(26)
#define DEPTH_TEST_ENABLE    BIT(31)

#define DEPTH_24_BITS 0xffffffu

enum stencil_operation {
	STENCIL_KEEP,
	STENCIL_ZERO,
	STENCIL_REPLACE,
	STENCIL_INCRSAT,
	STENCIL_DECRSAT,
	STENCIL_INCR,
	STENCIL_DECR,
	STENCIL_INVERT,
};

/* 3DSTATE_DEPTH_BUFFER gives the shape of both buffers. */
static void describe_buffers(struct draw *draw, const uint32_t *state, const uint32_t *stencil)
{
	struct depth_stage *stage = &draw->depth;
	bool narrow = stage->format == D16_UNORM;
	struct image image = {
		.type = field(state[1], 31, 29),
		.format = hsw_format(narrow ? FORMAT_R16_UNORM : FORMAT_R32_FLOAT),
		.base = state[2],
		.pitch = field(state[1], 17, 0) + 1,
		.tiling = TILE_Y,
		.swizzled = hsw_swizzled(draw->gpu),
		.width = field(state[3], 17, 4) + 1,
		.height = field(state[3], 31, 18) + 1,
		.depth = field(state[4], 31, 21) + 1,
		.first_layer = field(state[4], 20, 10),
		.view_layers = field(state[6], 31, 21) + 1,
		.mip_count = field(state[3], 3, 0),
		.align_x = narrow ? 8 : 4,
		.align_y = 4,
		.samples = draw->sampling.count,
		.interleaved = true,
	};

	stage->depth.image = image;
	image.format = hsw_format(FORMAT_R8_UINT);
	image.base = stencil[2];
	image.pitch = (field(stencil[1], 16, 0) + 1) / 2;
	image.tiling = TILE_W;
	image.align_x = image.align_y = 8;
	stage->stencil.image = image;
	stage->depth.layer = stage->stencil.layer = UINT32_MAX;
}

/* Each face has a half of each of these words, laid out alike. */
static struct stencil_face decode_face(uint32_t operations, uint32_t masks, uint32_t reference,
				       bool writes)
{
	return (struct stencil_face){
		.function = (uint8_t)field(operations, 14, 12),
		.on_fail = (uint8_t)field(operations, 11, 9),
		.on_depth_fail = (uint8_t)field(operations, 8, 6),
		.on_pass = (uint8_t)field(operations, 5, 3),
		.reference = (uint8_t)reference,
		.test_mask = (uint8_t)field(masks, 15, 8),
		.write_mask = writes ? (uint8_t)masks : 0,
	};
}

void hsw_depth_prepare(struct draw *draw)
{
	struct depth_stage *stage = &draw->depth;
	const struct packet *buffer = hsw_state(draw->gpu, STATE_DEPTH_BUFFER);
	const uint32_t *stencil = hsw_state_words(draw->gpu, STATE_STENCIL_BUFFER);
	uint32_t state[3], references = draw->pixel.calculator.flags;
	bool stencil_writes;

	stage->has_depth = stage->tests = stage->writes = stage->stencils = false;
	if (!buffer || field(buffer->words[1], 31, 29) == SURFTYPE_NULL)
		return;
	stage->format = field(buffer->words[1], 20, 18);
	describe_buffers(draw, buffer->words, stencil);
	hsw_read_pointed_state(draw, STATE_DEPTH_STENCIL_STATE_POINTERS, 0, state, sizeof(state));
	/* A pitch of one byte is how a driver says that there is only a stencil buffer. */
	stage->has_depth = stage->depth.image.pitch > 1;
	stage->tests = stage->has_depth && (state[2] & DEPTH_TEST_ENABLE);
	stage->function = field(state[2], 29, 27);
	stage->writes = stage->has_depth && (state[2] & DEPTH_WRITE_ENABLE) &&
			(buffer->words[1] & BUFFER_DEPTH_WRITE_ENABLE);
	stage->stencils = (stencil[1] & STENCIL_BUFFER_ENABLE) && (state[0] & STENCIL_TEST_ENABLE);
	stencil_writes = (state[0] & STENCIL_WRITE_ENABLE) &&
			 (buffer->words[1] & BUFFER_STENCIL_WRITE_ENABLE);
	stage->faces[0] =
		decode_face(state[0] >> 16, state[1] >> 16, references >> 24, stencil_writes);
	stage->faces[1] =
		state[0] & DOUBLE_SIDED_STENCIL
			? decode_face(state[0], state[1], references >> 16, stencil_writes)
			: stage->faces[0];
}

static uint8_t operate(enum stencil_operation operation, uint8_t value, uint8_t reference)
{
	switch (operation) {
	case STENCIL_ZERO:
		return 0;
	case STENCIL_REPLACE:
		return reference;
	case STENCIL_INCRSAT:
		return value == UINT8_MAX ? value : (uint8_t)(value + 1);
	case STENCIL_DECRSAT:
		return value ? (uint8_t)(value - 1) : 0;
	case STENCIL_INCR:
		return (uint8_t)(value + 1);
	case STENCIL_DECR:
		return (uint8_t)(value - 1);
	case STENCIL_INVERT:
		return (uint8_t)~value;
	default:
		return value;
	}
}

static bool test_float_depth(struct draw *draw, uint32_t address, float depth)
{
	float old;

	if (draw->depth.tests) {
		hsw_read(draw->pages, address, &old, sizeof(old));
		if (!compare(draw->depth.function, depth, old))
			return false;
	}
	if (draw->depth.writes)
		hsw_write(draw->pages, address, &depth, sizeof(depth));
	return true;
}

/* Inlined, so that the size of each access is a constant. */
static inline __attribute__((always_inline)) bool
test_fixed_depth(struct draw *draw, uint32_t address, float depth, uint32_t most, size_t size)
{
	uint32_t old = 0, value = (uint32_t)(clamp_float(depth, 0, 1) * (double)most + 0.5);

	if (draw->depth.tests) {
		hsw_read(draw->pages, address, &old, size);
		if (!compare(draw->depth.function, (float)value, (float)(old & most)))
			return false;
	}
	if (draw->depth.writes)
		hsw_write(draw->pages, address, &value, size);
	return true;
}

static bool test_depth(struct draw *draw, uint32_t address, float depth)
{
	depth = clamp_float(depth, draw->viewport.least_depth, draw->viewport.most_depth);
	switch (draw->depth.format) {
	case D16_UNORM:
		return test_fixed_depth(draw, address, depth, UINT16_MAX, sizeof(uint16_t));
	case D32_FLOAT_S8X24_UINT:
	case D32_FLOAT:
		return test_float_depth(draw, address, depth);
	default:
		return test_fixed_depth(draw, address, depth, DEPTH_24_BITS, sizeof(uint32_t));
	}
}

/* This and the next take some pixels of a subspan, and return those whose sample passes. */
static uint32_t test_depths(struct draw *draw, const struct subspan *subspan, unsigned sample,
			    uint32_t pixels, const float *computed)
{
	const struct gradient *slope = &draw->shape.gradients[DEPTH];
	struct sample_place place = draw->sampling.places[sample];
	uint32_t addresses[4];
	double first;

	if (!draw->depth.tests && !draw->depth.writes)
		return pixels;
	first = shape_value(&draw->shape, DEPTH, subspan->x * SUBPIXELS + place.x,
			    subspan->y * SUBPIXELS + place.y);
	hsw_buffer_addresses(&draw->depth.depth, subspan->x, subspan->y, sample, addresses);
	for (unsigned p = 0; p < 4; p++) {
		double depth = first + ((p & 1 ? slope->per_x : 0) + (p & 2 ? slope->per_y : 0)) *
					       SUBPIXELS;

		if ((pixels & BIT(p)) &&
		    !test_depth(draw, addresses[p], computed ? computed[p] : (float)depth))
			pixels &= ~BIT(p);
	}
	return pixels;
}

static uint32_t test_with_stencil(struct draw *draw, const struct subspan *subspan, unsigned sample,
				  uint32_t pixels, const float *computed)
{
	const struct stencil_face *face = &draw->depth.faces[draw->outline.back];
	uint32_t addresses[4], stencil_passed = 0, passed;
	uint8_t old[4] = {0};

	hsw_buffer_addresses(&draw->depth.stencil, subspan->x, subspan->y, sample, addresses);
	for (unsigned p = 0; p < 4; p++) {
		if (!(pixels & BIT(p)))
			continue;
		hsw_read(draw->pages, addresses[p], &old[p], 1);
		if (compare(face->function, face->reference & face->test_mask,
			    old[p] & face->test_mask))
			stencil_passed |= BIT(p);
	}
	passed = test_depths(draw, subspan, sample, stencil_passed, computed);
	for (unsigned p = 0; p < 4; p++) {
		uint8_t operation = passed & BIT(p)	      ? face->on_pass
				    : stencil_passed & BIT(p) ? face->on_depth_fail
							      : face->on_fail;
		uint8_t value = (uint8_t)merge_bits(
			old[p], operate(operation, old[p], face->reference), face->write_mask);

		if ((pixels & BIT(p)) && value != old[p])
			hsw_write(draw->pages, addresses[p], &value, 1);
	}
	return passed;
}

static void test_samples(struct draw *draw, struct subspan *subspan, const float *computed)
{
	struct depth_stage *stage = &draw->depth;
	uint32_t coverage = subspan->coverage;

	hsw_buffer_select_layer(&stage->depth, draw->outline.layer);
	if (stage->stencils)
		hsw_buffer_select_layer(&stage->stencil, draw->outline.layer);
	coverage &= pixels_within(&stage->depth.box, subspan->x, subspan->y) * PIXEL_SAMPLES;
	subspan->coverage = 0;
	for (unsigned s = 0; coverage; s++, coverage >>= 4)
		subspan->coverage |= (stage->stencils ? test_with_stencil : test_depths)(
					     draw, subspan, s, coverage & 0xf, computed)
				     << 4 * s;
	draw->gpu->work += draw->sampling.count;
}

void hsw_test_depth(struct draw *draw, struct subspan *subspan, const float *computed)
{
	if (draw->depth.tests || draw->depth.writes || draw->depth.stencils)
		test_samples(draw, subspan, computed);
	if (draw->pixel.counts)
		hsw_count(draw->gpu, PS_DEPTH_COUNT,
			  (uint64_t)__builtin_popcount(subspan->coverage));
}
