/*
 * No write by a guest's CPU reaches a physical register as it stands: most are only stored, and a
 * hook acts on the rest. The rows marked COMMAND_*_GPU are the allow-list for commands.
 */
#include "gvt/trap/registers.h"

#include "drivers/igd/power.h"
#include "gvt/core/interrupt.h"
#include "gvt/memory/fence.h"

#define MAGIC 0x4776544776544776ULL /* "vGTvGTvG" */

static void read_timestamp(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	schedule_wake_gpu();
	*vreg(vgpu, offset) = igd_read(offset);
}

static void finish_sync_flush(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, offset) &= ~(INSTPM_SYNC_FLUSH | INSTPM_TLB_INVALIDATE);
}

static void finish_at_once(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, offset) = 0;
}

/* Every request to the power controller succeeds, and every answer is zero. */
static void answer_pcode(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, offset) = 0;
	*vreg(vgpu, PCODE_DATA) = 0;
}

static void acknowledge_forcewake(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, FORCEWAKE_ACK) = *vreg(vgpu, offset);
}

static void flush_ggtt(struct vgpu *vgpu, const struct vreg *row, uint32_t offset)
{
	igd_ggtt_flush();
	finish_at_once(vgpu, row, offset);
}

static void prepare_directory(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	ppgtt_prepare(vgpu, GMA(*vreg(vgpu, offset) & DIR_BASE_ADDRESS));
}

static void driver_is_ready(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	vgpu->schedule.booted = *vreg(vgpu, offset) != 0;
}

/* clang-format off */
#define ENGINE_ROWS(id, base) \
	{AT((base) + RING_TAIL, 1), VREG_SHARED | VREG_TRAP_TAIL, id, \
	 .read_only = ~RING_TAIL_OFFSET, .written = ring_tail_written}, \
	{AT((base) + RING_HEAD, 1), VREG_SHARED, id, \
	 .read_only = ~RING_HEAD_OFFSET, .written = ring_head_written}, \
	{AT((base) + RING_START, 1), VREG_SHARED, id, \
	 .read_only = ~ENTRY_PAGE, .written = ring_control_written}, \
	{AT((base) + RING_CTL, 1), VREG_SHARED, id, \
	 .read_only = ~(RING_CTL_PAGES | RING_CTL_ENABLE), .written = ring_control_written}, \
	{AT((base) + RING_MAILBOX, 3), 0, id, .command = COMMAND_IS_MAILBOX}, \
	{AT((base) + RING_PSMI_CTL, 1), VREG_MASKED | VREG_TRAP_POWER, id, \
	 .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_MAX_IDLE, 1), VREG_TRAP_POWER, id}, \
	{AT((base) + RING_IPEIR, 6), 0, id, CONSTANT}, \
	{AT((base) + RING_HWSTAM, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_MI_MODE, 1), VREG_MASKED | VREG_SHARED, id, .initial = MI_MODE_IDLE, \
	 .read_only = MI_MODE_IDLE, .written = ring_control_written}, \
	{AT((base) + RING_IMR, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_EIR, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_EMR, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_ESR, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_INSTPM, 1), VREG_MASKED, id, .written = finish_sync_flush, \
	 .command = COMMAND_USES_GPU, .command_denied = ~MASKED_SET(INSTPM_ALLOWED(id))}, \
	{AT((base) + RING_BB_STATE, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_BB_ADDRESS, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_CCID, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_DIR_VALID, 1), 0, id, .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_DIR_BASE, 1), 0, id, .written = prepare_directory, \
	 .command = COMMAND_IS_DIRECTORY}, \
	{AT((base) + RING_MODE, 1), VREG_MASKED, id, .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_TIMESTAMP, 2), VREG_SHARED, id, CONSTANT, .reading = read_timestamp, \
	 .command = COMMAND_READS_GPU}, \
	{AT((base) + RING_DIR_BASE_READ, 1), 0, id, CONSTANT}, \
	{AT(STATUS_PAGE_ADDRESS(id), 1), 0, id, .read_only = ~ENTRY_PAGE}, \
	{AT(ENGINE_FAULT(id), 1), 0, id, CONSTANT}

#define INSTPM_ALLOWED(id) \
	(INSTPM_TLB_INVALIDATE | \
	 ((id) == IGD_RENDER ? INSTPM_FORCE_ORDERING | INSTPM_PLAIN_CONSTANTS : 0))

#define INTERRUPT_ROWS(bank) \
	{AT((bank) + INTERRUPT_STATUS, 1), CONSTANT}, \
	{AT((bank) + INTERRUPT_MASK, 1), .initial = ALL_BITS}, \
	{AT((bank) + INTERRUPT_IDENTITY, 1), VREG_WRITE_CLEARS, .written = interrupt_written}, \
	{AT((bank) + INTERRUPT_ENABLE, 1), .written = interrupt_written}
/* clang-format on */

static const struct vreg rows[] = {
	ENGINE_ROWS(IGD_RENDER, RENDER_BASE),
	ENGINE_ROWS(IGD_VIDEO, VIDEO_BASE),
	ENGINE_ROWS(IGD_BLITTER, BLITTER_BASE),
	ENGINE_ROWS(IGD_ENHANCE, ENHANCE_BASE),
	{AT(RESET_CONTROL, 1), VREG_SHARED, .written = ring_reset_written},

	/* What queries, indirect draws, stream output and compute need. */
	{AT(GPGPU_THREADS_DISPATCHED, 2), .command = COMMAND_USES_GPU},
	{AT(PIPELINE_STATISTICS, 22), .command = COMMAND_USES_GPU},
	{AT(PREDICATE_SOURCES, 4), .command = COMMAND_USES_GPU},
	{AT(PRIMITIVE_END_OFFSET, 1), .command = COMMAND_USES_GPU},
	{AT(PRIMITIVE_PARAMETERS, 5), .command = COMMAND_USES_GPU},
	{AT(GPGPU_DIMENSIONS, 3), .command = COMMAND_USES_GPU},
	{AT(GENERAL_REGISTERS, 32), .command = COMMAND_USES_GPU},
	{AT(STREAM_OUT_WRITTEN, 8), .command = COMMAND_USES_GPU},
	{AT(STREAM_OUT_NEEDED, 8), .command = COMMAND_USES_GPU},
	{AT(STREAM_OUT_OFFSETS, 4), .command = COMMAND_USES_GPU},
	{AT(L3_QUEUE_CONTROL, 1), .command = COMMAND_CONFIGURES_GPU},
	{AT(L3_PARTITION, 2), .command = COMMAND_CONFIGURES_GPU},
	{AT(L3_SCRATCH, 1), .command = COMMAND_CONFIGURES_GPU,
	 .command_denied = ~L3_SCRATCH_NO_ATOMICS},
	{AT(ROW_CHICKEN3, 1), VREG_MASKED, .initial = ROW_CHICKEN3_NO_ATOMICS,
	 .command = COMMAND_USES_GPU, .command_denied = ~MASKED_SET(ROW_CHICKEN3_NO_ATOMICS)},
	{AT(BLITTER_TILING, 1), VREG_MASKED, IGD_BLITTER, .command = COMMAND_USES_GPU,
	 .command_denied = ~MASKED_SET(BLITTER_TILING_Y)},

	/* Workarounds and tuning, which the physical driver has already seen to. */
	{AT(FF_THREAD_MODE, 1), .command = COMMAND_IS_VIRTUAL},
	{AT(CACHE_MODE_0, 3), VREG_MASKED, .command = COMMAND_IS_VIRTUAL},
	{AT(HALF_SLICE_CHICKEN3, 1), VREG_MASKED, .command = COMMAND_IS_VIRTUAL},
	{AT(L3_REMAP, 32), .command = COMMAND_IS_VIRTUAL},
	{AT(L3_REMAP_SECOND_SLICE, 32), .command = COMMAND_IS_VIRTUAL},
	{AT(ARBITER_MODE, 1), VREG_MASKED},
	{AT(SLICE_PREDICATE, 1)},
	{AT(GAM_CHICKEN, 1)},
	{AT(GAC_CHICKEN, 1)},
	{AT(QUEUE_CHICKEN, 1)},
	{AT(EDRAM_HASH, 1)},
	{AT(SNOOP_CONTROL, 1)},
	{AT(TILE_CONTROL, 1)},
	{AT(DISPLAY_ARBITER, 1)},

	/* Errors and progress, of which a guest sees none. */
	{AT(PAGE_TABLE_ERROR, 1), CONSTANT},
	{AT(GAM_ERROR, 1), CONSTANT},
	{AT(GAM_DONE, 1), CONSTANT},
	{AT(SLICE_INSTDONE, 1), CONSTANT},
	{AT(SAMPLER_INSTDONE, 2), CONSTANT},
	{AT(UNCLAIMED_ACCESS, 1), CONSTANT},

	{AT(GGTT_FLUSH, 1), VREG_TRAP_PTE, .written = flush_ggtt},
	{AT(FENCE(0), 2 * IGD_FENCES), .written = fence_written},

	INTERRUPT_ROWS(DISPLAY_INTERRUPTS),
	INTERRUPT_ROWS(GT_INTERRUPTS),
	INTERRUPT_ROWS(PM_INTERRUPTS),
	INTERRUPT_ROWS(SOUTH_INTERRUPTS),

	/* Power is the physical driver's business. A guest sees one clock and is always awake. */
	{AT(POWER_BLOCK, (CLOCK_STATUS - POWER_BLOCK) / 4), VREG_TRAP_POWER},
	{AT(CLOCK_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(CLOCK_CONTROL, (PM_INTERRUPT_MASK - CLOCK_CONTROL) / 4 + 1), VREG_TRAP_POWER},
	{AT(FORCEWAKE, 1), VREG_MASKED | VREG_TRAP_POWER, .written = acknowledge_forcewake},
	{AT(FORCEWAKE_ACK, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(FIFO_ERRORS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(FIFO_CONTROL, 1), VREG_TRAP_POWER, .initial = FIFO_FREE, CONSTANT},
	{AT(THREAD_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(CORE_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(SLEEP_RESIDENCY, 4), VREG_TRAP_POWER, CONSTANT},
	{AT(PCODE_MAILBOX, 1), VREG_TRAP_POWER, .written = answer_pcode},
	{AT(PCODE_DATA, 2), VREG_TRAP_POWER},
	{AT(CLOCK_PERFORMANCE, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(CLOCK_LIMITS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(CLOCK_RANGE, 1), VREG_TRAP_POWER, CONSTANT},

	{AT(EXECUTION_UNIT_FUSES, 1), CONSTANT},
	{AT(EDRAM_CAPABILITY, 1), CONSTANT},
	{AT(DIMM_CHANNEL_0, 2), CONSTANT},

	{AT(PVINFO_MAGIC, 1), .initial = (uint32_t)MAGIC, CONSTANT},
	{AT(PVINFO_MAGIC + 4, 1), .initial = MAGIC >> 32, CONSTANT},
	{AT(PVINFO_VERSION, 1), .initial = 1, CONSTANT},
	{AT(PVINFO_ID, 1), CONSTANT},
	{AT(PVINFO_CAPABILITIES, 1), .initial = PVINFO_FULL_PPGTT, CONSTANT},
	{AT(PVINFO_MAPPABLE_BASE, 5), CONSTANT},
	{AT(PVINFO_READY, 1), VREG_SHARED, .written = driver_is_ready},
};

const struct vreg_table core_registers = {rows, ARRAY_SIZE(rows)};

void registers_describe_vgpu(struct vgpu *vgpu)
{
	uint32_t clock = igd_power_highest_mhz() / CLOCK_UNIT_MHZ;

	*vreg(vgpu, PVINFO_ID) = vgpu->id + 1;
	*vreg(vgpu, PVINFO_MAPPABLE_BASE) = vgpu->low.start;
	*vreg(vgpu, PVINFO_MAPPABLE_SIZE) = vgpu->low.size;
	*vreg(vgpu, PVINFO_UNMAPPABLE_BASE) = vgpu->high.start;
	*vreg(vgpu, PVINFO_UNMAPPABLE_SIZE) = vgpu->high.size;
	*vreg(vgpu, PVINFO_FENCES) = vgpu->layout.share.fences;

	/* With nothing to choose between, i915 leaves the clock alone and saves the traps. */
	*vreg(vgpu, CLOCK_RANGE) = clock << 16 | clock << 8 | clock;
	*vreg(vgpu, CLOCK_STATUS) = clock << CLOCK_STATUS_SHIFT;

	/* A driver swizzles if the channels are equal, and must agree with the hardware. */
	*vreg(vgpu, DIMM_CHANNEL_0) = igd_read(DIMM_CHANNEL_0);
	*vreg(vgpu, DIMM_CHANNEL_1) = igd_read(DIMM_CHANNEL_1);
	*vreg(vgpu, EDRAM_CAPABILITY) = igd_read(EDRAM_CAPABILITY);
	*vreg(vgpu, EXECUTION_UNIT_FUSES) = igd_info()->execution_unit_fuses;
}
