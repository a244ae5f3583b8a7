/* Handing an engine from one guest to another, as a run of commands in its ring. */
#pragma once

#include "gvt/core/vgpu.h"

/* Notes the registers' values while the GPU is still fresh from its reset. */
void switch_init(void);

MUST_CHECK bool switch_create(struct vgpu *vgpu);

/*
 * Saves the outgoing guest's state, if there is one, and removes every trace of it. It then stores
 * the number of the request that is being built as the engine's IGD_MARK_SWITCH.
 */
uint32_t *switch_emit_leave(uint32_t *out, enum igd_engine_id id, const struct vgpu *outgoing);

/* Restores the rest of a guest's state, once its page directory is in force. */
uint32_t *switch_emit_enter(uint32_t *out, enum igd_engine_id id, const struct vgpu *incoming);
