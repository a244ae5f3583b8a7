/*
 * Hardware threads, as the stages that start them see them.
 *
 * A stage calls hsw_thread_start(), writes its payload into thread->grf, and calls hsw_thread_run()
 * until the thread has ended. Registers belong to no context: whatever the payload does not cover
 * still holds what the slot's last thread left there.
 */
#pragma once

#include "tools/model/engine.h"

#define SUBSLICE_THREADS 70u /* 10 execution units of 7 */
#define MOST_THREADS	 (4 * SUBSLICE_THREADS)
#define GRF_BYTES	 32u
#define GRF_WORDS	 8u
#define GRFS		 128u
#define SPARE_GRFS	 32u /* after g127, so that no region or message needs a bounds check */
#define ARF_GRFS	 32u
#define MOST_CHANNELS	 32u

/* Words of a thread's header, g0, which messages repeat. */
#define HEADER_SAMPLERS	     3 /* bits 31:5; bits 3:0 give the size of its scratch space */
#define HEADER_BINDING_TABLE 4
#define HEADER_THREAD_ID     5 /* and above it, the place of its scratch space */
#define HEADER_SCRATCH	     0xfffffc00u

/* One general register. */
union grf {
	uint32_t u[GRF_WORDS];
	int32_t i[GRF_WORDS];
	float f[GRF_WORDS];
	uint16_t uw[2 * GRF_WORDS];
	uint8_t bytes[GRF_BYTES];
};

enum thread_state {
	THREAD_ENDED,	/* the slot is free */
	THREAD_RUNNING, /* it has used its steps, and can be run again */
	THREAD_WAITING, /* at a barrier */
};

struct message;

/* What a stage gives to each of its threads. */
struct thread_setup {
	uint32_t kernel;	/* offset from the instruction base */
	uint32_t binding_table; /* offset from the surface state base */
	uint32_t samplers;	/* offset from the dynamic state base */
	uint32_t scratch;	/* the stage's word: base in bits 31:10, size in bits 3:0 */
	bool alternate_floats;	/* the "ALT" floating-point mode, which has no infinities */
	/* Only pixel shaders have these. Each returns false for a message that it does not know. */
	bool (*write_target)(struct message *message);
	bool (*interpolate)(struct message *message);
	void *stage; /* for those two */
};

struct thread {
	/* g0 to g127, the spare rows, and then the architecture registers. */
	_Alignas(16) union grf grf[GRFS + SPARE_GRFS + ARF_GRFS];
	struct thread_setup setup;
	enum thread_state state;
	uint64_t executed;  /* instructions since it started */
	union grf farewell; /* the first register of the message that ended it */

	/* The rest is the execution unit's own. */
	union grf header; /* g0 as dispatched */
	uint64_t busy_until;
	uint32_t next; /* the next instruction's address */
	uint32_t active;
	uint32_t parked, left_loop;	   /* channels that a branch has left behind */
	uint32_t resume_at[MOST_CHANNELS]; /* where each of those joins in again */
	uint32_t next_join;		   /* the lowest such address of a parked one */
	bool at_barrier;
	unsigned notifications;
};

/* Returns NULL if memory is short. Release it with free(). */
struct execution_units *hsw_units_create(void);

/*
 * Takes the next hardware thread, for the channels in "mask" (0xff for two vertices, 0x0f for one).
 * Writes the whole of g0: words 3 to 5 from the set-up, which is copied, and zeros in the others.
 */
struct thread *hsw_thread_start(struct engine *engine, const struct thread_setup *setup,
				uint32_t mask);

/*
 * Runs at most "steps" instructions, and adds their cost to gpu->work. A thread that meets what the
 * model does not know is ended, and the report names the cause.
 */
enum thread_state hsw_thread_run(struct engine *engine, struct thread *thread, uint32_t steps);

/* The same for threads that share a barrier, with "steps" for each. True once all have ended. */
bool hsw_group_run(struct engine *engine, struct thread *const *threads, unsigned count,
		   uint32_t steps);

/* What shaders that the model does not run leave in the registers. */
void hsw_leave_residue(struct thread *thread);
void hsw_leave_residue_everywhere(struct hsw_gpu *gpu);
void hsw_threads_reset(struct hsw_gpu *gpu);
