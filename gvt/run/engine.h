/* Guests' requests on the physical engines. All of this needs the mediator's lock. */
#pragma once

#include "drivers/igd/engine.h"
#include "drivers/igd/ggtt.h"
#include "gvt/core/stats.h"
#include "gvt/memory/pins.h"

#define MAILBOXES     (3 * IGD_ENGINES)
#define SWITCH_DWORDS 1088

struct vgpu;

/* A write to a semaphore's mailbox. */
struct signal {
	uint32_t offset;
	uint32_t value;
};

struct request {
	uint32_t number; /* the physical driver's */
	uint32_t head;	 /* of the guest's ring, once it has run */
	uint32_t epoch;
	bool interrupts;
	bool switching;		       /* it begins by taking the engine from its last owner */
	const uint32_t *after_leaving; /* the place in the physical ring where that is over */
	uint64_t dispatched_at;
	struct pins pins;
	unsigned signal_count;
	struct signal signals[MAILBOXES];
};

struct engine {
	/* Whose state the engine holds once the requests in flight, all its own, have run. */
	struct vgpu *owner;
	uint64_t owned_since;
	bool owner_used_slm; /* it outlasts a reset, as shared local memory does, and the owner too
			      */
	gma_t directory;
	uint64_t directory_version;

	struct request requests[IGD_MAX_REQUESTS];
	unsigned oldest, in_flight;
	uint64_t running_since; /* when the oldest had the engine to itself */
	uint32_t watched;	/* the request that the watchdog last saw running */

	struct igd_buffer arena; /* the audited copies of batches */
	uint32_t arena_used;
	uint32_t protected_batches;

	struct gvt_engine_status stats;
};

MUST_CHECK bool engines_create(void);
void engines_destroy(void);

static inline struct request *engine_oldest(struct engine *engine)
{
	return &engine->requests[engine->oldest % IGD_MAX_REQUESTS];
}

/*
 * Audits the guest's next request and starts it, or else leaves its ring waiting or stalled. The
 * engine must be idle, or be the guest's and have room.
 */
void engine_dispatch(struct vgpu *vgpu, enum igd_engine_id id);

/* Tells the owner of each request that has completed. */
void engine_retire(enum igd_engine_id id, uint64_t now);

/* After a reset: forgets the requests in flight, and that the engine held anyone's state. */
void engine_drop(enum igd_engine_id id);
