/* A vGPU's display engine. */
#pragma once

#include "gvt/mmio.h"

extern const struct vreg_table display_registers;

/* On the boot CPU with no lock held. Destroying is harmless if creating failed or never ran. */
MUST_CHECK bool vdisplay_create(struct vgpu *vgpu, const struct vgpu_config *config,
				struct error *error);
void vdisplay_destroy(struct vgpu *vgpu);
