/* What a guest's writes to its ring and reset registers set off. These are hooks of struct vreg. */
#pragma once

#include "gvt/core/vreg.h"

void ring_tail_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_head_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_control_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_reset_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_reset_reading(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
