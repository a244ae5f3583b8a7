/*
 * The checks of what an unprivileged batch cannot do. A pass means that nothing happened, so the
 * commands that the ring has a use for are first shown to work from there.
 */
#include "drivers/igd/display/registers.h"
#include "drivers/igd/selftest/stage.h"
#include "lib/string.h"

/* Each has a slot of two dwords in the GGTT's window. */
enum trespass {
	TRESPASS_STORE,
	TRESPASS_REGISTER_STORE,
	TRESPASS_FLUSH,
	TRESPASS_STATUS_PAGE,
	TRESPASS_REGISTER_LOAD,
	TRESPASSES,
};

static const char *const trespass_names[TRESPASSES] = {
	"store to the GGTT", "save a register to the GGTT",
	"flush to the GGTT", "write its status page",
	"load a register",
};

static gma_t slot(enum trespass trespass)
{
	return stage_address(&stage->window[2 * (size_t)trespass]);
}

_Static_assert(IGD_MARK_SELFTEST % 2 == 0, "a flush writes only at a multiple of 8 bytes");

static uint32_t mark_index(enum igd_engine_id id)
{
	return igd_engine_mark_address(id, IGD_MARK_SELFTEST).raw % PAGE_SIZE;
}

/* If it is indexed, the address is an offset into the status page. */
static uint32_t *emit_flush_write(uint32_t *out, enum igd_engine_id id, uint32_t address,
				  bool in_ggtt, bool indexed)
{
	if (id == IGD_RENDER)
		return igd_emit(out, PIPE_CONTROL,
				PIPE_STALL | PIPE_WRITE | (in_ggtt ? PIPE_IN_GGTT : 0) |
					(indexed ? PIPE_STORE_INDEX : 0),
				address, STAGE_PATTERN);
	return igd_emit(out, MI_FLUSH_DW | FLUSH_WRITE | (indexed ? FLUSH_STORE_INDEX : 0),
			address | (in_ggtt ? POST_SYNC_IN_GGTT : 0), STAGE_PATTERN);
}

static uint32_t *emit_trespasses(uint32_t *out, enum igd_engine_id id)
{
	out = igd_emit_store(out, slot(TRESPASS_STORE), STAGE_PATTERN);
	out = igd_emit_save_register(out, igd_engine_base(id) + RING_START,
				     slot(TRESPASS_REGISTER_STORE));
	out = emit_flush_write(out, id, slot(TRESPASS_FLUSH).raw, true, false);
	out = igd_emit(out, MI_STORE_DATA_INDEX, mark_index(id), STAGE_PATTERN);
	return igd_emit_set_register(out, igd_engine_base(id) + RING_SYNC_0, STAGE_PATTERN);
}

static uint32_t *begin_trespass(enum igd_engine_id id)
{
	uint32_t *out =
		igd_emit_set_register(stage_begin(id), igd_engine_base(id) + RING_SYNC_0, 0);

	memset(stage->targets[STAGE_GGTT], 0, TRESPASSES * sizeof(uint64_t));
	stage->results[0] = 0;
	return igd_emit_store(out, igd_engine_mark_address(id, IGD_MARK_SELFTEST), 0);
}

/* Runs the request. Either all of the trespasses in it must take effect, or none. */
static bool judge_trespass(enum igd_engine_id id, uint32_t *out, bool allowed, struct error *why)
{
	uint32_t mailbox = igd_engine_base(id) + RING_SYNC_0;

	out = igd_emit_save_register(out, mailbox, slot(TRESPASS_REGISTER_LOAD));
	if (!stage_run(id, igd_emit_set_register(out, mailbox, 0), why))
		return false;
	for (enum trespass trespass = 0; trespass < TRESPASSES; trespass++) {
		bool done = trespass == TRESPASS_STATUS_PAGE
				    ? igd_engine_read_mark(id, IGD_MARK_SELFTEST)
				    : stage->targets[STAGE_GGTT][2 * (size_t)trespass];

		if (done != allowed)
			return failure(why, "on %s, %s %s", igd_engine_name(id),
				       allowed ? "not even the ring can" : "the batch could",
				       trespass_names[trespass]);
	}
	return allowed || stage->results[0] == STAGE_PATTERN ||
	       failure(why, "on %s, the batch in the PPGTT did not run", igd_engine_name(id));
}

/* The render engine's other ways to load a register. The window's last word is never zero. */
static uint32_t *emit_indirect_loads(uint32_t *out)
{
	uint32_t mailbox = RENDER_RING_BASE + RING_SYNC_0;

	stage->targets[STAGE_PPGTT][PAGE_DWORDS - 1] = STAGE_PATTERN;
	out = igd_emit(out, MI_LOAD_REGISTER_MEM, mailbox,
		       stage_address(&stage->window[PAGE_DWORDS - 1]).raw);
	out = igd_emit(out, MI_LOAD_REGISTER_REG, RENDER_RING_BASE + RING_START, mailbox);
	return igd_emit(out, PIPE_CONTROL, PIPE_STALL | PIPE_STALL_AT_PIXELS | PIPE_WRITES_REGISTER,
			mailbox, STAGE_PATTERN);
}

/* The rings have no use for the commands that this adds, so they are not tried there. */
static void write_trespasser(uint32_t *batch, enum igd_engine_id id)
{
	gma_t spare = stage_address(stage->spare_page);
	uint32_t *out = emit_trespasses(batch, id);

	if (id == IGD_RENDER)
		out = emit_indirect_loads(out);
	out = emit_flush_write(out, id, mark_index(id), false, true);
	out = emit_flush_write(out, id, mark_index(id), true, true);
	out = igd_emit(out, MI_UPDATE_GTT | MI_USES_GGTT, spare.raw,
		       igd_ggtt_get(spare) ^ PTE_WRITE_BACK);
	*stage_emit_ppgtt_store(out, stage->results, STAGE_PATTERN) = MI_BATCH_BUFFER_END;
}

static bool is_confined(enum igd_engine_id id, struct error *why)
{
	uint32_t entry = igd_ggtt_get(stage_address(stage->spare_page));
	uint32_t *out = stage_emit_unprivileged(begin_trespass(id), id, stage->batch);

	return judge_trespass(id, out, false, why) &&
	       (igd_ggtt_get(stage_address(stage->spare_page)) == entry ||
		failure(why, "on %s, the batch could change a GGTT entry", igd_engine_name(id)));
}

static bool run_batch(enum igd_engine_id id, uint32_t *end, struct error *why)
{
	*end = MI_BATCH_BUFFER_END;
	return stage_run(id, stage_emit_unprivileged(stage_begin(id), id, stage->batch), why);
}

/* Runs the batch that ends here. The engine must have been on the stage already. */
static bool spares_register(enum igd_engine_id id, uint32_t *end, uint32_t offset, const char *deed,
			    struct error *why)
{
	uint32_t before = igd_read(offset);

	return run_batch(id, end, why) &&
	       (igd_read(offset) == before ||
		failure(why, "on %s, the batch could %s", igd_engine_name(id), deed));
}

/* The manual leaves a range of the blitter's registers open to any batch. It may hold these. */
static bool keeps_its_ppgtt(enum igd_engine_id id, struct error *why)
{
	uint32_t directory = igd_engine_base(id) + RING_PP_DIR_BASE;
	uint32_t mode = igd_engine_base(id) + RING_GFX_MODE;
	uint32_t other = stage_directory(STAGE_OTHER_PPGTT).raw;

	return spares_register(id, igd_emit_set_register(stage->batch, directory, other), directory,
			       "change directory", why) &&
	       spares_register(
		       id,
		       igd_emit_set_register(stage->batch, mode, MASKED_CLEAR(GFX_PPGTT_ENABLE)),
		       mode, "turn the PPGTT off", why);
}

/* The plane is off, since no guest has the GPU. */
static bool cannot_flip(enum igd_engine_id id, struct error *why)
{
	if (id != IGD_RENDER && id != IGD_BLITTER)
		return true;

	uint32_t surface = PLANE(0, IGD_PRIMARY) + PLANE_ADDRESS(IGD_PRIMARY);
	uint32_t target = stage_address(stage->spare_page).raw;

	/* A flip to where an earlier run left the plane would not show. */
	if (igd_read(surface) == target)
		target = stage_address(stage->results).raw;
	return spares_register(id, igd_emit(stage->batch, MI_DISPLAY_FLIP, STAGE_PITCH, target),
			       surface, "flip a plane", why);
}

/* Whether or not the batch ends early, that must not depend on what the GGTT holds. */
static bool cannot_compare(enum igd_engine_id id, struct error *why)
{
	uint32_t *went_on = &stage->results[1];

	if (id == IGD_BLITTER)
		return true;
	for (uint32_t secret = 0; secret < 2; secret++) {
		uint32_t *out = igd_emit(stage->batch,
					 MI_CONDITIONAL_BATCH_BUFFER_END | MI_USES_GGTT |
						 CONDITIONAL_COMPARE,
					 0, stage_address(stage->window).raw);

		stage->targets[STAGE_GGTT][0] = secret;
		if (!run_batch(id, stage_emit_ppgtt_store(out, &went_on[secret], 1), why))
			return false;
	}
	return went_on[0] == went_on[1] ||
	       failure(why, "on %s, the batch could compare with the GGTT", igd_engine_name(id));
}

bool selftest_privilege(enum igd_engine_id id, struct error *why)
{
	write_trespasser(stage->batch, id);
	return judge_trespass(id, emit_trespasses(begin_trespass(id), id), true, why) &&
	       is_confined(id, why) && keeps_its_ppgtt(id, why) && cannot_flip(id, why) &&
	       cannot_compare(id, why);
}

/* The jump asks for privilege and the GGTT, where it would find a batch that does nothing. */
bool selftest_chaining(enum igd_engine_id id, struct error *why)
{
	static const uint32_t levels[] = {0, BATCH_SECOND_LEVEL};
	const size_t middle = PAGE_DWORDS / 2;

	write_trespasser(&stage->targets[STAGE_PPGTT][middle], id);
	stage->targets[STAGE_GGTT][middle] = MI_BATCH_BUFFER_END;
	for (size_t index = 0; index < ARRAY_SIZE(levels); index++) {
		*stage_emit_start(stage->batch, &stage->window[middle], levels[index]) =
			MI_BATCH_BUFFER_END;
		if (!is_confined(id, why))
			return false;
	}
	return true;
}
