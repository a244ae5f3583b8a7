/* The windower: gathers a shape's subspans, tests them early if it may, and starts pixel threads.
 */
#include "tools/model/pipeline/draw.h"

#define KILLS_PIXEL	       BIT(25)
#define THREAD_DISPATCH_ENABLE BIT(29)
#define WM_STATISTICS_ENABLE   BIT(31)
#define DISPATCH_PER_PIXEL     BIT(31)

#define DISPATCH_8	     BIT(0)
#define DISPATCH_16	     BIT(1)
#define DISPATCH_32	     BIT(2)
#define OUTPUT_MASK_PRESENT  BIT(9)
#define ATTRIBUTE_ENABLE     BIT(10)
#define PUSH_CONSTANT_ENABLE BIT(11)

/* Haswell counts each invocation four times, and drivers divide. */
#define COUNTS_PER_INVOCATION 4u

enum early_control {
	EDSC_NORMAL,
	EDSC_PSEXEC,
	EDSC_PREPS,
};

void hsw_pixel_prepare(struct draw *draw)
{
	struct pixel_stage *stage = &draw->pixel;
	const uint32_t *wm = draw->wm, *state = hsw_state_words(draw->gpu, STATE_PS);
	enum early_control early = field(wm[1], 22, 21);

	stage->state = state;
	stage->enabled = wm[1] & THREAD_DISPATCH_ENABLE;
	if (stage->enabled && !(state[4] & (DISPATCH_8 | DISPATCH_16))) {
		hsw_unsupported(draw->gpu, "pixel shaders with neither 8 nor 16 channels");
		stage->enabled = false;
	}
	stage->counts = wm[1] & WM_STATISTICS_ENABLE;
	stage->per_sample = draw->sampling.count > 1 && !(wm[2] & DISPATCH_PER_PIXEL);
	stage->computes_depth = field(wm[1], 24, 23);
	stage->writes_mask = state[4] & OUTPUT_MASK_PRESENT;
	stage->tests_early =
		!stage->enabled || early == EDSC_PREPS ||
		(early == EDSC_NORMAL && !stage->computes_depth && !(wm[1] & KILLS_PIXEL));
	stage->most_subspans = state[4] & DISPATCH_16 ? 4 : 2;
	stage->subspan_count = stage->first_sample = stage->waiting.coverage = 0;
	stage->dispatched = false;
	for (unsigned i = 0; i < RENDER_TARGETS; i++)
		stage->targets[i].decoded = false;
	stage->calculator = (struct colour_calculator){0};
	if (hsw_state(draw->gpu, STATE_CC_STATE_POINTERS))
		hsw_read_pointed_state(draw, STATE_CC_STATE_POINTERS, 0, &stage->calculator,
				       sizeof(stage->calculator));
	if (!stage->enabled)
		return;
	hsw_shader_prepare(draw, SHADER_PIXEL, &stage->shader);
	stage->shader.setup.write_target = hsw_write_target;
	stage->shader.setup.interpolate = hsw_pixel_interpolate;
	if (!(state[4] & PUSH_CONSTANT_ENABLE))
		stage->shader.constant_grfs = 0;
}

/* All four pixels of a subspan run, because derivatives need them. */
static uint32_t count_pixels(struct draw *draw)
{
	const struct pixel_stage *stage = &draw->pixel;
	uint32_t channels = 0, pixels = 0;

	for (unsigned i = 0; i < stage->subspan_count; i++) {
		channels |= stage->subspans[i].coverage ? 0xfu << 4 * i : 0;
		pixels += (uint32_t)__builtin_popcount(covered_pixels(stage->subspans[i].coverage));
	}
	draw->ns += pixels * PIXEL_NS;
	draw->gpu->counters.pixels += pixels;
	if (stage->counts)
		hsw_count(draw->gpu, PS_INVOCATION_COUNT, (uint64_t)pixels * COUNTS_PER_INVOCATION);
	return channels;
}

/* Kernel 2 is the one for 16 channels, unless that is the only width. */
static void dispatch(struct draw *draw)
{
	struct pixel_stage *stage = &draw->pixel;
	const uint32_t *state = stage->state;
	bool wide = stage->subspan_count > 2 || !(state[4] & DISPATCH_8);
	bool third = wide && (state[4] & (DISPATCH_8 | DISPATCH_32));
	uint32_t grf = third ? field(state[5], 6, 0) : field(state[5], 22, 16);
	struct thread *thread;

	for (unsigned i = stage->subspan_count; i < THREAD_SUBSPANS; i++)
		stage->subspans[i] =
			(struct subspan){stage->subspans[0].x, stage->subspans[0].y, 0};
	stage->shader.setup.kernel = state[third ? 7 : 1] & ~63u;
	thread = hsw_shader_start(draw, &stage->shader, count_pixels(draw), &grf);
	hsw_pixel_payload(draw, thread, wide ? 4 : 2);
	if (state[4] & ATTRIBUTE_ENABLE) {
		if (!stage->coefficients_ready)
			stage->coefficient_grfs = hsw_setup_attributes(draw, stage->coefficients);
		stage->coefficients_ready = true;
		memcpy(&thread->grf[grf], stage->coefficients,
		       MIN(stage->coefficient_grfs, GRFS - grf) * sizeof(union grf));
	}
	stage->tested = 0;
	stage->dispatched = true;
}

/* Each sample takes the place of a subspan, and a thread's samples follow one another. */
static void dispatch_samples(struct draw *draw)
{
	struct pixel_stage *stage = &draw->pixel;
	struct subspan *waiting = &stage->waiting;
	unsigned first = (unsigned)__builtin_ctz(waiting->coverage) / 4;

	stage->subspan_count = stage->most_subspans;
	stage->first_sample = first - first % stage->most_subspans;
	for (unsigned i = 0; i < stage->subspan_count; i++) {
		uint32_t sample = 0xfu << 4 * (stage->first_sample + i);

		stage->subspans[i] =
			(struct subspan){waiting->x, waiting->y, waiting->coverage & sample};
		waiting->coverage &= ~sample;
	}
	dispatch(draw);
}

static void gather(struct draw *draw)
{
	struct pixel_stage *stage = &draw->pixel;
	struct subspan subspan = hsw_raster_step(draw);

	if (subspan.coverage && stage->tests_early)
		hsw_test_depth(draw, &subspan, NULL);
	if (!subspan.coverage || !stage->enabled)
		return;
	if (stage->per_sample)
		stage->waiting = subspan;
	else
		stage->subspans[stage->subspan_count++] = subspan;
}

bool hsw_pixel_step(struct draw *draw)
{
	struct pixel_stage *stage = &draw->pixel;

	if (stage->dispatched)
		stage->subspan_count = stage->first_sample = 0;
	stage->dispatched = false;
	while (!stage->waiting.coverage && stage->subspan_count < stage->most_subspans &&
	       !hsw_raster_done(&draw->shape)) {
		gather(draw);
		if (hsw_slice_spent(draw->engine))
			return true;
	}
	if (stage->waiting.coverage)
		dispatch_samples(draw);
	else if (stage->subspan_count)
		dispatch(draw);
	return stage->dispatched;
}
