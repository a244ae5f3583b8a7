/*
 * Thread registers survive a context switch (CVE-2019-14615), so a kernel that zeroes them is run
 * on every hardware thread. Another zeroes the shared local memory (SLM). They run unprivileged, at
 * the start of a page directory of their own.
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

/* As Mesa has it for compute shaders: the SLM takes half of the URB's ways. */
#define PARTITION_WITH_SLM                                                         \
	(L3_SLM_ENABLE | L3_SLM_WAYS << L3_URB_WAYS_SHIFT | L3_URB_LOW_BANDWIDTH | \
	 32U << L3_READ_ONLY_WAYS_SHIFT)

#define QUANTISERS     4U
#define HUFFMAN_TABLES 2U

static const uint32_t clear_kernel[][4] = {
#include "drivers/igd/clear_kernel.inc"
};

static const uint32_t clear_slm_kernel[][4] = {
#include "drivers/igd/clear_slm_kernel.inc"
};

/* All that the directory maps. Pages past it fall on the last one. */
struct space {
	struct igd_program program;
	struct igd_slm_program slm_program;
	_Alignas(PAGE_SIZE) uint8_t spare_page[PAGE_SIZE];
};

static struct {
	struct space *space;
	uint32_t *table;
	gma_t directory;
	uint32_t default_partition;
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
	igd_slm_program_write(&scrub.space->slm_program, GMA(offsetof(struct space, slm_program)));
	memcpy(scrub.space->slm_program.kernel, clear_slm_kernel, sizeof(clear_slm_kernel));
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

	scrub.default_partition = igd_read(L3CNTLREG2);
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

/* The partition may change only between two stalls that have the caches emptied between them. */
static uint32_t *emit_partition(uint32_t *out, uint32_t partition)
{
	out = igd_emit_flush(igd_emit_invalidate(out, IGD_RENDER), IGD_RENDER);
	return igd_emit_set_register(out, L3CNTLREG2, partition);
}

uint32_t *igd_emit_slm_batch(uint32_t *out, gma_t batch)
{
	out = emit_partition(out, PARTITION_WITH_SLM);
	out = igd_emit(out, MI_BATCH_BUFFER_START | BATCH_IN_PPGTT | BATCH_UNPRIVILEGED, batch.raw);
	return emit_partition(out, scrub.default_partition);
}

uint32_t *igd_emit_scrub_slm(uint32_t *out)
{
	return igd_emit_slm_batch(igd_emit_directory_again(out, scrub.directory),
				  GMA(offsetof(struct space, slm_program)));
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

/* A command of this many dwords, all of whose operands after the first are zero. */
static uint32_t *emit_blank(uint32_t *out, uint32_t header, size_t dwords, uint32_t first)
{
	memset(out, 0, dwords * sizeof(*out));
	out[0] = header | COMMAND_LENGTH(dwords);
	out[1] = first;
	return out + dwords;
}

/* The state commands of a JPEG picture, with no data after them. */
uint32_t *igd_emit_scrub_video(uint32_t *out)
{
	out = igd_emit_flush(out, IGD_VIDEO);
	out = emit_blank(out, MFX_PIPE_MODE_SELECT, 5, MFX_DECODE_JPEG);
	out = emit_blank(out, MFX_SURFACE_STATE, 6, 0);
	out = emit_blank(out, MFX_PIPE_BUF_ADDR_STATE, 61, 0);
	out = emit_blank(out, MFX_JPEG_PIC_STATE, 3, 0);
	for (uint32_t table = 0; table < QUANTISERS; table++)
		out = emit_blank(out, MFX_QM_STATE, 18, table);
	out = emit_blank(out, MFX_IND_OBJ_BASE_ADDR_STATE, 26, 0);
	for (uint32_t table = 0; table < HUFFMAN_TABLES; table++)
		out = emit_blank(out, MFX_JPEG_HUFF_TABLE_STATE, 53, table);
	return out;
}
