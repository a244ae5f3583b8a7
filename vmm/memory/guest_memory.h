/* A guest's physical address space: its RAM, and device pages that are mapped straight in. */
#pragma once

#include "arch/x86/nested.h"
#include "lib/error.h"
#include "lib/span.h"
#include "lib/spinlock.h"
#include "lib/step.h"
#include "vmm/memory/layout.h"

/* A kernel has a few segments. Any beyond these are copied without delay. */
#define GUEST_FILLINGS_MAX 16

/* Hears of writes to tracked pages: the guest's own, and those that devices make for it. */
struct write_tracker {
	/* Called first. If it stops tracking the page, the write then happens as any other does. */
	void (*touched)(struct write_tracker *tracker, gpa_t page);

	/* Otherwise this is called in place of the write, which never crosses a page. */
	void (*write)(struct write_tracker *tracker, gpa_t address, const void *data, size_t size);
};

/* RAM comes in large pages, which need not be next to each other on the host. */
struct ram_chunk {
	uint8_t *host;
	size_t scrubbed; /* bytes, from its start */
	uint64_t tracked[LARGE_PAGE_SIZE / PAGE_SIZE / 64];
};

struct guest_memory {
	uint64_t size;
	uint64_t low_size; /* the part below the PCI window */
	struct ram_chunk *chunks;
	size_t chunks_held;
	struct write_tracker *tracker;

	unsigned filling_count;
	struct ram_filling {
		gpa_t address;
		struct span data;
	} fillings[GUEST_FILLINGS_MAX];

	/* The firmware, if there is any. It ends at GUEST_ROM_END, and its data comes first. */
	struct span rom;
	size_t rom_data_size;

	/* Makes every CPU drop its translations, and returns when none can use an old one. */
	void (*flush)(struct guest_memory *memory);

	/* Guards the table and the tracked bits. No other lock is taken under it. */
	struct spinlock lock;
	struct nested_table table;
};

/*
 * The size is a whole number of large pages. The RAM itself is then
 * taken by growing to the end. Shrinking to the end undoes both, however far they got.
 */
MUST_CHECK bool guest_memory_create(struct guest_memory *memory, uint64_t size,
				    void (*flush)(struct guest_memory *memory),
				    struct error *error);
enum step_result guest_memory_grow(struct guest_memory *memory, struct error *error);
enum step_result guest_memory_shrink(struct guest_memory *memory);

/*
 * Before the guest runs: notes bytes to copy in, which must not change. False unless they fit in
 * RAM. The second copies a little more, in the order asked, and returns false when none was left.
 */
MUST_CHECK bool guest_memory_fill_later(struct guest_memory *memory, gpa_t address,
					struct span data);
bool guest_memory_fill(struct guest_memory *memory);

/*
 * Zeroes a little more, and returns false when none was left. It is run to the end before the
 * guest's first instruction. Until then the functions below zero any chunk that they touch.
 */
bool guest_memory_scrub(struct guest_memory *memory, size_t *cursor);

static inline gpa_t guest_memory_chunk_address(size_t index)
{
	uint64_t offset = index * LARGE_PAGE_SIZE;

	return GPA(offset < GUEST_LOW_RAM_LIMIT
			   ? offset
			   : offset - GUEST_LOW_RAM_LIMIT + GUEST_HIGH_RAM_BASE);
}

/* The guest chooses the address, and can mistrain the checks, so the index is masked as well. */
static inline struct ram_chunk *guest_memory_chunk_at(const struct guest_memory *memory,
						      gpa_t address)
{
	uint64_t offset = address.raw;

	if (unlikely(offset >= memory->low_size)) {
		if (offset - GUEST_HIGH_RAM_BASE >= memory->size - memory->low_size)
			return NULL;
		offset -= GUEST_HIGH_RAM_BASE - memory->low_size;
	}
	return &memory->chunks[index_guard(offset / LARGE_PAGE_SIZE,
					   memory->size / LARGE_PAGE_SIZE)];
}

/* Good to the end of the large page; NULL if it is not RAM. Writes through it are not tracked. */
void *guest_memory_at(struct guest_memory *memory, gpa_t address);

/* The same for the exit path: once the guest runs, every chunk has been scrubbed. */
static inline void *guest_memory_live_at(const struct guest_memory *memory, gpa_t address)
{
	const struct ram_chunk *chunk = guest_memory_chunk_at(memory, address);

	return chunk ? chunk->host + address.raw % LARGE_PAGE_SIZE : NULL;
}

/* False, with nothing done, unless the whole range is RAM. */
MUST_CHECK bool guest_memory_read(struct guest_memory *memory, gpa_t address, void *data,
				  size_t size);
MUST_CHECK bool guest_memory_write(struct guest_memory *memory, gpa_t address, const void *data,
				   size_t size);

/*
 * Maps host pages inside the PCI window, never executable. False for a range outside the window,
 * or for lack of memory. Both have taken effect on every CPU when they return.
 */
MUST_CHECK bool guest_memory_map_device(struct guest_memory *memory, gpa_t address, hpa_t target,
					uint64_t size, bool writable, enum cache_type type);
void guest_memory_unmap_device(struct guest_memory *memory, gpa_t address, uint64_t size);

/* Maps whole pages read-only, and executable after the data. The caller goes on owning them. */
MUST_CHECK bool guest_memory_map_rom(struct guest_memory *memory, const uint8_t *rom, size_t size,
				     size_t data_size);

/* Whether the guest reads the ROM's data directly, or traps. It takes effect on every CPU. */
void guest_memory_show_rom_data(struct guest_memory *memory, bool shown);

/* As guest_memory_at(), for reading RAM or the ROM. Good to the end of the page. */
const void *guest_memory_readable_at(struct guest_memory *memory, gpa_t address);

/* False if the page is not RAM. Tracking is certain only after memory->flush(), so batch them. */
bool guest_memory_track(struct guest_memory *memory, gpa_t page, bool tracked);
bool guest_memory_is_tracked(struct guest_memory *memory, gpa_t address);

/* Handles a guest's fault on its RAM. True if it can simply try again; else emulate the access. */
MUST_CHECK bool guest_memory_fault(struct guest_memory *memory, gpa_t address, bool fetch);
