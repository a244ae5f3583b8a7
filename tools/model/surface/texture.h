/* A surface and a SAMPLER_STATE together, and what the sampler can do with them for one pixel. */
#pragma once

#include "tools/model/pages.h"
#include "tools/model/surface/image.h"

/* A texel, in a form that the compiler keeps in one register. Integers pass through as bits. */
typedef float colour __attribute__((vector_size(16)));

enum map_filter {
	MAPFILTER_NEAREST,
	MAPFILTER_LINEAR,
	MAPFILTER_ANISOTROPIC,
};

enum mip_filter {
	MIPFILTER_NONE,
	MIPFILTER_NEAREST,
	MIPFILTER_LINEAR = 3,
};

enum address_mode {
	TCM_WRAP,
	TCM_MIRROR,
	TCM_CLAMP,
	TCM_CUBE,
	TCM_CLAMP_BORDER,
	TCM_MIRROR_ONCE,
};

struct texture {
	struct page_cache *pages;
	struct image image;

	enum map_filter minify, magnify;
	enum mip_filter mip_filter;
	enum address_mode modes[3];
	bool unnormalized;
	bool compares;
	unsigned shadow_function;
	float lod_bias, min_lod, max_lod, base_lod, most_probes;
	colour border;
	bool plain_bytes; /* flat, with CODING_BYTES, no border and no comparison */

	uint64_t texels_read;
	/* The slices last used, by the parity of their level. A key of zero means none. */
	uint32_t slice_keys[2];
	struct slice slices[2];
};

/* One pixel's place in a texture. */
struct lookup {
	float at[3];	/* u, v and, in a volume, r; on a cube, within the face */
	uint32_t layer; /* from the surface's first; on a cube, that of its first face */
	unsigned face;
	int32_t offsets[3]; /* in texels */
	float reference;    /* what a depth is compared with */
};

/* The area that one pixel covers. */
struct footprint {
	float lod;
	unsigned probes; /* more than one if filtering is anisotropic */
	float axis[2];	 /* along which the probes are spread */
};

/* texture.c. "sampler" is the address of a SAMPLER_STATE, and "dynamic" the dynamic state base. */
void hsw_texture_load_sampler(struct texture *texture, uint32_t sampler, uint32_t dynamic);
/* From how far the coordinates move for one pixel across, and one down. It has no bias yet. */
struct footprint hsw_texture_footprint(const struct texture *texture, const float across[3],
				       const float down[3]);
/* Applies the sampler's limits. */
float hsw_texture_clamp_lod(const struct texture *texture, float lod);

/* filter.c. Levels count from the surface's Min LOD, and must exist. */
colour hsw_texture_texel(struct texture *texture, uint32_t level, uint32_t layer, uint32_t x,
			 uint32_t y);
colour hsw_texture_sample(struct texture *texture, const struct lookup *lookup,
			  const struct footprint *footprint);
/* The four texels that a bilinear filter would blend, in the order that gather4 returns them. */
void hsw_texture_gather(struct texture *texture, const struct lookup *lookup, colour texels[4]);

/* cube.c. Finds the face that a direction points at, and the place on it. */
void hsw_cube_project(const float direction[3], struct lookup *lookup);
/* Turns a change of direction into a change of place on that face. */
void hsw_cube_project_change(const float direction[3], unsigned face, float change[3]);
/* Moves a texel that lies just over one edge of its face on to the next face. */
void hsw_cube_cross_edge(int32_t size, unsigned *face, int32_t *x, int32_t *y);
