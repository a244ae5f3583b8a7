/* Graphics memory: the global GTT, and buffers that the GPU can reach. */
#pragma once

#include "drivers/igd/igd.h"

/* A page directory is a run of GGTT entries, so it takes up this much graphics memory. */
#define IGD_DIRECTORY_SIZE (DIRECTORY_ENTRIES * PAGE_SIZE)

struct igd_buffer {
	void *memory;
	size_t size;
	gma_t address;
};

static inline uint32_t igd_pte(hpa_t page, uint32_t caching)
{
	return ((uint32_t)page.raw & ENTRY_PAGE) |
	       ((uint32_t)(page.raw >> ENTRY_HIGH_SHIFT) & PTE_HIGH_ADDRESS) | caching |
	       ENTRY_VALID;
}

static inline uint32_t igd_pde(hpa_t table)
{
	return ((uint32_t)table.raw & ENTRY_PAGE) |
	       ((uint32_t)(table.raw >> ENTRY_HIGH_SHIFT) & PDE_HIGH_ADDRESS) | ENTRY_VALID;
}

/* Points everything at a scratch page: the display reads ahead, and VT-d must not refuse it. */
MUST_CHECK bool igd_ggtt_init(void);
void igd_ggtt_exit(void);

/* These may be called from any CPU. Changes are certain only after a flush. */
uint32_t igd_ggtt_get(gma_t address);
void igd_ggtt_set(gma_t address, uint32_t entry);
void igd_ggtt_fill(gma_t address, uint64_t size, uint32_t entry);
void igd_ggtt_clear(gma_t address, uint64_t size);
void igd_ggtt_flush(void);

/* Reads no register. Enough only for entries that a later request is the first to use. */
void igd_ggtt_post_flush(void);

/* Each of these flushes. A directory's one table sends all that lies past "last" to that page. */
void igd_ggtt_map(gma_t address, const void *memory, size_t size);
void igd_directory_map(gma_t directory, uint32_t *table, const void *first, const void *last);

/* Takes addresses for good, from the top down, aligned for a directory and with a guard after. */
gma_t igd_ggtt_reserve(uint64_t size);
uint64_t igd_ggtt_reserved_bytes(void);

/* Zeroed memory that the GPU may reach, or NULL. Freeing NULL is harmless. */
MUST_CHECK void *igd_memory_alloc(size_t size);
void igd_memory_free(void *memory, size_t size);

/* The same, mapped into the GGTT. Destroying a zeroed record is harmless. */
MUST_CHECK bool igd_buffer_create(struct igd_buffer *buffer, gma_t address, size_t size);
void igd_buffer_destroy(struct igd_buffer *buffer);

static inline gma_t igd_buffer_address(const struct igd_buffer *buffer, const void *inside)
{
	return gma_add(buffer->address,
		       (uint32_t)((const uint8_t *)inside - (const uint8_t *)buffer->memory));
}
