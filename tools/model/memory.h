/* Graphics memory: translation, TLBs and tiling. */
#pragma once

#include "tools/model/model.h"

#define GGTT_ENTRIES (1u << 19) /* 2 GiB */
#define ENTRY_VALID  1u
#define TLB_ENTRIES  4096

struct tlb {
	uint64_t flushes;
	struct tlb_entry {
		uint64_t flushes;  /* current if equal to the TLB's */
		uint64_t compared; /* the step at which it was last compared with the tables */
		uint64_t physical;
		uint32_t page;
		bool valid;
	} entries[2][TLB_ENTRIES]; /* by enum hsw_space */
};

enum tiling {
	LINEAR,
	TILED_X,
	TILED_Y,
};

struct surface {
	uint32_t base;
	int32_t pitch; /* bytes */
	enum tiling tiling;
	bool swizzled;
};

/*
 * Moves bytes to or from a graphics address. "how" gives every field but the addresses and size.
 * What cannot be reached reads as zero, breaks a rule, and makes the result false.
 */
bool hsw_transfer(struct hsw_gpu *gpu, struct hsw_access how, uint32_t address, void *data,
		  size_t size);
/* The same for a run of bytes in row y of a surface, from byte x. */
void hsw_transfer_row(struct hsw_gpu *gpu, struct hsw_access how, const struct surface *surface,
		      uint32_t x, uint32_t y, void *data, size_t size);
/*
 * Translates and records an engine's access without making it. False if the page is not mapped.
 * Otherwise "bytes" is the page in the host's memory, or NULL if hsw_transfer() must be used.
 */
bool hsw_map_page(struct hsw_gpu *gpu, struct hsw_access *access, uint8_t **bytes);
void hsw_tlb_flush(struct hsw_gpu *gpu, enum hsw_unit unit);

/* aperture.c */
void hsw_fence_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
