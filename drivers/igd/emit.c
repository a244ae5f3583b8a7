#include "drivers/igd/emit.h"

#include "drivers/igd/engine.h"

/* Stalls and TLB invalidation take effect only with a write, so each flush makes one. */
static uint32_t *emit_pipe_control(uint32_t *out, uint32_t flags)
{
	return igd_emit(out, PIPE_CONTROL, flags | PIPE_WRITE | PIPE_IN_GGTT,
			igd_engine_scratch_address(IGD_RENDER).raw, 0);
}

static uint32_t *emit_flush_dw(uint32_t *out, enum igd_engine_id id, uint32_t flags)
{
	return igd_emit(out, MI_FLUSH_DW | FLUSH_WRITE | flags,
			igd_engine_scratch_address(id).raw | POST_SYNC_IN_GGTT, 0);
}

uint32_t *igd_emit_flush(uint32_t *out, enum igd_engine_id id)
{
	return id == IGD_RENDER ? emit_pipe_control(out, PIPE_FLUSH_ALL)
				: emit_flush_dw(out, id, 0);
}

uint32_t *igd_emit_invalidate(uint32_t *out, enum igd_engine_id id)
{
	if (id != IGD_RENDER)
		return emit_flush_dw(out, id,
				     FLUSH_TLB | (id == IGD_VIDEO ? FLUSH_VIDEO_CACHES : 0));

	/* The state cache may be invalidated only after a stall. */
	out = emit_pipe_control(out, PIPE_FLUSH_ALL);
	return emit_pipe_control(out, PIPE_INVALIDATE_ALL);
}

uint32_t *igd_emit_directory(uint32_t *out, enum igd_engine_id id, gma_t directory)
{
	uint32_t base = igd_engine_base(id);

	out = igd_emit_set_register(out, base + RING_PP_DIR_DCLV, PP_DIR_DCLV_2G);
	out = igd_emit_set_register(out, base + RING_PP_DIR_BASE, directory.raw);

	/* Reading it back waits for the load. */
	out = igd_emit_save_register(out, base + RING_PP_DIR_BASE, igd_engine_scratch_address(id));
	return igd_emit_set_register(out, base + RING_INSTPM, MASKED_SET(INSTPM_TLB_INVALIDATE));
}

/* Linux found each of these barriers to be needed. The render engine's invalidation has its own. */
uint32_t *igd_emit_directory_switch(uint32_t *out, enum igd_engine_id id, gma_t directory)
{
	out = igd_emit_flush(igd_emit_invalidate(out, id), id);
	out = igd_emit_directory(out, id, directory);
	if (id != IGD_RENDER)
		out = igd_emit_flush(out, id);
	return igd_emit_invalidate(out, id);
}

static uint32_t *emit_for_other_engines(uint32_t *out, uint32_t offset, uint32_t value)
{
	return igd_emit(out, MI_LOAD_REGISTER_IMM, BSD_RING_BASE + offset, value,
			BLT_RING_BASE + offset, value, VEBOX_RING_BASE + offset, value);
}

/* Haswell can hang unless arbitration is off and no other engine falls asleep meanwhile. */
uint32_t *igd_emit_context(uint32_t *out, gma_t image, bool restore)
{
	/* A predicate left on could skip the loads here, and that of the directory afterwards. */
	*out++ = MI_SET_PREDICATE;
	*out++ = MI_ARB_ON_OFF;
	out = emit_for_other_engines(out, RING_PSMI_CTL, MASKED_SET(PSMI_STAY_AWAKE));
	*out++ = MI_NOOP;
	out = igd_emit(out, MI_SET_CONTEXT,
		       image.raw | CONTEXT_IN_GGTT | CONTEXT_SAVE_EXTENDED |
			       (restore ? CONTEXT_RESTORE_EXTENDED : CONTEXT_RESTORE_INHIBIT));
	*out++ = MI_NOOP;
	out = emit_for_other_engines(out, RING_PSMI_CTL, MASKED_CLEAR(PSMI_STAY_AWAKE));
	out = igd_emit_save_register(out, VEBOX_RING_BASE + RING_PSMI_CTL,
				     igd_engine_scratch_address(IGD_RENDER));
	*out++ = MI_ARB_ON_OFF | ARBITRATION_ON;
	return out;
}
