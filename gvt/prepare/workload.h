/*
 * A workload is one request of a guest's, audited and ready to run. It refers to nothing that the
 * guest can still change, so it can be committed to an engine later, by any CPU, in a fixed time.
 *
 * The vGPU's lock guards a workload until it is published. After that it is only read, except that
 * the mediator sets its outcome.
 */
#pragma once

#include "gvt/memory/pins.h"

/* A workload ends after the command that reaches either limit. The rest of a request follows it. */
#define WORKLOAD_DWORDS	 1024
#define WORKLOAD_EFFECTS 64

/* The most that one ring command can add: itself, or a list of register loads. */
#define RING_COMMAND_DWORDS  1024
#define RING_COMMAND_EFFECTS 128

/* A write to a virtual register, which is made when the GPU has run the workload. */
struct effect {
	uint32_t offset;
	uint32_t value;
};

/* A shadow page directory. The version changes with its entries. */
struct address_space {
	gma_t directory;
	uint64_t version;
};

enum outcome {
	OUTCOME_DONE,
	OUTCOME_DROPPED, /* the engine was reset before the workload had ended */
	OUTCOME_HUNG,	 /* the same, and this workload was the cause */
};

struct workload {
	/* What the engine must hold before the words run, and the directory that they leave. */
	struct address_space first_space, last_space;
	gma_t context; /* on the render engine */

	bool uses_slm;	  /* it may leave data in shared local memory */
	uint64_t arrived; /* when the guest submitted it, by the guest's clock */
	enum outcome outcome;

	/* What it holds until it is retired. */
	struct pins pins;
	uint32_t copies_start, copies_end; /* its batches, as offsets into the arena */

	/* What the guest sees when it is retired. */
	uint32_t start, end; /* offsets into the guest's ring */
	uint32_t epoch;
	bool interrupts;
	unsigned effect_count;
	struct effect effects[WORKLOAD_EFFECTS + RING_COMMAND_EFFECTS];

	/* The commands for the physical ring. */
	bool flushed; /* the last of them is a full flush */
	uint32_t length;
	uint32_t words[WORKLOAD_DWORDS + RING_COMMAND_DWORDS];
};
