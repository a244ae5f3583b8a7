/* What the mediator keeps of the GPU as a whole. */
#pragma once

#include "gvt/core/vgpu.h"
#include "gvt/run/engine.h"

/* For the steps of a submission: all that they call is inlined, unless it is marked NOINLINE. */
#define FLATTENED NOINLINE __attribute__((flatten))

/* Each vGPU has an area of the reserved graphics memory, laid out like this. */
#define AREA_DIRECTORIES 0
#define AREA_CONTEXTS	 (AREA_DIRECTORIES + PPGTT_DIRECTORIES * IGD_DIRECTORY_SIZE)
#define AREA_REGISTERS	 (AREA_CONTEXTS + CONTEXT_SLOTS * IGD_CONTEXT_SIZE)
#define AREA_SIZE	 align_up(AREA_REGISTERS + PAGE_SIZE, MIB)

struct mediator {
	/* Fixed at start-up. */
	struct gvt_options options;
	bool present;
	struct error absence;
	gma_t areas;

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

static inline gma_t vgpu_area(const struct vgpu *vgpu, uint64_t offset)
{
	return gma_add(mediator.areas, (uint32_t)(vgpu->id * AREA_SIZE + offset));
}
