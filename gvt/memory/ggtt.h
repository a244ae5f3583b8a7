/* A guest's two windows of the global GTT. All of this needs the vGPU's lock. */
#pragma once

#include "gvt/core/vgpu.h"

MUST_CHECK bool ggtt_create(struct vgpu *vgpu);
void ggtt_destroy(struct vgpu *vgpu);

static inline bool window_holds(const struct window *window, gma_t start, uint64_t size)
{
	/* An address below the window wraps to an offset far beyond it. */
	return size - 1 < UINT32_MAX && start.raw - window->start + size <= window->size;
}

/* Whether a range is not empty and lies wholly in one of the guest's windows. */
static inline bool ggtt_owns(const struct vgpu *vgpu, gma_t start, uint64_t size)
{
	return window_holds(&vgpu->high, start, size) || window_holds(&vgpu->low, start, size);
}

/* The guest's own view. Outside its windows, entries read as zero and writes are dropped. */
uint32_t ggtt_read(const struct vgpu *vgpu, gma_t address);
void ggtt_write(struct vgpu *vgpu, gma_t address, uint32_t entry);

static inline gpa_t entry_page(uint32_t entry, uint32_t high_address)
{
	return GPA((entry & ENTRY_PAGE) | (uint64_t)(entry & high_address) << ENTRY_HIGH_SHIFT);
}

/* The host's view of the page of RAM that the guest has mapped at an address, or NULL. */
void *ggtt_host_page(struct vgpu *vgpu, gma_t address);

/* The entry for the hardware, of either kind of table. It always maps memory of this guest's. */
uint32_t ggtt_translate(struct vgpu *vgpu, uint32_t entry);
