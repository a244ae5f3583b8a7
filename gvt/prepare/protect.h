/*
 * The paper's batch protection: an audited batch runs in place, with its pages write-protected
 * until it has run. It stops the guest's CPU, but neither the aperture nor the GPU itself.
 * All of this needs the vGPU's lock.
 */
#pragma once

#include "gvt/memory/pins.h"

#define PROTECTED_PAGES 256

struct vgpu;

/* The commands on one page. */
struct protected_page {
	gpa_t page;
	vgma_t address;
	uint16_t size;
	uint8_t engine;
	uint32_t batch;	  /* the engine's IGD_MARK_BATCH once they have run */
	uint64_t request; /* of the guest's ring */
};

struct protection {
	struct protected_page pages[PROTECTED_PAGES];
	unsigned count;
};

/* False if the batch differs from its audited copy or cannot be protected; then run the copy. */
MUST_CHECK bool protect_batch(struct vgpu *vgpu, struct pins *pins, uint32_t batch, vgma_t address,
			      const void *audited, size_t size, gma_t *host);

void protect_release_finished(struct vgpu *vgpu);
void protect_destroy(struct vgpu *vgpu);
bool protect_tracks(const struct vgpu *vgpu, gpa_t page);

/* Ends the guest if it would change commands that have yet to run. */
MUST_CHECK bool protect_allows_write(struct vgpu *vgpu, gpa_t page, uint32_t offset, size_t size);
