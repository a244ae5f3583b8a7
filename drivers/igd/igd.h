/* The physical GPU, a Haswell integrated graphics device. It knows nothing of guests. */
#pragma once

#include "lib/address.h"
#include "lib/error.h"

enum igd_engine_id {
	IGD_RENDER,
	IGD_VIDEO,
	IGD_BLITTER,
	IGD_ENHANCE,
	IGD_ENGINES,
};

struct igd_info {
	uint16_t device_id;
	uint8_t revision;
	unsigned threads; /* hardware threads of the execution units */
	hpa_t aperture;
	uint64_t aperture_size;
	uint64_t ggtt_size; /* of the address space */
	bool swizzled;	    /* tiled surfaces have address bit 6 swizzled */
};

/* "rcs", "vcs", "bcs" and "vecs", as in the manuals. */
static inline const char *igd_engine_name(enum igd_engine_id engine)
{
	static const char *const names[IGD_ENGINES] = {"rcs", "vcs", "bcs", "vecs"};

	return names[engine];
}
