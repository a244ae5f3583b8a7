/* Shadows of a guest's page directories. All of this needs the vGPU's lock. */
#pragma once

#include "gvt/memory/pins.h"
#include "gvt/memory/tables.h"

/* Stands for a directory in which nothing is mapped. No real one is so aligned. */
#define NO_DIRECTORY VGMA(1)

struct directory {
	vgma_t guest;
	gma_t shadow;
	bool stale;	  /* its list of tables must be made again */
	bool unpublished; /* the shadow's entries do not name all of that list yet */
	uint64_t version; /* changes with the shadow's entries */
	uint64_t last_used;
	unsigned holders; /* workloads */

	uint32_t length;		  /* in entries, of the part that is in a window */
	uint32_t seen[DIRECTORY_ENTRIES]; /* the guest's entries that the list was made from */
	struct shadow_table *tables[DIRECTORY_ENTRIES];
};

struct ppgtt {
	struct directory directories[PPGTT_DIRECTORIES];
	uint64_t clock;
	uint32_t *scratch_table;
	struct table_pool pool;
};

MUST_CHECK bool ppgtt_create(struct vgpu *vgpu);
void ppgtt_destroy(struct vgpu *vgpu);

enum ppgtt_result {
	PPGTT_LOADED,
	PPGTT_UNFINISHED, /* a bounded step was done; call again */
	PPGTT_BUSY,	  /* until another workload has been released */
	PPGTT_FOREIGN,
	PPGTT_TOO_LARGE,
};

/* Finds or builds the shadow of a directory, brings it up to date, and holds it for a workload. */
enum ppgtt_result ppgtt_load(struct vgpu *vgpu, vgma_t guest, struct pins *pins,
			     struct directory **loaded);

/*
 * Does one step of that early. i915 names its directory to each engine before the first requests,
 * for which it allows only 200 ms, and four steps shadow all of a new directory.
 */
void ppgtt_prepare(struct vgpu *vgpu, vgma_t guest);
