/* The table of 3D commands, and PIPE_CONTROL. */
#include "tools/model/gpu.h"
#include "tools/model/pipeline/state.h"

#define CONTROL_GGTT	    BIT(24)
#define CONTROL_REGISTER    BIT(23)
#define CONTROL_STORE_INDEX BIT(21)
#define CONTROL_STALL	    BIT(20)
#define CONTROL_TLB	    BIT(18)
#define CONTROL_NOTIFY	    BIT(8)

#define DRAW_PREDICATED BIT(8)

enum post_sync {
	WRITE_NOTHING,
	WRITE_IMMEDIATE,
	WRITE_DEPTH_COUNT,
	WRITE_TIMESTAMP,
};

bool hsw_drain(struct engine *engine, uint64_t ns)
{
	if (engine->gpu->render.threads_done_at > engine->gpu->now) {
		hsw_again_at(engine, engine->gpu->render.threads_done_at);
		return true;
	}
	return hsw_delay(engine, ns);
}

static void post_sync_write(struct engine *engine, enum post_sync operation)
{
	uint32_t flags = engine->words[1];
	uint32_t address = engine->words[2] & ~3u;
	uint64_t value = operation == WRITE_TIMESTAMP
				 ? hsw_timestamp(engine->gpu)
				 : hsw_register_read64(engine->gpu, PS_DEPTH_COUNT);
	void *data = operation == WRITE_IMMEDIATE ? (void *)&engine->words[3] : &value;
	size_t size = operation == WRITE_IMMEDIATE && engine->length == 4 ? 4 : 8;

	if ((flags & (CONTROL_GGTT | CONTROL_STORE_INDEX)) && !hsw_permitted(engine))
		return;
	if (flags & CONTROL_STORE_INDEX)
		hsw_store_status(engine, address, data, size);
	else
		hsw_store(engine, flags & CONTROL_GGTT ? HSW_GGTT : HSW_PPGTT, address, data, size);
}

static void pipe_control(struct engine *engine)
{
	uint32_t flags = engine->words[1];
	enum post_sync operation = field(flags, 15, 14);

	if (hsw_drain(engine, FLUSH_NS))
		return;
	/* By the manual, as Mesa quotes it, the invalidation needs the stall and a write. */
	if (flags & CONTROL_STALL)
		hsw_engine_flushed(engine, (flags & CONTROL_TLB) && operation != WRITE_NOTHING);
	if (flags & CONTROL_REGISTER) {
		if (hsw_permitted(engine))
			hsw_load_register(engine, engine->words[2], engine->words[3]);
	} else if (operation != WRITE_NOTHING) {
		post_sync_write(engine, operation);
	}
	if (flags & CONTROL_NOTIFY)
		hsw_engine_signal(engine, EVENT_NOTIFY);
}

bool hsw_predicated_away(const struct engine *engine)
{
	return (engine->words[0] & DRAW_PREDICATED) && !(REG(engine->gpu, PREDICATE_RESULT) & 1);
}

/* Opcode (the header's top half), engines, length bits, least words, action, privileged. */
static const struct command commands[] = {
	{0x7a00, ON_RCS, 8, 4, pipe_control, false},
	{0x7b00, ON_RCS, 8, 7, hsw_draw, false},
	{0x6003, ON_RCS, 8, 2, NULL, false}, /* STATE_PREFETCH */
	{STATE_BASE_ADDRESS, ON_RCS, 8, 10, hsw_keep_base_addresses, false},
	{STATE_VERTEX_BUFFERS, ON_RCS, 8, 2, hsw_keep_vertex_buffers, false},
	{STATE_SO_BUFFER, ON_RCS, 8, 2, hsw_keep_so_buffer, false},
	{VF_STATISTICS, ON_RCS, 0, 1, hsw_keep_state, false},
	{PIPELINE_SELECT, ON_RCS, 0, 1, hsw_keep_state, false},
};

/* Runs of opcodes that are all alike, each up to a last one. Fewer than STATE_PACKETS are kept. */
static const struct {
	struct command first;
	uint32_t last;
} runs[] = {
	{{0x6102, ON_RCS, 8, 2, hsw_keep_state, false}, 0x6104},
	{{0x7804, ON_RCS, 8, 2, hsw_keep_state, false}, 0x780a},
	{{0x780c, ON_RCS, 8, 2, hsw_keep_state, false}, 0x780c},
	{{0x780e, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7821},
	{{0x7823, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7838},
	{{0x7839, ON_RCS, 11, 2, hsw_keep_state, false}, 0x783a},
	{{0x783b, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7842},
	{{0x7843, ON_RCS, 9, 2, hsw_keep_state, false}, 0x7847},
	{{0x7900, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7900},
	{{0x7902, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7902},
	{{0x7904, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7904},
	{{0x7906, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7908},
	{{0x790a, ON_RCS, 8, 2, hsw_keep_state, false}, 0x790a},
	{{0x790c, ON_RCS, 8, 2, hsw_keep_state, false}, 0x790e},
	{{0x7911, ON_RCS, 8, 2, hsw_keep_state, false}, 0x7916},
	{{0x7917, ON_RCS, 9, 2, hsw_keep_state, false}, 0x7917},
	{{0x7918, ON_RCS, 8, 2, hsw_keep_state, false}, 0x791b},
};

const struct command *hsw_pipeline_command(const struct engine *engine, uint32_t header)
{
	uint32_t opcode = header >> 16;
	const struct command *command = hsw_find_command(commands, COUNT(commands), engine, opcode);

	if (!command)
		command = engine->unit == HSW_RCS ? hsw_media_command(engine, opcode)
						  : hsw_video_command(engine, opcode);
	for (size_t i = 0; !command && i < COUNT(runs); i++) {
		if (opcode >= runs[i].first.opcode && opcode <= runs[i].last &&
		    (runs[i].first.engines & BIT(engine->unit)))
			command = &runs[i].first;
	}
	return command;
}
