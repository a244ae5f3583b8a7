/* Taking an engine away from a guest by force. All of this needs the mediator's lock only. */
#pragma once

#include "gvt/core/vgpu.h"

/* The watchdog: resets an engine whose oldest request, unfinished at "now", has had too long. */
void recovery_watch(enum igd_engine_id id, uint64_t now);

/* When it returns, none of the guest's requests is in flight on the engine. */
void recovery_abort(struct vgpu *vgpu, enum igd_engine_id id);

/* And the engine will never again touch the guest's memory or shadows. */
void recovery_evict(struct vgpu *vgpu, enum igd_engine_id id);
