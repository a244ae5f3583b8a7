/*
 * Takes engines away from guests by force. Nothing here waits for a request or a switch to end: it
 * notes what is wanted, and recovery_run() does it when it can. All of this needs the mediator's
 * lock.
 */
#pragma once

#include "gvt/core/vgpu.h"

/* The watchdog, for each tick. */
void recovery_watch(enum igd_engine_id id, uint64_t now);

/* Asks that the guest's requests on an engine be stopped. Their workloads then finish as dropped.
 */
void recovery_abort(struct vgpu *vgpu, enum igd_engine_id id);

/* Whether an engine holds the guest's state, or is still saving it. */
bool recovery_engines_use(const struct vgpu *vgpu);

bool recovery_is_wanted(void);

/* Returns false if an abort has to wait for a switch, and so needs another call soon. */
bool recovery_run(void);
