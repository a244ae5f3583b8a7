/*
 * Pins: what one workload needs of graphics memory, held until the GPU has finished with it.
 *
 * A guest's GGTT is virtual, so a command's GGTT operand is rewritten to the address of a slot: two
 * pages of the real GGTT that map the operand's guest page, and the next one if the operand reaches
 * into it. Each engine of each vGPU has slots of its own, so no guest can use up another's, and a
 * stale TLB entry for a slot can lead only to the same guest's memory. A slot keeps its mapping
 * after its release, so a driver that uses the same few pages causes no writes to the real GGTT.
 *
 * All of this needs the vGPU's lock.
 */
#pragma once

#include "drivers/igd/ggtt.h"
#include "gvt/core/address.h"

#define PIN_SLOTS      256 /* for each engine of each vGPU */
#define PIN_SLOT_PAGES 2
#define PIN_AREA_SIZE  (IGD_ENGINES * PIN_SLOTS * PIN_SLOT_PAGES * PAGE_SIZE)

struct vgpu;

/* Part of a workload. It starts as {.engine = id}. */
struct pins {
	enum igd_engine_id engine;

	/* The engine may have cached a slot's old mapping: invalidate its TLB before the workload.
	 */
	bool needs_invalidation;

	/* A bit for each slot, shadow directory and context slot that it holds. */
	uint64_t slots[PIN_SLOTS / 64];
	unsigned directories;
	unsigned contexts;
};

struct pin_slot {
	uint64_t entries; /* the guest's two that it maps, the second in the high half */
	uint16_t users;
	uint16_t next; /* in its bucket, counting from 1 */
	bool listed;   /* it is in a bucket */
	bool stale;    /* remapped since the engine's TLB was last known to be invalidated */
};

struct pin_pool {
	struct pin_slot slots[PIN_SLOTS];
	uint16_t buckets[PIN_SLOTS];
	unsigned hand; /* where the search for a free slot goes on */
};

enum pin_result {
	PIN_DONE,
	PIN_FOREIGN, /* the range is not in one of the guest's windows */
	PIN_BUSY,    /* try again when an earlier workload of this engine has been released */
	PIN_FULL,    /* this workload alone holds every slot */
};

/*
 * Gives the host address of 1 to PAGE_SIZE bytes, which may cross a page, at the same offset in its
 * page. The guest's entries are read now: what it writes to them later does not reach this
 * workload.
 */
MUST_CHECK enum pin_result pin_range(struct vgpu *vgpu, struct pins *pins, vgma_t address,
				     uint32_t size, gma_t *host);

/* Maps pages of guest RAM in a row, followed by a scratch page for prefetch. False if no room. */
MUST_CHECK bool pin_pages(struct vgpu *vgpu, struct pins *pins, const gpa_t *pages, unsigned count,
			  gma_t *host);

/*
 * Lets go of everything, once the workload has been retired or thrown away, and leaves the record
 * empty. "completed" says that the GPU ran it, and so ran the invalidation that it asked for.
 */
void pins_release(struct vgpu *vgpu, struct pins *pins, bool completed);

/* Both are for a vGPU that the GPU is not using, and need no lock. */
MUST_CHECK bool pins_create(struct vgpu *vgpu);
void pins_destroy(struct vgpu *vgpu);
