/*
 * The paper's batch protection: an audited batch runs in place, with its pages write-protected
 * until it has run. It stops the guest's CPU, but neither the aperture nor the GPU itself.
 * All of this needs the vGPU's lock.
 */
#pragma once

#include "gvt/core/vgpu.h"
#include "gvt/memory/pins.h"

#define PROTECTED_PAGES 256

struct protected_batch {
	vgma_t address;
	const void *audited; /* its copy */
	uint32_t size;
	uint64_t workload; /* the number of the one that it belongs to */

	/* Results: where the GPU finds the batch, and what it must store where when it has run it.
	 */
	gma_t pinned;
	gma_t mark_address;
	uint32_t mark;
};

MUST_CHECK bool protect_create(struct vgpu *vgpu);
void protect_destroy(struct vgpu *vgpu);

/* False if the batch differs from its audited copy or cannot be protected; then run the copy. */
MUST_CHECK bool protect_batch(struct vgpu *vgpu, struct pins *pins, struct protected_batch *batch);

/* Lets go of the batches of one workload, or of all that the GPU has run. */
void protect_release(struct vgpu *vgpu, enum igd_engine_id id, uint64_t workload);
void protect_release_finished(struct vgpu *vgpu);

/* Stops tracking a page, unless it is still a synchronised table or a protected batch. */
void vgpu_untrack(struct vgpu *vgpu, gpa_t page);

/* Ends the guest if the write would change commands that have yet to run. */
MUST_CHECK bool protect_allows_write(struct vgpu *vgpu, gpa_t page, uint32_t offset, size_t size);
