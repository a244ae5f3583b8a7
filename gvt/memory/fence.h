/* Fences, which make tiled surfaces look linear in the aperture. Each guest has its own few. */
#pragma once

#include "gvt/core/vreg.h"

void fence_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void fences_destroy(struct vgpu *vgpu);
