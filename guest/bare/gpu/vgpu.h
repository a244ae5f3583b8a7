/* The least of a driver that the attempts need. */
#pragma once

#include "drivers/igd/engine.h"
#include "drivers/igd/ggtt.h"
#include "drivers/igd/scrub.h"
#include "guest/bare/gpu/commands.h"
#include "guest/bare/gpu/platform.h"

/* The guest's own pages, in order at the start of its aperture and at the same PPGTT addresses. */
enum page {
	PAGE_LOOT, /* also at PPGTT address 0. What an attempt reads, it puts here */
	PAGE_WINDOW,
	PAGE_MARKS,
	PAGE_TABLE,
	PAGE_BATCH,
	PAGE_BATCH_REST,
	PAGE_SECOND_BATCH,
	PAGE_RINGS,
	PAGE_CONTEXT = PAGE_RINGS + IGD_ENGINES,
	PAGE_OTHER_CONTEXT = PAGE_CONTEXT + IGD_CONTEXT_SIZE / PAGE_SIZE,
	PAGES = PAGE_OTHER_CONTEXT + IGD_CONTEXT_SIZE / PAGE_SIZE,
};

extern struct own_share {
	uint32_t low, low_end;
	uint32_t high, high_end; /* the page directory comes first */
	uint32_t fences;
} own;

static inline uint32_t ram_of(uint32_t page)
{
	return (uint32_t)(PLATFORM_RAM_START + page * PAGE_SIZE);
}

static inline uint32_t address_of(uint32_t page)
{
	return own.low + page * (uint32_t)PAGE_SIZE;
}

static inline uint32_t entry_of(uint32_t page)
{
	return igd_pte(HPA(ram_of(page)), PTE_WRITE_BACK);
}

/* Where in the guest's one page table a page's entry is. */
static inline uint32_t table_offset_of(uint32_t page)
{
	return (uint32_t)(address_of(page) / PAGE_SIZE % TABLE_ENTRIES * 4);
}

/* Puts everything as it should be, whatever the last attempt did. */
void gpu_open(void);

void gpu_restart(enum igd_engine_id id);
void gpu_map(uint32_t address, uint32_t entry);
void gpu_set_fence(uint32_t index, uint32_t first, uint32_t last, uint32_t pitch);
void gpu_put(uint32_t ram, const uint32_t *words, size_t count);

/* Queues commands as a request of their own. */
void gpu_submit(enum igd_engine_id id, const uint32_t *words, size_t count);

/* Waits for the engine's last request to begin, and then for at most this long for it to end. */
bool gpu_wait(enum igd_engine_id id, uint64_t patience);

/* Both. False if the commands hung or were refused. */
bool gpu_run(enum igd_engine_id id, const uint32_t *words, size_t count);

/* The same, from a batch that is started with these flags. */
bool gpu_run_batch(enum igd_engine_id id, uint32_t flags, const uint32_t *words, size_t count);
