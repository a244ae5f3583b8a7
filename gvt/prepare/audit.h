/*
 * Turns the next commands of a guest's ring into a request that is safe to run with privilege.
 * Whatever is read is copied first, and only the copy is checked and run. All of this needs both
 * the mediator's lock and the vGPU's.
 */
#pragma once

#include "gvt/memory/ppgtt.h"
#include "gvt/prepare/commands.h"
#include "gvt/run/engine.h"

/* The bounds on one request. Longer runs of ring commands are split; the others are refused. */
#define AUDIT_RING_BYTES     (16 * KIB)
#define AUDIT_COMMAND_DWORDS 1024 /* of one command in the ring */
#define AUDIT_OUTPUT_DWORDS  2560
#define AUDIT_BATCH_BYTES    (4 * MIB) /* of privileged batches under one start in the ring */
#define AUDIT_LINKS	     1024      /* chains and calls under one start in the ring */

struct vgpu;

struct audit {
	struct vgpu *vgpu;
	enum igd_engine_id engine;
	struct request *request;

	/* The commands for the physical ring. */
	uint32_t *out;
	const uint32_t *limit;	 /* the request ends when "out" has reached this */
	const uint32_t *flushed; /* where "out" was after the last full flush */
	const uint32_t *stored;	 /* and after the last indexed store */
	uint32_t consumed;	 /* bytes of the guest's ring */

	struct directory *directory;
	bool out_of_slots;

	bool in_batch;
	bool in_second_level;

	enum gvt_refusal refusal;
	const char *culprit;
	uint32_t detail;
};

/* Stops at the end of a request, or before a command that must wait or is refused. */
enum verdict audit_ring(struct audit *audit, uint32_t *out);

/* Shadows the batch that a start in the ring names, with all that it leads to, and emits it. */
enum verdict audit_batch(struct audit *audit, vgma_t address);

/* For a start inside a batch: has its target shadowed, and the command then pointed at the copy. */
enum verdict audit_link(struct audit *audit, uint32_t *command);

/* Makes the shadow of a guest's page directory the request's. */
enum verdict audit_directory(struct audit *audit, vgma_t guest);

/* Pins a range of the guest's GGTT for the request. It may emit commands first. */
enum verdict audit_pin(struct audit *audit, vgma_t address, uint32_t size, gma_t *host);

/* Makes the command that is being checked the last of its request. */
static inline void audit_end_request(struct audit *audit)
{
	audit->limit = audit->out;
}

__attribute__((cold)) static inline enum verdict
audit_refuse(struct audit *audit, enum gvt_refusal refusal, uint32_t detail)
{
	audit->refusal = refusal;
	audit->detail = detail;
	return VERDICT_REFUSE;
}
