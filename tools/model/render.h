/* The render engine's pipelines, contexts and execution units. */
#pragma once

#include "tools/model/engine.h"

#define CONTEXT_BYTES	 66944u
#define SUBSLICE_THREADS 70u /* 10 execution units of 7 */
#define GRF_BYTES	 32u
#define GRFS		 128u
#define ARF_BYTES	 1024u

#define STATE_PACKETS 128
#define PACKET_WORDS  64 /* of a longer command, only these are kept */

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

/* Words of a thread's header. */
#define HEADER_BINDING_TABLE 4
#define HEADER_THREAD_ID     5 /* and above it, the place of its scratch space */
#define HEADER_SCRATCH	     0xfffffc00u

struct thread {
	uint64_t busy_until;
	uint32_t header[GRF_BYTES / 4]; /* r0 as dispatched */
	uint8_t registers[GRFS * GRF_BYTES + ARF_BYTES];
};

struct render {
	/* Pipeline state is the latest instance of each state command. */
	struct packet {
		uint32_t length;
		uint32_t words[PACKET_WORDS];
	} packets[STATE_PACKETS];
	unsigned packet_count;
	uint64_t threads_done_at;
	bool threads_used;
	struct thread threads[4 * SUBSLICE_THREADS];
	uint32_t urb[8192];
	uint32_t image[CONTEXT_BYTES / 4];
};

/* render.c */
/* The latest instance of a state command, or NULL. */
const struct packet *hsw_state(const struct hsw_gpu *gpu, uint32_t opcode);
uint32_t hsw_state_base(const struct hsw_gpu *gpu, enum state_base base);
/* Makes the command in hand part of the pipeline's state, and so of the context image. */
void hsw_keep_state(struct engine *engine);
/* For a command with a Predicate Enable bit: whether it is to be skipped. */
bool hsw_predicated_away(const struct engine *engine);
/* Like hsw_delay(), but first waits for the threads to end. */
bool hsw_drain(struct engine *engine, uint64_t ns);

/* context.c */
void hsw_set_context(struct engine *engine);

/* threads.c */
void hsw_media_object(struct engine *engine);
/* What shaders that the model does not run leave in the registers. */
void hsw_leave_residue(struct thread *thread);
void hsw_leave_residue_everywhere(struct hsw_gpu *gpu);
void hsw_threads_reset(struct hsw_gpu *gpu);

/* eu.c: runs a kernel, and returns how many instructions that took, or HSW_NEVER. */
uint64_t hsw_run_kernel(struct engine *engine, struct thread *thread, uint32_t start);

/* dataport.c: false for a message that the model does not know. */
bool hsw_send(struct engine *engine, const struct thread *thread, uint32_t function,
	      uint32_t descriptor, uint8_t *message);
