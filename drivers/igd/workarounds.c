#include "drivers/igd/workarounds.h"

static void apply_to_memory(void)
{
	igd_update(GAC_ECO_BITS, 0, GAC_PPGTT_CACHE_LINES);
	igd_update(GAM_ECOCHK, 0, GAM_PPGTT_WRITE_BACK | GAM_STREAM_OUT_PRIORITY);
	igd_update(SQ_CHICKEN_MBCUNIT_CONFIG, 0, QUEUE_CHICKEN_ORDERED);
	if (igd_read(HSW_EDRAM_CAP) & EDRAM_PRESENT)
		igd_update(HSW_IDICR, 0, EDRAM_HASH_MASK);
	if (igd_info()->swizzled) {
		igd_update(DISP_ARB_CTL, 0, DISPLAY_ARBITER_SWIZZLE);
		igd_update(TILECTL, 0, TILECTL_SWZCTL);
		igd_write(ARB_MODE, MASKED_SET(ARBITER_SWIZZLE));
	}
}

static void apply_to_render(void)
{
	igd_write(MI_PREDICATE_RESULT_2, igd_info()->subslices > 2 ? LOWER_SLICE_ENABLED : 0);
	igd_update(FF_THREAD_MODE, FF_VS_REFERENCE_COUNT, 0);

	/* Atomics in the L3 cache hang the machine unless it has been partitioned for them. */
	igd_write(HSW_SCRATCH1, L3_SCRATCH_NO_ATOMICS);
	igd_write(ROW_CHICKEN3, MASKED_SET(ROW_CHICKEN3_NO_ATOMICS));

	igd_write(HALF_SLICE_CHICKEN3, MASKED_SET(HALF_SLICE_FAST_SAMPLE_C));
	igd_write(CACHE_MODE_0, MASKED_CLEAR(CACHE_MODE_0_RC_FLUSH | CACHE_MODE_0_HIZ_STALL));
	igd_write(CACHE_MODE_1, MASKED_SET(CACHE_MODE_1_NO_SUBSPANS));
	igd_write(GT_MODE, MASKED_FIELD(GT_MODE_HASHING, GT_MODE_HASHING_16X4));
	igd_write(RENDER_RING_BASE + RING_GFX_MODE,
		  MASKED_SET(GFX_TLB_INVALIDATE_EXPLICIT | GFX_REPLAY_MODE));
	igd_write(RENDER_RING_BASE + RING_MI_MODE, MASKED_SET(MI_MODE_SYNC_FLIPS));
}

/* The render engine's reset takes some of the memory interface's registers with it. */
void igd_workarounds_apply(enum igd_engine_id id)
{
	if (id != IGD_RENDER)
		return;
	apply_to_memory();
	apply_to_render();
}
