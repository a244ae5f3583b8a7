/*
 * Thread registers survive a context switch (CVE-2019-14615), so a kernel that zeroes them is run
 * on every hardware thread. It runs unprivileged, at address 0 of a page directory of its own.
 */
#include "drivers/igd/scrub.h"

#include "drivers/igd/emit.h"
#include "drivers/igd/engine.h"
#include "drivers/igd/ggtt.h"
#include "drivers/igd/program.h"
#include "drivers/igd/selftest/selftest.h"
#include "lib/string.h"

#define RECORD_TIMEOUT (100 * MSEC)

#define SUBSLICE_URB_ROWS 4096U /* of 32 bytes */

static const uint32_t clear_kernel[][4] = {
#include "drivers/igd/clear_kernel.inc"
};

/* All that the directory maps. Pages past it fall on the last one. */
struct space {
	struct igd_program program;
	_Alignas(PAGE_SIZE) uint8_t spare_page[PAGE_SIZE];
};

static struct {
	struct space *space;
	uint32_t *table;
	gma_t directory;
	struct igd_buffer clean_image;
	struct igd_buffer context;
} scrub;

static bool create_image(struct igd_buffer *image)
{
	return igd_buffer_create(image, igd_ggtt_reserve(IGD_CONTEXT_SIZE), IGD_CONTEXT_SIZE);
}

bool igd_scrub_create(void)
{
	scrub.space = igd_memory_alloc(sizeof(*scrub.space));
	scrub.table = igd_memory_alloc(PAGE_SIZE);
	if (!scrub.space || !scrub.table || !create_image(&scrub.clean_image) ||
	    !create_image(&scrub.context))
		return false;
	igd_program_write(&scrub.space->program, GMA(0), 1);
	memcpy(scrub.space->program.kernel, clear_kernel, sizeof(clear_kernel));
	scrub.directory = igd_ggtt_reserve(IGD_DIRECTORY_SIZE);
	igd_directory_map(scrub.directory, scrub.table, scrub.space, scrub.space->spare_page);
	return true;
}

void igd_scrub_destroy(void)
{
	igd_buffer_destroy(&scrub.context);
	igd_buffer_destroy(&scrub.clean_image);
	igd_memory_free(scrub.table, PAGE_SIZE);
	igd_memory_free(scrub.space, sizeof(*scrub.space));
	memset(&scrub, 0, sizeof(scrub));
}

bool igd_scrub_record_clean_image(void)
{
	uint32_t *out = igd_emit_invalidate(igd_engine_begin(IGD_RENDER), IGD_RENDER);

	out = igd_emit_context(out, scrub.clean_image.address, false);
	out = igd_emit_invalidate(out, IGD_RENDER);
	out = igd_emit_context(out, scrub.context.address, false);
	if (!igd_engine_wait(IGD_RENDER, igd_engine_submit(IGD_RENDER, out, false), RECORD_TIMEOUT))
		return false;

	/* A reset might come before the engine has ever saved this one. */
	memcpy(scrub.context.memory, scrub.clean_image.memory, IGD_CONTEXT_SIZE);
	return true;
}

const void *igd_scrub_clean_image(void)
{
	return scrub.clean_image.memory;
}

gma_t igd_scrub_directory(void)
{
	return scrub.directory;
}

uint32_t *igd_emit_scrub_context(uint32_t *out)
{
	out = igd_emit_directory_switch(out, IGD_RENDER, scrub.directory);
	return igd_emit_context(out, scrub.context.address, true);
}

uint32_t *igd_emit_scrub_urb(uint32_t *out)
{
	for (unsigned subslice = 0; subslice < igd_info()->subslices; subslice++)
		out = igd_emit(out, MI_URB_CLEAR,
			       SUBSLICE_URB_ROWS << URB_CLEAR_ROWS_SHIFT |
				       subslice * SUBSLICE_URB_ROWS);
	return out;
}

uint32_t *igd_emit_scrub_threads(uint32_t *out)
{
	out = igd_emit_directory_again(out, scrub.directory);

	/* No driver of Linux's clears the URB, so it is done only where it is seen to work. */
	if (igd_selftest_findings()->checks[IGD_CHECK_URB].verdict == IGD_PASSED)
		out = igd_emit_scrub_urb(out);
	out = igd_emit(out, MI_BATCH_BUFFER_START | BATCH_IN_PPGTT | BATCH_UNPRIVILEGED,
		       offsetof(struct space, program));
	return igd_emit_flush(out, IGD_RENDER);
}

uint32_t *igd_emit_scrub_blitter(uint32_t *out)
{
	static const uint32_t zeros[8];

	/* Even an unprivileged batch can write this register. */
	out = igd_emit_set_register(out, BCS_SWCTRL, MASKED_CLEAR(UINT16_MAX));
	out = igd_emit_command(out, XY_SETUP_MONO_PATTERN_SL_BLT, zeros, 8);
	return igd_emit_command(out, XY_SETUP_BLT, zeros, 7);
}
