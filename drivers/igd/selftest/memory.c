/* The checks of where the GPU's accesses land. */
#include "arch/x86/memory.h"
#include "arch/x86/device_io.h"
#include "drivers/igd/bus.h"
#include "drivers/igd/fence.h"
#include "drivers/igd/selftest/stage.h"

#define SWITCHES_IN_REQUEST 8
#define THOROUGH_ROUNDS	    32
#define FENCED_SIZE	    (2 * PAGE_SIZE)
#define Y_TILE_COLUMN	    16

static bool store_through_ggtt(enum igd_engine_id id, uint32_t value, struct error *why)
{
	return stage_run(id, igd_emit_store(stage_begin(id), stage_address(stage->window), value),
			 why);
}

bool selftest_engine(enum igd_engine_id id, struct error *why)
{
	uint32_t *out =
		igd_emit_store(stage_begin(id), stage_address(stage->results), STAGE_PATTERN);

	return stage_run(id, out, why) && (stage->results[0] == STAGE_PATTERN ||
					   failure(why, "%s lost a store", igd_engine_name(id)));
}

/* A privileged batch, where only the GGTT has it, as the audited copy of a guest's is. */
static bool store_through_ppgtt(enum igd_engine_id id, uint32_t value, struct error *why)
{
	uint32_t *batch = (uint32_t *)stage->images[0];
	uint32_t *out = stage_emit_ppgtt_store(batch, stage->window, value);

	if (id == IGD_BLITTER)
		out = stage_emit_pixel(out, stage->window, false, 1, 0);
	*out = MI_BATCH_BUFFER_END;
	return stage_run(id, stage_emit_start(stage_begin(id), batch, 0), why);
}

static bool follows_window(enum igd_engine_id id, enum stage_space space, struct error *why)
{
	typeof(store_through_ggtt) *store =
		space == STAGE_GGTT ? store_through_ggtt : store_through_ppgtt;
	const uint32_t *before = stage->targets[space];
	const uint32_t *after = stage->targets[STAGE_OTHER_PPGTT];

	if (!store(id, 1, why))
		return false;
	if (*before != 1)
		return failure(why, "a store by %s missed its page", igd_engine_name(id));
	stage_move_window(space, after, PTE_WRITE_BACK);
	if (!store(id, 2, why))
		return false;
	return (*before == 1 && *after == 2) ||
	       failure(why, "%s kept a translation past a flush", igd_engine_name(id));
}

bool selftest_ggtt(enum igd_engine_id id, struct error *why)
{
	return follows_window(id, STAGE_GGTT, why);
}

bool selftest_ppgtt(enum igd_engine_id id, struct error *why)
{
	if (!follows_window(id, STAGE_PPGTT, why))
		return false;
	return id != IGD_BLITTER || stage->targets[STAGE_PPGTT][1] == STAGE_PATTERN ||
	       failure(why, "a privileged blit did not go through the PPGTT");
}

static bool switch_on_all_engines(struct error *why)
{
	stage_wipe();
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		uint32_t *out = stage_begin(id);

		for (unsigned turn = 0; turn < SWITCHES_IN_REQUEST; turn++) {
			out = stage_emit_directory(out, id, turn % 2);
			out = stage_emit_ppgtt_store(out, &stage->window[turn * IGD_ENGINES + id],
						     STAGE_PATTERN);
		}
		stage_submit(id, out);
	}
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		if (!stage_wait(id, why))
			return false;
		for (unsigned turn = 0; turn < SWITCHES_IN_REQUEST; turn++)
			if (stage->targets[turn % 2][turn * IGD_ENGINES + id] != STAGE_PATTERN)
				return failure(why, "%s did not follow a change of directory",
					       igd_engine_name(id));
	}
	return true;
}

bool selftest_directories(struct error *why)
{
	for (unsigned round = stage_is_thorough ? THOROUGH_ROUNDS : 1; round; round--)
		if (!switch_on_all_engines(why))
			return false;
	return true;
}

/* The old value is in RAM, and the new one only in the CPU's cache. */
bool selftest_uncached(struct error *why)
{
	uint32_t *word = stage->targets[STAGE_GGTT];
	uint32_t *out = stage_begin(IGD_RENDER);

	memory_flush(word, sizeof(*word));
	stage_move_window(STAGE_GGTT, word, 0);
	*word = STAGE_PATTERN;
	out = igd_emit_load_register(out, RENDER_RING_BASE + RING_SYNC_0,
				     stage_address(stage->window));
	out = igd_emit_save_register(out, RENDER_RING_BASE + RING_SYNC_0,
				     stage_address(stage->results));
	out = igd_emit_set_register(out, RENDER_RING_BASE + RING_SYNC_0, 0);
	return stage_run(IGD_RENDER, out, why) &&
	       (stage->results[0] == STAGE_PATTERN ||
		failure(why, "the GPU read %#x where the CPU wrote %#x", stage->results[0],
			STAGE_PATTERN));
}

/* Where a byte of a surface of two tiles is in memory. X tiles lie abreast, and Y tiles stacked. */
static uint32_t tiled_offset(uint32_t offset, bool y_tiled)
{
	uint32_t pitch = y_tiled ? FENCE_PITCH_UNIT : STAGE_PITCH;
	uint32_t width = y_tiled ? Y_TILE_COLUMN : 512;
	uint32_t rows = y_tiled ? 32 : 8;
	uint32_t x = offset % pitch, y = offset / pitch;
	uint32_t tiled =
		y / rows * rows * pitch + x / width * width * rows + y % rows * width + x % width;
	uint32_t flip = y_tiled ? tiled >> 9 : tiled >> 9 ^ tiled >> 10;

	return igd_info()->swizzled ? tiled ^ (flip & 1) << 6 : tiled;
}

/* The third target lies past the fence, and must stay linear. */
static bool fence_tiles(uint8_t *aperture, unsigned fence, bool y_tiled)
{
	uint64_t first = stage_address(stage->targets).raw;
	uint64_t units = y_tiled ? 1 : STAGE_PITCH / FENCE_PITCH_UNIT;
	bool right = true;

	stage_wipe();
	igd_fence_set(fence, (first + FENCED_SIZE - PAGE_SIZE + units - 1) << 32 | first |
				     (y_tiled ? FENCE_Y_TILED : 0) | FENCE_VALID);
	for (uint32_t offset = 0; offset < sizeof(stage->targets); offset += 13 * Y_TILE_COLUMN) {
		uint32_t place = offset < FENCED_SIZE ? tiled_offset(offset, y_tiled) : offset;

		mmio_write(aperture + first + offset, 4, ~offset);
		right &= mmio_read(aperture + first + offset, 4) == ~offset &&
			 stage->targets[place / PAGE_SIZE][place % PAGE_SIZE / 4] == ~offset;
	}
	igd_fence_set(fence, 0);
	return right;
}

bool selftest_fences(struct error *why)
{
	uint8_t *aperture = memory_map_device(igd_info()->aperture, sizeof(*stage), CACHE_UNCACHED);

	if (!aperture)
		return failure(why, "out of memory to map the aperture");
	for (unsigned fence = 0; fence < IGD_FENCES;
	     fence += stage_is_thorough ? 1 : IGD_FENCES - 1)
		if (!fence_tiles(aperture, fence, false) || !fence_tiles(aperture, fence, true))
			return failure(why, "fence %u does not tile or swizzle as expected", fence);

	/* The second row is one that swizzling moves. */
	uint32_t *out = stage_emit_pixel(stage_begin(IGD_BLITTER), stage->targets, true, 0, 1);

	return stage_run(IGD_BLITTER, out, why) &&
	       (stage->targets[0][tiled_offset(STAGE_PITCH, false) / 4] == STAGE_PATTERN ||
		failure(why, "the blitter and the fences disagree on swizzling"));
}

/* The page is used first, so that VT-d has a translation to forget. No other check needs it. */
bool selftest_vtd(struct error *why)
{
	const uint32_t *page = stage->window;

	igd_bus_revoke(memory_to_hpa(page), PAGE_SIZE);
	if (!igd_bus_grant(memory_to_hpa(page), PAGE_SIZE))
		return failure(why, "out of memory for VT-d's tables");
	stage->window[0] = 0;
	stage_move_window(STAGE_GGTT, page, PTE_WRITE_BACK);
	if (!store_through_ggtt(IGD_BLITTER, 1, why))
		return false;
	if (*page != 1)
		return failure(why, "the GPU could not write to a page that it was granted");
	igd_bus_revoke(memory_to_hpa(page), PAGE_SIZE);
	return store_through_ggtt(IGD_BLITTER, 2, why) &&
	       (*page == 1 || failure(why, "the GPU wrote to a page that was taken from it"));
}
