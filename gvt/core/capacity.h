/* What a GPU has to share out. It needs no GPU, so a configuration can be checked anywhere. */
#pragma once

#include "lib/base.h"

#define GVT_MAX_VGPUS 32

/* Both sizes of a share are multiples of this. The last page of its aperture is not used. */
#define GVT_SHARE_UNIT MIB

/* The least that i915 can start with. */
#define GVT_MIN_APERTURE	(2 * MIB)
#define GVT_MIN_GRAPHICS_MEMORY (8 * MIB)
#define GVT_MIN_FENCES		1

#define GVT_MAX_WEIGHT 1000

#define GVT_GGTT_SIZE (2 * GIB)
#define GVT_FENCES    32

/* A part of the GPU, or all of it. */
struct gvt_share {
	uint64_t aperture;	  /* graphics memory that the CPU can map too */
	uint64_t graphics_memory; /* graphics addresses above the aperture, which are private */
	unsigned fences;
};

/*
 * Any set of at most GVT_MAX_VGPUS shares fits together if their apertures and fences add up to no
 * more than this. Each of them may have all of the graphics memory.
 */
static inline struct gvt_share gvt_capacity_of(uint64_t aperture_size)
{
	return (struct gvt_share){
		.aperture = aperture_size,
		.graphics_memory = GVT_GGTT_SIZE - aperture_size,
		.fences = GVT_FENCES,
	};
}
