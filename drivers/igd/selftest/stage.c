#include "drivers/igd/selftest/stage.h"

#include "arch/x86/memory.h"
#include "drivers/igd/selftest/selftest.h"
#include "lib/string.h"

#define XY_FILL		 BLIT(0x50)
#define FILL_ALL_BYTES	 (BIT(21) | BIT(20))
#define FILL_TILED	 BIT(11)
#define FILL_32_BIT_COPY (3U << 24 | 0xf0U << 16)

struct stage *stage;
bool stage_is_thorough;

bool igd_selftest_create(void)
{
	stage = igd_memory_alloc(sizeof(*stage));
	return stage != NULL;
}

void igd_selftest_destroy(void)
{
	igd_memory_free(stage, sizeof(*stage));
	stage = NULL;
}

void stage_open(bool thorough)
{
	stage_is_thorough = thorough;
	igd_ggtt_map(GMA(0), stage, sizeof(*stage));
	for (enum stage_space space = STAGE_PPGTT; space < STAGE_GGTT; space++)
		igd_directory_map(stage_directory(space), stage->tables[space], stage,
				  stage->spare_page);
}

void stage_close(void)
{
	igd_ggtt_clear(GMA(0), stage_directory(STAGE_OTHER_PPGTT).raw + IGD_DIRECTORY_SIZE);
}

void stage_move_window(enum stage_space space, const void *page, uint32_t caching)
{
	uint32_t entry = igd_pte(memory_to_hpa(page), caching);

	if (space == STAGE_GGTT)
		igd_ggtt_fill(stage_address(stage->window), PAGE_SIZE, entry);
	else
		stage->tables[space][stage_address(stage->window).raw / PAGE_SIZE] = entry;
}

void stage_wipe(void)
{
	memset(stage->targets, 0, sizeof(stage->targets));
	memset(stage->results, 0, sizeof(stage->results));
	for (enum stage_space space = STAGE_PPGTT; space <= STAGE_GGTT; space++)
		stage_move_window(space, stage->targets[space], PTE_WRITE_BACK);
}

uint32_t *stage_emit_directory(uint32_t *out, enum igd_engine_id id, enum stage_space space)
{
	return igd_emit_directory_switch(out, id, stage_directory(space));
}

uint32_t *stage_begin(enum igd_engine_id id)
{
	return stage_emit_directory(igd_engine_begin(id), id, STAGE_PPGTT);
}

void stage_submit(enum igd_engine_id id, uint32_t *end)
{
	igd_engine_submit(id, end, false);
}

bool stage_wait(enum igd_engine_id id, struct error *why)
{
	if (igd_engine_wait(id, igd_engine_next_request(id) - 1, STAGE_TIMEOUT))
		return true;
	return failure(why, "%s hung at %#x", igd_engine_name(id),
		       igd_read(igd_engine_base(id) + RING_ACTHD));
}

bool stage_run(enum igd_engine_id id, uint32_t *end, struct error *why)
{
	stage_submit(id, end);
	return stage_wait(id, why);
}

uint32_t *stage_emit_ppgtt_store(uint32_t *out, const uint32_t *place, uint32_t value)
{
	return igd_emit(out, MI_STORE_DATA_IMM, 0, stage_address(place).raw, value);
}

uint32_t *stage_emit_start(uint32_t *out, const uint32_t *batch, uint32_t flags)
{
	return igd_emit(out, MI_BATCH_BUFFER_START | flags, stage_address(batch).raw);
}

uint32_t *stage_emit_unprivileged(uint32_t *out, enum igd_engine_id id, const uint32_t *batch)
{
	return stage_emit_start(out, batch,
				BATCH_IN_PPGTT | (id == IGD_RENDER ? BATCH_UNPRIVILEGED : 0));
}

/* A tiled surface's pitch is given in dwords. */
uint32_t *stage_emit_pixel(uint32_t *out, const void *surface, bool tiled, uint32_t x, uint32_t y)
{
	uint32_t pitch = tiled ? STAGE_PITCH / 4 : STAGE_PITCH;
	uint32_t top_left = y << 16 | x, bottom_right = (y + 1) << 16 | (x + 1);

	return igd_emit(out, XY_FILL | FILL_ALL_BYTES | (tiled ? FILL_TILED : 0),
			FILL_32_BIT_COPY | pitch, top_left, bottom_right,
			stage_address(surface).raw, STAGE_PATTERN);
}
