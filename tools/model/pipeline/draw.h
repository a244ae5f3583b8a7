/* A draw in progress. It can stop after any small step, and nothing here outlives its command. */
#pragma once

#include "tools/model/gpu.h"
#include "tools/model/pipeline/pixels.h"

struct draw {
	struct engine *engine;
	struct hsw_gpu *gpu;
	struct page_cache *pages;
	uint64_t ns; /* the modelled time of the slice in hand */
	/* These run to their end before anything else happens. Only a hull shader has several. */
	struct thread *threads[MOST_HULL_THREADS];
	unsigned thread_count;
	bool finished; /* but for the time of its last slice */

	/* The words of the state commands that several stages obey. */
	const uint32_t *streamout, *clip, *sf, *sbe, *wm;
	uint32_t origin;	/* of the drawing rectangle */
	uint32_t vertex_slots;	/* how many of each vertex some later stage reads */
	uint32_t stipple_count; /* pixels along the strip of lines so far */
	uint32_t counted_id;	/* of the primitive that the statistics last counted */

	struct fetch fetch;
	struct vertex_stage vertex;
	struct patch_stages patches;
	struct assembler assembler;
	struct geometry_stage geometry;
	struct viewport viewport;
	struct outline outline;
	struct sampling sampling;
	struct shape shape;
	struct depth_stage depth;
	struct pixel_stage pixel;
	struct clear clear;
};

void hsw_count_vertices(struct draw *draw, uint64_t vertices);
