/*
 * Hardware contexts. An image is a run of commands: register loads, then the pipeline's state
 * commands, then a batch end. Restoring it executes whatever it holds, with privilege.
 */
#include <string.h>

#include "tools/model/gpu.h"

#define RESTORE_INHIBIT BIT(0)
#define FORCE_RESTORE	BIT(1)
#define EXTENDED_STATE	(BIT(2) | BIT(3))
#define MUST_BE_SET	BIT(8)

#define MI_LOAD_REGISTERS(count) (0x22u << 23 | (2 * (count)-1))
#define MI_BATCH_END		 (0x0au << 23)

/* A register that is not listed keeps its value from one context to the next. */
static const struct {
	uint32_t first, count;
} saved_registers[] = {
	{RCS_BASE + RING_EXCC, 1},
	{RCS_BASE + RING_NOPID, 1},
	{RCS_BASE + RING_MI_MODE, 1},
	{RCS_BASE + RING_INSTPM, 1},
	{RCS_BASE + RING_GPR, 32},
	{THREADS_DISPATCHED, 2},
	{STATISTICS, 22},
	{PREDICATE_SRC0, 8},
	{PRIM_END_OFFSET, 1},
	{PRIM_START_VERTEX, 5},
	{DISPATCH_SIZE, 3},
	{SO_PRIMS_WRITTEN, 8},
	{SO_STORAGE_NEEDED, 8},
	{SO_WRITE_OFFSET, 4},
	{CACHE_MODE_0, 3},
	{L3_SQC_1, 1},
	{L3_CONTROL_2, 2},
};

static uint32_t saved_value(const struct hsw_gpu *gpu, uint32_t offset)
{
	uint32_t mask = UINT16_MAX;

	if (!hsw_register_is_masked(offset))
		return REG(gpu, offset);
	if (offset == RCS_BASE + RING_MI_MODE)
		mask &= ~(MI_MODE_STOP | MI_MODE_IDLE);
	return mask << 16 | REG(gpu, offset);
}

static void save(struct engine *engine, uint32_t address)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct render *render = &gpu->render;
	uint32_t *next = render->image + 1;

	memset(render->image, 0, sizeof(render->image));
	for (size_t i = 0; i < COUNT(saved_registers); i++) {
		*next++ = MI_LOAD_REGISTERS(saved_registers[i].count);
		for (uint32_t n = 0; n < saved_registers[i].count; n++) {
			*next++ = saved_registers[i].first + 4 * n;
			*next++ = saved_value(gpu, saved_registers[i].first + 4 * n);
		}
	}
	for (unsigned i = 0; i < render->packet_count; i++) {
		memcpy(next, render->packets[i].words, render->packets[i].length * sizeof(*next));
		next += render->packets[i].length;
	}
	*next = MI_BATCH_END;
	hsw_transfer(gpu, hsw_engine_access(engine, HSW_CONTEXT_IMAGE, HSW_GGTT, true), address,
		     render->image, sizeof(render->image));
}

static void restore(struct engine *engine, uint32_t address)
{
	if (engine->depth == LEVELS) {
		hsw_engine_hang(engine, HSW_RULE_CONTEXT, "context images nest too deeply");
		return;
	}
	engine->gpu->render.packet_count = 0;
	engine->levels[engine->depth++] =
		(struct level){HSW_CONTEXT_IMAGE, HSW_GGTT, true, address, address};
}

static void check_use(struct engine *engine)
{
	if (!(engine->words[1] & MUST_BE_SET))
		hsw_broke(engine->gpu, HSW_RULE_CONTEXT, "MI_SET_CONTEXT lacks bit 8");
	if (!engine->arbitration_off)
		hsw_broke(engine->gpu, HSW_RULE_CONTEXT, "MI_SET_CONTEXT with arbitration on");
	engine->noop_must_follow = true;
}

void hsw_set_context(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	uint32_t operand = engine->words[1];
	uint32_t address = operand & ~IN_PAGE;
	uint32_t current = REG(gpu, CCID);
	bool same = (current & CCID_VALID) && (current & ~IN_PAGE) == address;

	if (!same && hsw_drain(engine, gpu->options.context_switch_us * MICROSECOND))
		return;
	check_use(engine);
	if (same) {
		if (operand & FORCE_RESTORE)
			hsw_engine_hang(engine, HSW_RULE_CONTEXT, "the current context was forced");
		return;
	}
	if (current & CCID_VALID)
		save(engine, current & ~IN_PAGE);
	REG(gpu, CCID) = address | (operand & (MUST_BE_SET | EXTENDED_STATE)) | CCID_VALID;
	gpu->counters.context_switches++;
	if (!(operand & RESTORE_INHIBIT) && !FAULTY(gpu, CONTEXT))
		restore(engine, address);
}
