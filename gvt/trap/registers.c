/*
 * No write by a guest's CPU reaches a physical register as it stands: most are only stored, and a
 * hook acts on the rest. The rows marked COMMAND_*_GPU are the allow-list for commands.
 */
#include "gvt/trap/registers.h"

#include "drivers/igd/power.h"
#include "gvt/core/interrupt.h"
#include "gvt/display/display.h"
#include "gvt/memory/fence.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/run/client.h"
#include "gvt/run/service.h"
#include "gvt/trap/ring.h"

#define MAGIC 0x4776544776544776ULL /* "vGTvGTvG" */

/*
 * A switch clears the URB as the default partition of the L3 cache lays it out, and the shared
 * local memory, which takes half of the same ways. A larger share would reach ways that nothing
 * clears.
 */
static bool admit_partition(struct vgpu *vgpu, uint32_t value)
{
	uint32_t ways = (value & L3_URB_WAYS) >> L3_URB_WAYS_SHIFT;

	if (ways + (value & L3_SLM_ENABLE ? L3_SLM_WAYS : 0) > L3_DEFAULT_URB_WAYS)
		return false;
	vgpu->uses_slm |= (value & L3_SLM_ENABLE) != 0;
	return true;
}

static void read_timestamp(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, offset) = service_read_register(offset);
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
	ggtt_flush(vgpu);
	vdisplay_ggtt_flushed(vgpu);
	finish_at_once(vgpu, row, offset);
}

static void prepare_directory(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	ppgtt_prepare(vgpu, VGMA(*vreg(vgpu, offset) & DIR_BASE_ADDRESS));
}

static void driver_is_ready(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	atomic_store(&vgpu->client->booted, *vreg(vgpu, offset) != 0);
}

/* clang-format off */
#define ENGINE_ROWS(id, base) \
	{AT((base) + RING_TAIL, 1), VREG_TRAP_TAIL, id, \
	 .read_only = ~RING_TAIL_OFFSET, .written = ring_tail_written}, \
	{AT((base) + RING_HEAD, 1), 0, id, \
	 .read_only = ~RING_HEAD_OFFSET, .written = ring_head_written}, \
	{AT((base) + RING_START, 1), 0, id, \
	 .read_only = ~ENTRY_PAGE, .written = ring_control_written}, \
	{AT((base) + RING_CTL, 1), 0, id, \
	 .read_only = ~(RING_CTL_PAGES | RING_CTL_ENABLE), .written = ring_control_written}, \
	{AT((base) + RING_SYNC_0, 3), 0, id, .command = COMMAND_IS_MAILBOX}, \
	{AT((base) + RING_PSMI_CTL, 1), VREG_MASKED | VREG_TRAP_POWER, id, \
	 .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_MAX_IDLE, 1), VREG_TRAP_POWER, id}, \
	{AT((base) + RING_IPEIR, 6), 0, id, CONSTANT}, \
	{AT((base) + RING_HWSTAM, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_MI_MODE, 1), VREG_MASKED, id, .initial = MI_MODE_IDLE, \
	 .read_only = MI_MODE_IDLE, .written = ring_control_written}, \
	{AT((base) + RING_IMR, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_EIR, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_EMR, 1), 0, id, .initial = ALL_BITS}, \
	{AT((base) + RING_ESR, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_INSTPM, 1), VREG_MASKED, id, .written = finish_sync_flush, \
	 .command = COMMAND_USES_GPU, .command_denied = ~MASKED_SET(INSTPM_ALLOWED(id))}, \
	{AT((base) + RING_BB_STATE, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_BBADDR, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_CCID, 1), 0, id, CONSTANT}, \
	{AT((base) + RING_PP_DIR_DCLV, 1), 0, id, .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_PP_DIR_BASE, 1), 0, id, .written = prepare_directory, \
	 .command = COMMAND_IS_DIRECTORY}, \
	{AT((base) + RING_GFX_MODE, 1), VREG_MASKED, id, .command = COMMAND_IS_VIRTUAL}, \
	{AT((base) + RING_TIMESTAMP, 2), 0, id, CONSTANT, .reading = read_timestamp, \
	 .command = COMMAND_READS_GPU}, \
	{AT((base) + RING_PP_DIR_BASE_READ, 1), 0, id, CONSTANT}, \
	{AT(RING_HWS_PGA(id), 1), 0, id, .read_only = ~ENTRY_PAGE}, \
	{AT(RING_FAULT_REG(id), 1), 0, id, CONSTANT}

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
	ENGINE_ROWS(IGD_RENDER, RENDER_RING_BASE),
	ENGINE_ROWS(IGD_VIDEO, BSD_RING_BASE),
	ENGINE_ROWS(IGD_BLITTER, BLT_RING_BASE),
	ENGINE_ROWS(IGD_ENHANCE, VEBOX_RING_BASE),
	{AT(GDRST, 1), .reading = ring_reset_reading, .written = ring_reset_written},

	/* What queries, indirect draws, stream output and compute need. */
	{AT(GPGPU_THREADS_DISPATCHED, 2), .command = COMMAND_USES_GPU},
	{AT(PIPELINE_STATISTICS, 22), .command = COMMAND_USES_GPU},
	{AT(MI_PREDICATE_SRC0, 4), .command = COMMAND_USES_GPU},
	{AT(GEN7_3DPRIM_END_OFFSET, 1), .command = COMMAND_USES_GPU},
	{AT(GEN7_3DPRIM_START_VERTEX, 5), .command = COMMAND_USES_GPU},
	{AT(GPGPU_DISPATCHDIMX, 3), .command = COMMAND_USES_GPU},
	{AT(CS_GPR, 32), .command = COMMAND_USES_GPU},
	{AT(SO_NUM_PRIMS_WRITTEN, 8), .command = COMMAND_USES_GPU},
	{AT(SO_PRIM_STORAGE_NEEDED, 8), .command = COMMAND_USES_GPU},
	{AT(SO_WRITE_OFFSET, 4), .command = COMMAND_USES_GPU},
	{AT(L3SQCREG1, 1), .command = COMMAND_CONFIGURES_GPU},
	{AT(L3CNTLREG2, 1), .command = COMMAND_CONFIGURES_GPU, .admits = admit_partition},
	{AT(L3CNTLREG3, 1), .command = COMMAND_CONFIGURES_GPU},
	{AT(HSW_SCRATCH1, 1), .command = COMMAND_CONFIGURES_GPU,
	 .command_denied = ~L3_SCRATCH_NO_ATOMICS},
	{AT(ROW_CHICKEN3, 1), VREG_MASKED, .initial = ROW_CHICKEN3_NO_ATOMICS,
	 .command = COMMAND_USES_GPU, .command_denied = ~MASKED_SET(ROW_CHICKEN3_NO_ATOMICS)},
	{AT(BCS_SWCTRL, 1), VREG_MASKED, IGD_BLITTER, .command = COMMAND_USES_GPU,
	 .command_denied = ~MASKED_SET(BCS_SWCTRL_TILE_Y)},

	/* Workarounds and tuning, which the physical driver has already seen to. */
	{AT(FF_THREAD_MODE, 1), .command = COMMAND_IS_VIRTUAL},
	{AT(CACHE_MODE_0, 3), VREG_MASKED, .command = COMMAND_IS_VIRTUAL},
	{AT(HALF_SLICE_CHICKEN3, 1), VREG_MASKED, .command = COMMAND_IS_VIRTUAL},
	{AT(L3LOG, 32), .command = COMMAND_IS_VIRTUAL},
	{AT(L3LOG_SLICE_1, 32), .command = COMMAND_IS_VIRTUAL},
	{AT(ARB_MODE, 1), VREG_MASKED},
	{AT(MI_PREDICATE_RESULT_2, 1)},
	{AT(GAM_ECOCHK, 1)},
	{AT(GAC_ECO_BITS, 1)},
	{AT(SQ_CHICKEN_MBCUNIT_CONFIG, 1)},
	{AT(HSW_IDICR, 1)},
	{AT(MBCUNIT_SNPCR, 1)},
	{AT(TILECTL, 1)},
	{AT(DISP_ARB_CTL, 1)},

	/* Errors and progress, of which a guest sees none. */
	{AT(PGTBL_ER, 1), CONSTANT},
	{AT(ERROR_GEN6, 1), CONSTANT},
	{AT(DONE_REG, 1), CONSTANT},
	{AT(SC_INSTDONE, 1), CONSTANT},
	{AT(SAMPLER_INSTDONE, 2), CONSTANT},
	{AT(FPGA_DBG, 1), CONSTANT},

	{AT(GFX_FLSH_CNTL, 1), VREG_TRAP_PTE, .written = flush_ggtt},
	{AT(FENCE(0), 2 * IGD_FENCES), .written = fence_written},

	INTERRUPT_ROWS(DISPLAY_INTERRUPTS),
	INTERRUPT_ROWS(GT_INTERRUPTS),
	INTERRUPT_ROWS(PM_INTERRUPTS),
	INTERRUPT_ROWS(SOUTH_INTERRUPTS),

	/* Power is the physical driver's business. A guest sees one clock and is always awake. */
	{AT(POWER_BLOCK, (RPSTAT1 - POWER_BLOCK) / 4), VREG_TRAP_POWER},
	{AT(RPSTAT1, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(RP_CONTROL, (PMINTRMSK - RP_CONTROL) / 4 + 1), VREG_TRAP_POWER},
	{AT(FORCEWAKE_MT, 1), VREG_MASKED | VREG_TRAP_POWER, .written = acknowledge_forcewake},
	{AT(FORCEWAKE_ACK, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(GTFIFODBG, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(GTFIFOCTL, 1), VREG_TRAP_POWER, .initial = FIFO_FREE, CONSTANT},
	{AT(GT_THREAD_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(GT_CORE_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(GT_GFX_RC6_LOCKED, 4), VREG_TRAP_POWER, CONSTANT},
	{AT(PCODE_MAILBOX, 1), VREG_TRAP_POWER, .written = answer_pcode},
	{AT(PCODE_DATA, 2), VREG_TRAP_POWER},
	{AT(GT_PERF_STATUS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(RP_STATE_LIMITS, 1), VREG_TRAP_POWER, CONSTANT},
	{AT(RP_STATE_CAP, 1), VREG_TRAP_POWER, CONSTANT},

	{AT(HSW_PAVP_FUSE1, 1), CONSTANT},
	{AT(HSW_EDRAM_CAP, 1), CONSTANT},
	{AT(MAD_DIMM_C0, 2), CONSTANT},

	{AT(PVINFO_MAGIC, 1), .initial = (uint32_t)MAGIC, CONSTANT},
	{AT(PVINFO_MAGIC + 4, 1), .initial = MAGIC >> 32, CONSTANT},
	{AT(PVINFO_VERSION, 1), .initial = 1, CONSTANT},
	{AT(PVINFO_ID, 1), CONSTANT},
	{AT(PVINFO_CAPABILITIES, 1), .initial = PVINFO_FULL_PPGTT, CONSTANT},
	{AT(PVINFO_MAPPABLE_BASE, 5), CONSTANT},
	{AT(PVINFO_READY, 1), .written = driver_is_ready},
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
	*vreg(vgpu, RP_STATE_CAP) = clock << 16 | clock << 8 | clock;
	*vreg(vgpu, RPSTAT1) = clock << CLOCK_STATUS_SHIFT;

	/* A driver swizzles if the channels are equal, and must agree with the hardware. */
	*vreg(vgpu, MAD_DIMM_C0) = igd_read(MAD_DIMM_C0);
	*vreg(vgpu, MAD_DIMM_C1) = igd_read(MAD_DIMM_C1);
	*vreg(vgpu, HSW_EDRAM_CAP) = igd_read(HSW_EDRAM_CAP);
	*vreg(vgpu, HSW_PAVP_FUSE1) = igd_info()->execution_unit_fuses;
}
