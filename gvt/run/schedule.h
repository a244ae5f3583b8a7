/* Keeps the engines supplied with workloads. All but the first two need the mediator's lock. */
#pragma once

#include "gvt/core/vgpu.h"

/* "timer_fired" runs on the boot CPU with no lock held, and must call schedule_timer_fired(). */
void schedule_init(void (*timer_fired)(struct timer *timer));
void schedule_exit(void);

void schedule_add(struct vgpu *vgpu, unsigned weight, unsigned cap);
void schedule_remove(struct vgpu *vgpu);

/* Call after a change to one of the vGPU's queues, or to whether it is polled. */
void schedule_update(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now);

/* Holds or releases the guest at once, without waiting for the tick. */
void schedule_review_hold(struct vgpu *vgpu, uint64_t now);

/* Takes completed requests off the engines. */
void schedule_retire(uint64_t now);

/* Carries on any recovery, and gives each engine that has room its next workload. */
void schedule_run(uint64_t now);

/* Retires, and does the periodic work if that is due. schedule_run() must follow. */
void schedule_timer_fired(void);

/* For uses of the GPU that are not requests. It goes back to sleep by itself. */
void schedule_wake_gpu(void);
