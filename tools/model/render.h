/* The render engine's pipelines, contexts and execution units. */
#pragma once

#include "tools/model/engine.h"
#include "tools/model/eu/thread.h"
#include "tools/model/eu/urb.h"

#define CONTEXT_BYTES 66944u

#define STATE_PACKETS 128
#define PACKET_WORDS  259 /* of the longest, 3DSTATE_SO_DECL_LIST */

/* The top halves of the headers of the state commands that the model obeys. */
enum {
	STATE_BASE_ADDRESS = 0x6101,
	VF_STATISTICS = 0x680b,
	PIPELINE_SELECT = 0x6904,
	MEDIA_VFE_STATE = 0x7000,
	MEDIA_CURBE_LOAD = 0x7001,
	MEDIA_DESCRIPTOR_LOAD = 0x7002,
};

/* The operands of STATE_BASE_ADDRESS. */
enum state_base {
	BASE_GENERAL = 1,
	BASE_SURFACE,
	BASE_DYNAMIC,
	BASE_INDIRECT,
	BASE_INSTRUCTION,
};

struct render {
	/* Pipeline state is the latest instance of each state command. */
	struct packet {
		uint32_t length;
		uint32_t words[PACKET_WORDS];
	} packets[STATE_PACKETS];
	uint32_t packet_keys[STATE_PACKETS]; /* the opcode, and above it any index */
	unsigned packet_count;
	uint64_t threads_done_at;
	struct execution_units *units;
	uint32_t image[CONTEXT_BYTES / 4];
};

/* pipeline/state.c */
/* The latest instance of a state command, or NULL. */
const struct packet *hsw_state(const struct hsw_gpu *gpu, uint32_t opcode);
uint32_t hsw_state_base(const struct hsw_gpu *gpu, enum state_base base);
/* Makes the command in hand part of the pipeline's state, and so of the context image. */
void hsw_keep_state(struct engine *engine);
void hsw_keep_base_addresses(struct engine *engine);

/* pipeline/draw.c */
/* Room for a draw in progress, to be given to free(). NULL if memory is short. */
struct draw *hsw_draw_create(struct hsw_gpu *gpu);
void hsw_draw(struct engine *engine);

/* render.c */
/* For a command with a Predicate Enable bit: whether it is to be skipped. */
bool hsw_predicated_away(const struct engine *engine);
/* Like hsw_delay(), but first waits for the threads to end. */
bool hsw_drain(struct engine *engine, uint64_t ns);

/* context.c */
void hsw_set_context(struct engine *engine);
