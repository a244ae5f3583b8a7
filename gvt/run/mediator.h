/* What the mediator keeps of the GPU as a whole. */
#pragma once

#include "gvt/core/vgpu.h"
#include "gvt/memory/area.h"
#include "gvt/run/engine.h"

/* For the steps of a submission: all that they call is inlined, unless it is marked NOINLINE. */
#define FLATTENED NOINLINE __attribute__((flatten))

struct mediator {
	/* Fixed at start-up. */
	struct gvt_options options;
	bool present;
	struct error absence;

	/* Guards the rest, the engines of drivers/igd, and the parts of each vGPU that say so. */
	struct spinlock lock;
	struct vgpu *vgpus[GVT_MAX_VGPUS];
	struct engine engines[IGD_ENGINES];
	unsigned busy_engines;	/* a bit for each that has requests in flight */
	bool wedged;		/* not even a full reset worked */
	unsigned failed_checks; /* a bit for each that isolation depends on and that ever failed */
	uint64_t full_resets;
	struct log_limit log_limit;
};

extern struct mediator mediator;
