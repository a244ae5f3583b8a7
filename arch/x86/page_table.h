/*
 * Four-level tables of 512 entries. The CPU, EPT, nested paging and VT-d all use this shape, and
 * differ only in their flag bits. Callers lock, and flush whatever caches the translations.
 */
#pragma once

#include "lib/address.h"

#define PAGE_ENTRY_ADDRESS 0x000ffffffffff000ULL
#define PAGE_ENTRY_LARGE   BIT64(7)

/* The flags of the CPU's own tables, which nested paging shares. */
#define PAGE_ENTRY_PRESENT    BIT64(0)
#define PAGE_ENTRY_WRITABLE   BIT64(1)
#define PAGE_ENTRY_USER	      BIT64(2)
#define PAGE_ENTRY_PAT_SHIFT  3
#define PAGE_ENTRY_ACCESSED   BIT64(5)
#define PAGE_ENTRY_DIRTY      BIT64(6)
#define PAGE_ENTRY_NO_EXECUTE BIT64(63)

struct page_table {
	/* Set before page_table_create(). */
	uint64_t table_flags;  /* for entries that point at another table */
	uint64_t largest_page; /* PAGE_SIZE or LARGE_PAGE_SIZE */
	bool unsnooped;	       /* the walker reads memory, not the CPU's caches */

	uint64_t *root;
	void *spare;
};

MUST_CHECK bool page_table_create(struct page_table *table);

/* Frees the tables and spares, but not what they map. Harmless on a zeroed table. */
void page_table_destroy(struct page_table *table);

/* Sets pages aside for page_table_split(), which alone uses them. */
MUST_CHECK bool page_table_reserve(struct page_table *table, size_t pages);

/* Splits the large page at an address, if any, so that changing a part of it cannot fail. */
void page_table_split(struct page_table *table, uint64_t address);

/*
 * Maps whole pages, replacing what was there. A large page that is partly covered is split. On
 * failure, which is lack of memory, part of the range may be mapped.
 */
MUST_CHECK bool page_table_map(struct page_table *table, uint64_t address, hpa_t target,
			       uint64_t size, uint64_t flags);

/* Fails only if it has to split a large page and cannot. */
bool page_table_unmap(struct page_table *table, uint64_t address, uint64_t size);

/* The entry that maps an address, or 0. */
uint64_t page_table_entry(const struct page_table *table, uint64_t address);
