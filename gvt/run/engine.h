/*
 * Workloads on the physical engines. A request is a workload in an engine's ring, with the switch
 * that may go before it. All of this needs the mediator's lock.
 */
#pragma once

#include "drivers/igd/engine.h"
#include "gvt/core/stats.h"
#include "gvt/prepare/workload.h"

struct vgpu;

struct request {
	uint32_t number;	       /* the physical driver's */
	bool switching;		       /* it begins by taking the engine from its last owner */
	const uint32_t *after_leaving; /* the place in the physical ring where that is over */
	uint64_t committed_at;
};

/* What becomes of an engine's requests once it has been reset. */
enum repair {
	REPAIR_NONE,
	REPAIR_DROP,
	REPAIR_BLAME,  /* drop them, and tell their guest that the first one hung */
	REPAIR_RESUME, /* run them, without the part of the switch that failed */
};

struct engine {
	/* Whose state the engine holds once the requests in flight, all its own, have run. */
	struct vgpu *owner;
	struct address_space space;
	bool slm_is_dirty;	       /* shared local memory outlasts a reset, and its guest too */
	const struct vgpu *last_owner; /* whose state the latest switch saves */

	struct request requests[IGD_MAX_REQUESTS];
	unsigned oldest, in_flight;
	uint64_t running_since; /* when the oldest had the engine to itself */
	uint32_t watched;	/* the request that the watchdog last saw running */

	bool aborting;	    /* the owner wants its requests stopped */
	enum repair repair; /* set while the engine waits for a reset of the whole GPU */

	struct gvt_engine_status stats;
};

static inline struct request *engine_oldest(struct engine *engine)
{
	return &engine->requests[engine->oldest % IGD_MAX_REQUESTS];
}

/* Starts the guest's next workload. The engine must be idle, or be the guest's and have room. */
void engine_commit(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now);

/* Has an idle engine save its owner's state and turn to nobody's. */
void engine_vacate(enum igd_engine_id id, uint64_t now);

/* Charges for each request that has completed, and marks its workload as finished. */
void engine_retire(enum igd_engine_id id, uint64_t now);

/* After a reset: forgets the requests in flight, and that the engine held anyone's state. */
void engine_drop(enum igd_engine_id id, enum outcome first);

/* Whether the engine has yet to finish saving its last owner's state. */
bool engine_is_leaving(enum igd_engine_id id);
