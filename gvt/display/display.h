/* A vGPU's display engine and monitor. All but the last run on the boot CPU with no lock held. */
#pragma once

#include "gvt/gvt.h"

extern const struct vreg_table display_registers;

/* Reserves graphics addresses for the physical planes, at start-up. */
void vdisplays_init(void);

/* Destroying is harmless if creating failed or never ran. It may wait for a physical vblank. */
MUST_CHECK bool vdisplay_create(struct vgpu *vgpu, const struct vgpu_config *config);
void vdisplay_destroy(struct vgpu *vgpu);

/* Takes it off the monitor. True once the planes have let go, so that destroying need not wait. */
bool vdisplay_detach(struct vgpu *vgpu);

/* Puts a guest on the physical monitor from its next vblank. A refusal changes nothing. */
MUST_CHECK bool vdisplay_show(struct vgpu *vgpu, struct error *error);

/* With the vGPU's lock, on any CPU: the guest has flushed its GGTT, perhaps under a plane. */
void vdisplay_ggtt_flushed(struct vgpu *vgpu);
