/* Shadows of a guest's page tables, shared by its directories. All of this needs the vGPU's lock.
 */
#pragma once

#include "drivers/igd/ggtt.h"

#define PPGTT_DIRECTORIES 4    /* shadowed at once; a guest may have any number */
#define PPGTT_TABLES	  1024 /* enough for two directories that are full */
#define PPGTT_CHUNK	  64   /* tables allocated at a time */
#define PPGTT_LOOSE	  16
#define PPGTT_BUCKETS	  512

struct vgpu;

enum table_state {
	TABLE_UNKNOWN, /* writable by the guest, and to be read afresh before it is used */
	TABLE_WATCHED, /* write-protected, but not yet read */
	TABLE_IN_SYNC, /* write-protected, and the shadow matches it */
	TABLE_LOOSE,   /* writable, and the shadow matches a snapshot of it */
};

struct shadow_table {
	gpa_t page;
	uint32_t *entries;
	struct shadow_table *next;	   /* in its bucket, or among the free */
	uint16_t users[PPGTT_DIRECTORIES]; /* entries of each directory that name it */
	enum table_state state;
};

struct loose_table {
	struct shadow_table *table;
	unsigned quiet; /* submissions since it last changed */
	uint64_t seen[TABLE_ENTRIES / 2];
};

struct table_pool {
	struct shadow_table tables[PPGTT_TABLES];
	unsigned count;
	struct shadow_table *free;
	struct shadow_table *buckets[PPGTT_BUCKETS];

	struct loose_table loose[PPGTT_LOOSE];
	unsigned loose_count, loose_hand;

	unsigned unread; /* a bit for each directory that may have a table to be read afresh */
};

/* "user" is the number of a shadow directory. Getting gives NULL if the pool has run out. */
struct shadow_table *table_get(struct vgpu *vgpu, gpa_t page, unsigned user);
void table_put(struct vgpu *vgpu, struct shadow_table *table, unsigned user);

/*
 * Brings one directory's tables up to date, of which some may be NULL. It does a bounded amount of
 * work, and returns false if more is left.
 */
bool tables_reconcile(struct vgpu *vgpu, struct shadow_table *const tables[DIRECTORY_ENTRIES],
		      unsigned user);

void tables_destroy(struct vgpu *vgpu);

/* The guest is about to write to a page that may be a table. */
void ppgtt_page_touched(struct vgpu *vgpu, gpa_t page);

/* Whether a page must stay write-protected because it is a table. */
bool ppgtt_tracks(struct vgpu *vgpu, gpa_t page);
