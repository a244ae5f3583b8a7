/* Shadows of a guest's page directories and tables. All of this needs the vGPU's lock. */
#pragma once

#include "drivers/igd/ggtt.h"

#define PPGTT_DIRECTORIES 4    /* shadowed at once; a guest may have any number */
#define PPGTT_TABLES	  1024 /* enough for two directories that are full */
#define PPGTT_CHUNK	  64   /* tables allocated at a time */
#define PPGTT_LOOSE	  16
#define PPGTT_BUCKETS	  512

/* Stands for a directory in which nothing is mapped. No real one is so aligned. */
#define NO_DIRECTORY GMA(1)

struct vgpu;

struct shadow_table {
	gpa_t page;
	uint32_t *entries;
	struct shadow_table *next; /* in its bucket, or among the free */
	uint16_t users;
	bool loose; /* the guest may write to it unseen */
	bool unfilled;
};

/* A table that is out of sync. */
struct loose_table {
	struct shadow_table *table;
	unsigned quiet; /* submissions since it last changed */
	uint64_t seen[TABLE_ENTRIES / 2];
};

struct directory {
	gma_t guest;
	gma_t shadow;
	bool stale;
	uint64_t version; /* changes with its entries */
	uint64_t last_used;
	uint64_t last_request[IGD_ENGINES];
	struct shadow_table *tables[DIRECTORY_ENTRIES];
};

struct ppgtt {
	struct directory directories[PPGTT_DIRECTORIES];
	uint64_t clock;
	bool prepared;
	uint32_t *scratch_table;

	struct shadow_table tables[PPGTT_TABLES];
	unsigned table_count;
	struct shadow_table *free;
	struct shadow_table *buckets[PPGTT_BUCKETS];

	struct loose_table loose[PPGTT_LOOSE];
	unsigned loose_count;
};

MUST_CHECK bool ppgtt_create(struct vgpu *vgpu);
void ppgtt_destroy(struct vgpu *vgpu);

enum ppgtt_result {
	PPGTT_LOADED,
	PPGTT_BUSY, /* every shadow is in use by requests in flight */
	PPGTT_FOREIGN,
	PPGTT_TOO_LARGE,
};

/*
 * Finds or builds the shadow of a directory. "pinned" has a bit for each shadow that the caller is
 * still using, and gains this one's.
 */
enum ppgtt_result ppgtt_load(struct vgpu *vgpu, gma_t guest, unsigned *pinned,
			     struct directory **loaded);

/* Keeps pinned shadows until a request of the guest's has been retired. */
void ppgtt_keep(struct ppgtt *ppgtt, unsigned pinned, enum igd_engine_id id, uint64_t request);

/* Builds the first shadow early, so that it costs none of the time that i915 allows its probe. */
void ppgtt_prepare(struct vgpu *vgpu, gma_t guest);

/* Brings tables that are out of sync up to date. */
void ppgtt_reconcile(struct vgpu *vgpu);

void ppgtt_page_touched(struct vgpu *vgpu, gpa_t page);
bool ppgtt_tracks(struct vgpu *vgpu, gpa_t page);

static inline void ppgtt_ggtt_changed(struct ppgtt *ppgtt, gma_t address)
{
	for (unsigned index = 0; index < PPGTT_DIRECTORIES; index++)
		if (address.raw - ppgtt->directories[index].guest.raw < IGD_DIRECTORY_SIZE)
			ppgtt->directories[index].stale = true;
}
