/*
 * The display window: the part of the real GGTT that the physical planes read. It mirrors the
 * surfaces of the one guest that is shown, and that guest's lock guards it.
 */
#pragma once

#include "drivers/igd/display/display.h"
#include "gvt/core/address.h"

/* The most that a plane may reach from its address: 2,160 rows of the longest stride fit. */
#define WINDOW_SURFACE_SIZE (70 * MIB)
#define WINDOW_CURSOR_SIZE  (256 * KIB)

struct vgpu;

/* Reserves its addresses, at start-up. */
void window_init(void);

/* Mirrors a surface that the guest owns, away from any other that the plane may be showing. */
gma_t window_map(struct vgpu *vgpu, enum igd_plane_id id, vgma_t address, uint32_t size);

/* The physical planes have been given this frame, or black for NULL. */
void window_note_frame(const struct igd_frame *frame);

/* Follows the guest's changes to the entries of the surfaces in that frame. */
void window_update(struct vgpu *vgpu);

/* Between two guests, while neither is shown. What the planes still read stays mapped. */
void window_disown(void);
