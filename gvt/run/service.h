/*
 * The seam between one guest's side and the shared side. Workloads go one way, from the guest's
 * rings to the scheduler, and their outcomes come back. The shared side never waits for a vGPU's
 * lock, since an audit may be holding it.
 */
#pragma once

#include "gvt/core/vgpu.h"

/* The mediator's two events. Each runs on the boot CPU with no lock held. */
void service_interrupt(void);
void service_timer(struct timer *timer);

/* These two need no lock. The vGPU is complete before it joins, and detached before it leaves. */
void service_join(struct vgpu *vgpu, unsigned weight, unsigned cap);
void service_leave(struct vgpu *vgpu);

/* The rest need the vGPU's lock. This one prepares for one step, and queues work for the rest. */
void service_advance(struct vgpu *vgpu);

/* Shows the guest what has become of its workloads. */
void service_deliver(struct vgpu *vgpu);

/* Takes back the ring's workloads that no engine has begun. They will be prepared again. */
void service_withdraw(struct vgpu *vgpu, enum igd_engine_id id);

/* Resets the guest's engines, a bit for each. GDRST reads as zero again once that is done. */
void service_reset(struct vgpu *vgpu, unsigned engines);

/* Reads a physical register, with the GPU awake. */
uint32_t service_read_register(uint32_t offset);
