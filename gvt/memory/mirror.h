/*
 * A mirror is a range of the real GGTT that follows a range of a guest's virtual one. The CPU's
 * aperture and the display's planes read through mirrors. One that lags behind the guest is still
 * safe, because each of its entries maps memory of that guest's.
 */
#pragma once

#include "gvt/core/address.h"

struct vgpu;

struct mirror {
	vgma_t guest;
	gma_t host;
	uint32_t pages;
	uint32_t *seen; /* the guest's entries, as they were last translated */
};

/* These need the vGPU's lock, and flush the real GGTT if they change it. */

/* Translates the entries that have changed. */
void mirror_update(struct vgpu *vgpu, struct mirror *mirror);

/* Makes it longer. The caller has checked that the guest owns that much, and that it has room. */
void mirror_extend(struct vgpu *vgpu, struct mirror *mirror, uint32_t pages);
