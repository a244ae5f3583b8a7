/* Decides whose work each engine runs next. All of this needs the mediator's lock. */
#pragma once

#include "drivers/igd/igd.h"

struct vgpu;

/* A guest's standing with one engine or, under the gang policy, with all of them. */
struct account {
	uint64_t virtual_time; /* engine time used, over its weight */
	uint64_t eligible_at;  /* when it is back within its cap */
	uint64_t waiting_since;
	uint64_t expected; /* how long its requests take, erring high */
};

struct vgpu_schedule {
	unsigned weight;
	unsigned cap;
	struct account accounts[IGD_ENGINES];

	bool booted;
	bool held;
	uint64_t held_since;
	uint64_t held_for;
};

void schedule_init(void);
void schedule_exit(void);

void schedule_add(struct vgpu *vgpu, unsigned weight, unsigned cap);
void schedule_configure(struct vgpu *vgpu, unsigned weight, unsigned cap);
void schedule_remove(struct vgpu *vgpu);

/* Retires what has completed, and starts whatever can be started. */
void schedule_run(void);

/* Whether the guest's ring has commands that can run, or that are waiting for something. */
void schedule_set_demand(struct vgpu *vgpu, enum igd_engine_id id, bool ready, bool waiting);

void schedule_charge(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration, uint64_t now);

/* For time in which the guest kept every engine from being served. */
void schedule_charge_stall(struct vgpu *vgpu, uint64_t duration);

void schedule_note_request(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration);

/* The guest's clock, which stands still while it is held. */
uint64_t schedule_guest_time(const struct vgpu *vgpu, uint64_t now);

/* For uses of the GPU that are not requests. It goes back to sleep by itself. */
void schedule_wake_gpu(void);
