/* Host memory: the page allocator, and the ways to reach physical addresses. */
#pragma once

#include "lib/address.h"

enum cache_type {
	CACHE_WRITE_BACK,
	CACHE_WRITE_COMBINING,
	CACHE_UNCACHED,
};

/* Zeroed, page-aligned and physically contiguous; the size is rounded up to pages. NULL if none. */
MUST_CHECK void *memory_alloc(size_t size);

/* Takes the size that was asked for. NULL is ignored. */
void memory_free(void *memory, size_t size);

/* One aligned 2 MiB page, not zeroed, or NULL. Freed with memory_free(). */
MUST_CHECK void *memory_alloc_large(void);

uint64_t memory_total_bytes(void);
uint64_t memory_free_bytes(void);

/* Whether any of a range is RAM that the firmware has left to the hypervisor. */
bool memory_overlaps_ram(hpa_t address, uint64_t size);

/* Between the pointers that the allocator returns and their physical addresses. RAM only. */
hpa_t memory_to_hpa(const void *memory);
void *memory_from_hpa(hpa_t address);

/* Maps device or firmware memory for good, at no cost if it is mapped already. NULL on failure. */
MUST_CHECK void *memory_map_device(hpa_t address, size_t size, enum cache_type type);

/* Writes cache lines back and waits, for hardware that reads memory without snooping. */
void memory_flush(const void *memory, size_t size);
