/*
 * The audit turns the next commands of a guest's ring into a workload that is safe to run with
 * privilege. Whatever it reads it copies first, and only the copy is checked and run.
 *
 * A vGPU has one audit, which works on one ring at a time and can pause between any two pages.
 * All of this needs the vGPU's lock, which is let go during a pause.
 */
#pragma once

#include "gvt/prepare/commands.h"
#include "gvt/prepare/ring.h"

/* A longer run of ring commands is split. Batches that exceed the other two limits are refused. */
#define AUDIT_RING_BYTES  (16 * KIB)
#define AUDIT_BATCH_BYTES (4 * MIB) /* of privileged batches under one start in the ring */
#define AUDIT_LINKS	  1024	    /* chains and calls under one start in the ring */

/* The work in one step, in bytes copied. Work of other kinds is priced in the same unit. */
#define AUDIT_STEP (64 * KIB)

/*
 * Commands on their way from graphics memory into a buffer of the hypervisor's. The copy is
 * followed by PLAIN_DWORDS of 0xffffffff. That is neither a command nor a harmless operand, so the
 * loops that step over harmless commands stop there without a bounds check.
 */
struct source {
	uint32_t *at;  /* the next command to check */
	uint32_t *end; /* of what has been copied */
	uint32_t base;
	uint32_t offset;
	uint32_t wrap;	/* the offset at which it starts again */
	uint32_t left;	/* bytes that may still be copied */
	uint32_t piece; /* bytes to copy next time */
};

/* A batch that a start command names. */
struct link {
	vgma_t target;
	bool second_level;
	uint32_t *operand; /* to be pointed at the copy */
	gma_t copy;
};

/* The copying of one batch that the ring starts, with all that it chains to and calls. */
struct batch_walk {
	bool active;	 /* it has paused */
	bool lacks_pins; /* a command must wait for a slot */
	struct link links[AUDIT_LINKS + 1];
	unsigned link_count;
	unsigned current;
	struct source source; /* of the current link; "at" is NULL until that is begun */
	uint32_t used, limit; /* offsets into the arena */
	uint32_t size;	      /* of the last copy */
};

struct audit {
	struct vgpu *vgpu;
	int32_t budget; /* what is left of this step */

	/* The workload that is being built, or NULL. */
	struct workload *workload;
	enum igd_engine_id engine;
	struct directory *directory; /* NULL until the first is loaded */
	struct source ring;

	uint32_t *out;		 /* where the workload's next word goes */
	const uint32_t *flushed; /* where "out" was after the last full flush */
	const uint32_t *stored;	 /* and after the last indexed store */
	uint32_t stored_index;
	bool ending; /* the command that is being checked is the workload's last */
	bool in_batch;
	bool in_second_level;
	bool awaits_semaphore;

	enum gvt_refusal refusal;
	const char *culprit;
	uint32_t detail;

	/* The copies of batches, which all of the vGPU's rings share. */
	struct igd_buffer arena;
	unsigned arena_claim; /* a bit for the ring, if any, that is waiting for all of it */

	struct batch_walk batch;
	uint32_t input[AUDIT_RING_BYTES / sizeof(uint32_t) + PLAIN_DWORDS];
};

/* Copies one more piece. VERDICT_WAIT means that the source may give no more. */
enum verdict audit_fetch(struct audit *audit, struct source *source);

/* Measures and checks the source's next command, or fetches more of it and leaves *length at 0. */
enum verdict audit_command(struct audit *audit, struct source *source, uint32_t *length);

/* Begins or resumes the ring. It stops at the workload's end, or before a command that it cannot
 * take. */
enum verdict audit_ring(struct audit *audit);

/* Makes the shadow of a guest's page directory the one in force. */
enum verdict audit_directory(struct audit *audit, vgma_t guest);

/* Whether the workload has taken nothing from the ring before the current command. */
static inline bool audit_is_at_start(const struct audit *audit)
{
	return audit->ring.at == audit->input;
}

static inline enum verdict audit_refuse(struct audit *audit, enum gvt_refusal refusal,
					uint32_t detail)
{
	audit->refusal = refusal;
	audit->detail = detail;
	return VERDICT_REFUSE;
}
