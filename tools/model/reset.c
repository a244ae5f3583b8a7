/* GDRST. The GGTT, the fences, the display, the clock and the interrupt banks all survive it. */
#include <string.h>

#include "tools/model/gpu.h"

#define GDRST_DOMAINS (GDRST_ENGINE(HSW_ENGINES) - 1)

struct span {
	uint32_t first, end;
};

/*
 * The pipelines', caches' and execution units' registers. i915's "workarounds" selftest, which
 * passes on a Core i7-4770, shows that one of them outlasts the engine's reset.
 */
static const struct span render_spans[] = {
	{0x5000, 0x8000}, {0xb000, L3_SCRATCH}, {L3_SCRATCH + 4, 0x10000}};
static const struct span arbiter_span = {0x4000, 0x5000};

static void clear(struct hsw_gpu *gpu, struct span span)
{
	memset(&REG(gpu, span.first), 0, span.end - span.first);
}

static bool covers(uint32_t domains, enum hsw_unit unit)
{
	return domains & (GDRST_FULL | GDRST_ENGINE(unit));
}

void hsw_reset_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value)
{
	if (FAULTY(gpu, RESET))
		value &= ~GDRST_ENGINE(HSW_VCS);
	if (FAULTY(gpu, RESET_SPREADS) && (value & GDRST_ENGINE(HSW_BCS)))
		value |= GDRST_ENGINE(HSW_VCS);
	if (!(value & GDRST_DOMAINS))
		return;
	gpu->resetting |= value & GDRST_DOMAINS;
	gpu->reset_done_at = gpu->now + hsw_at_clock(gpu, RESET_NS);
	REG(gpu, offset) = gpu->resetting;
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++) {
		if (covers(value, unit))
			hsw_engine_set_state(&gpu->engines[unit], ENGINE_RESETTING);
	}
}

static void reset_engine(struct hsw_gpu *gpu, enum hsw_unit unit)
{
	struct engine *engine = &gpu->engines[unit];

	hsw_engine_set_state(engine, ENGINE_IDLE);
	clear(gpu, (struct span){engine->base, engine->base + ENGINE_SPAN});
	REG(gpu, STATUS_PAGE(unit)) = 0;
	hsw_engine_init(gpu, unit);
	engine->reset_at = gpu->now;
	hsw_tlb_flush(gpu, unit);
	gpu->counters.engine[unit].resets++;
	if (unit == HSW_VCS)
		memset(&gpu->video, 0, sizeof(gpu->video));
	if (unit == HSW_BCS)
		memset(gpu->blitter.setup, 0, sizeof(gpu->blitter.setup));
	if (unit == HSW_RCS) {
		for (size_t i = 0; i < COUNT(render_spans); i++)
			clear(gpu, render_spans[i]);
		gpu->render.packet_count = 0;
		if (!FAULTY(gpu, RESET_THREADS))
			hsw_threads_reset(gpu);
	}
}

void hsw_reset_finish(struct hsw_gpu *gpu)
{
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++) {
		if (covers(gpu->resetting, unit))
			reset_engine(gpu, unit);
	}
	if (gpu->resetting & GDRST_FULL) {
		clear(gpu, arbiter_span);
		REG(gpu, IDICR) = 0;
		REG(gpu, L3_SCRATCH) = 0;
		gpu->counters.full_resets++;
	}
	gpu->resetting = 0;
	REG(gpu, GDRST) = 0;
	hsw_power_update(gpu);
}
