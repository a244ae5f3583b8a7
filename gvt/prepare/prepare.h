/*
 * Makes workloads of a guest's commands, in bounded steps. Nothing in this folder sees another
 * guest or a physical engine. All but the first three functions need the vGPU's lock.
 */
#pragma once

#include "gvt/prepare/ring.h"

/* Once, at start-up: sets graphics addresses aside for every vGPU's copies of batches. */
void prepare_init(void);

MUST_CHECK bool prepare_create(struct vgpu *vgpu);
void prepare_destroy(struct vgpu *vgpu);

/* Does at most AUDIT_STEP of work, on the rings in turn. */
void prepare_step(struct vgpu *vgpu);

/* Whether a further step would do anything. */
bool prepare_has_work(const struct vgpu *vgpu);

/* Throws away a ring's workloads from this number on, and any that is half built. */
void prepare_discard(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number);
