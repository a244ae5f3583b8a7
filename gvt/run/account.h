/*
 * Who is owed engine time. A lane is what is shared out: one engine under the hybrid policy, and
 * all four under the gang policy. All of this needs the mediator's lock.
 */
#pragma once

#include "gvt/core/vgpu.h"

void accounts_init(void);

/* Sets the weight and the cap. What the guest owes is restated in the new terms. */
void account_configure(struct vgpu *vgpu, unsigned weight, unsigned cap);

/* Forgets a vGPU. Its debts stay in its standing, for the VM's next boot. */
void account_close(const struct vgpu *vgpu);

/* The guest had nothing for this engine, and now has. */
void account_wake(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now);

void account_charge(struct vgpu *vgpu, enum igd_engine_id id, uint64_t duration, uint64_t now);

/* For time in which the guest kept every engine from being served. */
void account_charge_stall(struct vgpu *vgpu, uint64_t duration);

/*
 * Chooses among a set of vGPUs for an engine's lane; NULL if none may run. For those that are held
 * back, it lowers *retry_at to the time when they no longer will be.
 */
struct vgpu *account_pick(enum igd_engine_id id, uint32_t candidates, uint64_t now,
			  uint64_t *retry_at);
