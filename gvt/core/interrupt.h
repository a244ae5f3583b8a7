/* A vGPU's interrupt registers. All of these need its lock. */
#pragma once

#include "gvt/core/vreg.h"

/* Events in one bank, such as DISPLAY_INTERRUPTS. Those that the guest has masked are lost. */
void interrupt_raise(struct vgpu *vgpu, uint32_t bank, uint32_t events);

void interrupt_raise_user(struct vgpu *vgpu, enum igd_engine_id id);
void interrupt_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
