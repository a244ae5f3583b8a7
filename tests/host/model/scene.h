/*
 * The least that draws on the model: positions in pixels, no vertex shader, and a pixel shader that
 * writes its push constant. All that a draw reads lies in the page at SCENE, in the PPGTT.
 */
#pragma once

#include "tests/host/model/bench.h"

#define SCENE		 0x50000u
#define SCENE_STATE	 SCENE /* a batch of state commands */
#define SCENE_KERNEL	 (SCENE + 0x400)
#define SCENE_CONSTANTS	 (SCENE + 0x480)
#define SCENE_VERTICES	 (SCENE + 0x500) /* x, y and z */
#define SCENE_BLEND	 (SCENE + 0x700)
#define SCENE_DEPTH_TEST (SCENE + 0x740)
#define SCENE_BYTES	 0x800u

/* Linear, of four bytes a pixel, with red first. */
#define TARGET	    SURFACES
#define TARGET_SIDE 256u

#define TRIANGLES		 4
#define PRIMITIVE(kind, n, from) 0x7b000005, kind, n, from, 1, 0, 0
#define SET_SCENE		 CALL(NON_PRIVILEGED, SCENE_STATE)
#define VERTEX_BUFFER(index, address) \
	(uint32_t)(index) << 26 | 1u << 14 | 12, address, (address) + 0x1ff, 0

/* Two triangles that make the square from 8, 8 to 40, 40, in opaque red. */
void scene_create(void);
void scene_set_vertex(unsigned index, float x, float y, float z);
void scene_set_colour(float red, float green, float blue, float alpha);
unsigned scene_count(uint32_t pixel);
