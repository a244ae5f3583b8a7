/*
 * A guest's virtual GGTT. It is plain memory that the guest writes without a trap, at any moment,
 * and the hardware never reads it. Only entries in the guest's two windows are ever used.
 */
#pragma once

#include "gvt/core/vgpu.h"

#define GGTT_ENTRIES (GVT_GGTT_SIZE / PAGE_SIZE)

/* Neither needs a lock. */
MUST_CHECK bool ggtt_create(struct vgpu *vgpu);
void ggtt_destroy(struct vgpu *vgpu);

static inline bool window_holds(const struct window *window, vgma_t start, uint64_t size)
{
	/* An address below the window wraps to an offset far beyond it. */
	return size - 1 < UINT32_MAX && start.raw - window->start + size <= window->size;
}

/* Whether a range is not empty and lies wholly in one of the guest's windows. */
static inline bool ggtt_owns(const struct vgpu *vgpu, vgma_t start, uint64_t size)
{
	return window_holds(&vgpu->high, start, size) || window_holds(&vgpu->low, start, size);
}

/* The entry of any address, owned or not. A second call may give another value. */
static inline uint32_t ggtt_load_entry(const struct vgpu *vgpu, vgma_t address)
{
	return __atomic_load_n(&vgpu->ggtt[address.raw / PAGE_SIZE % GGTT_ENTRIES],
			       __ATOMIC_RELAXED);
}

/* The same, but outside the guest's windows it is zero, which maps nothing. */
static inline uint32_t ggtt_read(const struct vgpu *vgpu, vgma_t address)
{
	return ggtt_owns(vgpu, address, 1) ? ggtt_load_entry(vgpu, address) : 0;
}

/* For a guest's write that had to be emulated. It does what any other does. */
void ggtt_write(struct vgpu *vgpu, vgma_t address, uint32_t entry);

/*
 * Compares the entries of a range that the guest owns with a copy, from one index up to a count.
 * Returns the index of the first that differs, or else the count.
 */
uint32_t ggtt_next_change(const struct vgpu *vgpu, vgma_t start, const uint32_t *copy,
			  uint32_t index, uint32_t count);

static inline gpa_t entry_page(uint32_t entry, uint32_t high_address)
{
	return GPA((entry & ENTRY_PAGE) | (uint64_t)(entry & high_address) << ENTRY_HIGH_SHIFT);
}

/* The host's view of the page of RAM that the guest has mapped at an address, or NULL. */
void *ggtt_host_page(struct vgpu *vgpu, vgma_t address);

/* The last two need the vGPU's lock. */

/* The entry for the hardware, of either kind of table. It always maps memory of this guest's. */
uint32_t ggtt_translate(struct vgpu *vgpu, uint32_t entry);

/* The guest has asked for its changes to take effect. Afterwards its CPUs see them in the aperture.
 */
void ggtt_flush(struct vgpu *vgpu);
