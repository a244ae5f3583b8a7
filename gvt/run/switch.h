/* Handing an engine from one guest to another, as a run of commands in its ring. */
#pragma once

#include "gvt/core/vgpu.h"

/* The most that a switch takes, with its change of directory and context. */
#define SWITCH_DWORDS 1088

/* Lists the registers to switch, and reads their defaults. False if there are too many. */
MUST_CHECK bool switch_init(void);

MUST_CHECK bool switch_create(struct vgpu *vgpu);
void switch_destroy(struct vgpu *vgpu);

/* Saves the state of a guest, if any, and scrubs the engine. It ends by setting IGD_MARK_SWITCH. */
uint32_t *switch_emit_leave(uint32_t *out, enum igd_engine_id id, const struct vgpu *outgoing,
			    bool clear_slm);

/* Loads a guest's registers. The engine must have finished saving them. */
uint32_t *switch_emit_enter(uint32_t *out, enum igd_engine_id id, const struct vgpu *incoming);
