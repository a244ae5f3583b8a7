/*
 * A driver whose deadline passes gives up on its GPU. So a guest that others keep waiting is held:
 * its CPUs and its clock stop until its work runs.
 */
#pragma once

#include "gvt/core/vgpu.h"

/* The guest's clock, which stands still while it is held. This needs no lock. */
uint64_t hold_guest_time(const struct vgpu *vgpu, uint64_t now);

/* Holds or releases a guest, given a bit for each engine that it waits for. Needs the mediator's
 * lock. */
void hold_review(struct vgpu *vgpu, unsigned engines, uint64_t now);
