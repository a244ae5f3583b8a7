/* The execution units and the storage around them. None of it is part of a context. */
#pragma once

#include "tools/model/eu/execute.h"
#include "tools/model/eu/message.h"
#include "tools/model/gpu.h"

#define MOST_SUBSLICES	    4u
#define MOST_GROUP_THREADS  64u
#define SHARED_BLOCK_BYTES  4096u
#define SHARED_BLOCKS	    16u /* of shared local memory, in each subslice */
#define SHARED_BYTES	    (SHARED_BLOCKS * SHARED_BLOCK_BYTES)
#define CACHED_INSTRUCTIONS 4096u

/* Threads of the media or GPGPU pipeline that started together, and have not all ended. */
struct thread_group {
	struct thread *threads[MOST_GROUP_THREADS];
	unsigned count;
	uint64_t started_at;
	unsigned subslice, first_block, blocks; /* its shared local memory */
};

struct execution_units {
	bool used;	    /* since the last reset */
	unsigned next_slot; /* for the 3D pipeline */
	struct thread threads[MOST_THREADS];

	struct thread_group group;
	uint32_t next_group[3]; /* of the GPGPU_WALKER in hand */

	struct shared_memory {
		uint64_t busy_until[SHARED_BLOCKS];
		uint8_t bytes[SHARED_BYTES];
	} shared[MOST_SUBSLICES];
	uint32_t urb[MOST_URB_BYTES / 4];

	/* Not an instruction cache: an entry is compared with memory in each step that uses it. */
	struct decoded {
		uint64_t step;
		uint32_t address;
		uint32_t words[INSTRUCTION_WORDS];
		struct instruction instruction;
	} decoded[CACHED_INSTRUCTIONS];
	struct execution execution;
	union grf response[MESSAGE_GRFS];
};

/* thread.c */
unsigned hsw_thread_count(const struct hsw_gpu *gpu);
unsigned hsw_thread_slot(const struct hsw_gpu *gpu, const struct thread *thread);
/* Like hsw_thread_start(), in a slot of the caller's choice. */
struct thread *hsw_thread_start_in(struct engine *engine, unsigned slot,
				   const struct thread_setup *setup, uint32_t mask);
/* Ends a thread that has met something that the model does not know. */
void hsw_thread_abandon(struct thread *thread);

/* media.c */
void hsw_load_constants(struct engine *engine);
void hsw_media_object(struct engine *engine);
void hsw_gpgpu_walker(struct engine *engine);
