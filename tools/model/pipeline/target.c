/* The render target write message, and the tests that must wait for a shader's results. */
#include "tools/model/eu/message.h"
#include "tools/model/pipeline/draw.h"
#include "tools/model/surface/binding.h"

#define SOURCE0_ALPHA_PRESENT BIT(11)

#define ALPHA_TEST_ENABLE	 BIT(16)
#define ALPHA_TO_ONE_ENABLE	 BIT(30)
#define ALPHA_TO_COVERAGE_ENABLE BIT(31)
#define ALPHA_REFERENCE_IS_FLOAT BIT(0)

#define ALPHA 3

enum write_kind {
	SIMD16_SINGLE_SOURCE,
	SIMD16_REPLICATED,
	SIMD8_DUAL_SOURCE_LOW,
	SIMD8_DUAL_SOURCE_HIGH,
	SIMD8_SINGLE_SOURCE,
};

/* A message's contents, by the thread's pixels. */
struct shaded {
	uint32_t pixels; /* that the message is for */
	uint32_t alive;
	union colours colours, second;
	float alpha[THREAD_PIXELS], depth[THREAD_PIXELS];
	const uint16_t *sample_masks; /* or NULL */
};

struct target *hsw_target(struct draw *draw, uint32_t binding, uint32_t blend_index)
{
	struct target *target = &draw->pixel.targets[binding % RENDER_TARGETS];
	struct image *image = &target->buffer.image;

	if (!target->decoded || target->binding != binding || target->blend_index != blend_index) {
		target->decoded = true;
		target->binding = binding;
		target->blend_index = blend_index;
		target->buffer.layer = UINT32_MAX;
		target->exists =
			hsw_bound_image(draw->engine, draw->pixel.shader.setup.binding_table,
					binding, image) &&
			!format_is_compressed(image->format) &&
			image->format->bytes <= sizeof(union texel);
		hsw_read_pointed_state(draw, STATE_BLEND_STATE_POINTERS, blend_index, target->blend,
				       sizeof(target->blend));
	}
	if (target->exists)
		hsw_buffer_select_layer(&target->buffer, draw->outline.layer);
	return target;
}

/* Copies one value for each of the message's pixels, and returns the next register. */
static const union grf *take(const union grf *next, uint32_t pixels, void *values)
{
	if (pixels == UINT16_MAX) {
		memcpy(values, next, 2 * sizeof(*next));
		return next + 2;
	}
	memcpy(values, next, sizeof(*next));
	memcpy((union grf *)values + 1, next, sizeof(*next));
	return next + 1;
}

static void unpack_message(const struct draw *draw, const struct message *message,
			   enum write_kind kind, struct shaded *shaded)
{
	const union grf *header = message->payload, *next = header + (message->has_header ? 2 : 0);
	bool own_alpha = !message->has_header || !(header->u[0] & SOURCE0_ALPHA_PRESENT);
	bool dual = kind == SIMD8_DUAL_SOURCE_LOW || kind == SIMD8_DUAL_SOURCE_HIGH;
	unsigned first = kind == SIMD8_DUAL_SOURCE_HIGH ? 8 : 0;

	shaded->pixels = kind <= SIMD16_REPLICATED ? UINT16_MAX : (uint32_t)UINT8_MAX << first;
	shaded->alive =
		message->channels << first & (message->has_header ? header[1].u[7] : UINT16_MAX);
	if (!own_alpha)
		next = take(next, shaded->pixels, shaded->alpha);
	shaded->sample_masks = draw->pixel.writes_mask ? next++->uw : NULL;
	for (unsigned c = 0; c < 4; c++) {
		if (kind != SIMD16_REPLICATED)
			next = take(next, shaded->pixels, shaded->colours.u[c]);
		for (unsigned pixel = 0; kind == SIMD16_REPLICATED && pixel < THREAD_PIXELS;
		     pixel++)
			shaded->colours.u[c][pixel] = next->u[c];
	}
	for (unsigned c = 0; dual && c < 4; c++)
		next = take(next, shaded->pixels, shaded->second.u[c]);
	if (!dual)
		memset(&shaded->second, 0, sizeof(shaded->second));
	take(next, shaded->pixels, shaded->depth);
	if (own_alpha)
		memcpy(shaded->alpha, shaded->colours.f[ALPHA], sizeof(shaded->alpha));
}

static bool passes_alpha_test(const struct draw *draw, uint32_t flags, float alpha)
{
	const struct colour_calculator *calculator = &draw->pixel.calculator;

	if (calculator->flags & ALPHA_REFERENCE_IS_FLOAT)
		return compare(field(flags, 15, 13), alpha, as_float(calculator->alpha_reference));
	return compare(field(flags, 15, 13),
		       (float)(int)(clamp_float(alpha, 0, 1) * UINT8_MAX + 0.5f),
		       (float)(calculator->alpha_reference & UINT8_MAX));
}

/* The samples of a pixel that the shader's results leave, as the coverage of pixel 0. */
static uint32_t surviving_samples(const struct draw *draw, uint32_t flags,
				  const struct shaded *shaded, unsigned pixel)
{
	uint32_t mask = shaded->sample_masks ? shaded->sample_masks[pixel] : UINT8_MAX, samples = 0;
	unsigned count = draw->sampling.count;

	if ((flags & ALPHA_TEST_ENABLE) && !passes_alpha_test(draw, flags, shaded->alpha[pixel]))
		return 0;
	if ((flags & ALPHA_TO_COVERAGE_ENABLE) && count > 1)
		mask &= BIT((unsigned)(clamp_float(shaded->alpha[pixel], 0, 1) * (float)count +
				       0.5f)) -
			1;
	for (unsigned s = 0; s < count; s++)
		samples |= (mask >> s & 1) << 4 * s;
	return samples;
}

/* The depth and stencil tests are made once for each pixel, at its first write to any target. */
static void test_late(struct draw *draw, uint32_t flags, const struct shaded *shaded,
		      struct subspan *subspans)
{
	struct pixel_stage *stage = &draw->pixel;
	bool filtered =
		shaded->sample_masks || (flags & (ALPHA_TEST_ENABLE | ALPHA_TO_COVERAGE_ENABLE));

	for (unsigned i = 0; i < THREAD_SUBSPANS; i++) {
		struct subspan *subspan = &subspans[i];

		*subspan = stage->subspans[i];
		subspan->coverage &=
			((shaded->alive & shaded->pixels) >> 4 * i & 0xf) * PIXEL_SAMPLES;
		for (unsigned p = 0; filtered && p < 4; p++)
			subspan->coverage &= ~(PIXEL_SAMPLES << p) |
					     surviving_samples(draw, flags, shaded, 4 * i + p) << p;
		if (stage->tests_early || !subspan->coverage || (stage->tested & BIT(4 * i)))
			continue;
		hsw_test_depth(draw, subspan, stage->computes_depth ? &shaded->depth[4 * i] : NULL);
		stage->subspans[i].coverage = subspan->coverage;
		stage->tested |= 0xfu << 4 * i;
	}
}

bool hsw_write_target(struct message *message)
{
	struct draw *draw = message->thread->setup.stage;
	enum write_kind kind = field(message->descriptor, 10, 8);
	struct subspan subspans[THREAD_SUBSPANS];
	const struct target *target;
	struct shaded shaded;
	uint32_t coverage = 0;

	if (kind > SIMD8_SINGLE_SOURCE)
		return false;
	target = hsw_target(draw, field(message->descriptor, 7, 0),
			    message->has_header ? field(message->payload->u[2], 2, 0) : 0);
	unpack_message(draw, message, kind, &shaded);
	test_late(draw, target->blend[1], &shaded, subspans);
	if (!target->exists)
		return true;
	for (unsigned pixel = 0; (target->blend[1] & ALPHA_TO_ONE_ENABLE) && pixel < THREAD_PIXELS;
	     pixel++)
		shaded.colours.f[ALPHA][pixel] = 1;
	for (unsigned i = 0; i < THREAD_SUBSPANS; i++) {
		subspans[i].coverage &=
			pixels_within(&target->buffer.box, subspans[i].x, subspans[i].y) *
			PIXEL_SAMPLES;
		coverage |= subspans[i].coverage;
	}
	for (unsigned s = 0; coverage; s++, coverage >>= 4) {
		if (coverage & 0xf)
			hsw_output(draw, target, subspans, s, &shaded.colours, &shaded.second);
	}
	return true;
}
