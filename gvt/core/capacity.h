/* What a GPU has to share out. It needs no GPU, so a configuration can be checked anywhere. */
#pragma once

#include "lib/base.h"

#define GVT_MAX_VGPUS 16

/* Both sizes of a share are multiples of this. The last page of each is a guard. */
#define GVT_SHARE_UNIT MIB

/* The least that i915 can start with. */
#define GVT_MIN_APERTURE	(2 * MIB)
#define GVT_MIN_GRAPHICS_MEMORY (8 * MIB)
#define GVT_MIN_FENCES		1

#define GVT_MAX_WEIGHT 1000

#define GVT_GGTT_SIZE (2 * GIB)
#define GVT_FENCES    32

/* The top of the GGTT, where the mediator keeps rings, copies, directories and contexts. */
#define GVT_RESERVED_SIZE (192 * MIB)

/* A part of the GPU, or all of it. The two sizes come from separate pools. */
struct gvt_share {
	uint64_t aperture;	  /* graphics memory that the CPU can map too */
	uint64_t graphics_memory; /* further graphics memory, above the aperture */
	unsigned fences;
};

/* Any set of at most GVT_MAX_VGPUS shares whose sums stay within this fits together. */
static inline struct gvt_share gvt_capacity_of(uint64_t aperture_size)
{
	return (struct gvt_share){
		.aperture = aperture_size,
		.graphics_memory = GVT_GGTT_SIZE - GVT_RESERVED_SIZE - aperture_size,
		.fences = GVT_FENCES,
	};
}
