/*
 * Graphics memory as shaders and the units around them reach it: many small accesses to few pages.
 * The first access to a page in each step of an engine is translated, checked and recorded like any
 * other. The rest of that step goes straight to the host's memory, if the host can map it.
 */
#pragma once

#include <stdbool.h>
#include <string.h>

#include "tools/model/bits.h"

#define CACHED_PAGES 512u

struct engine;

struct page_cache {
	struct engine *engine;
	uint64_t step; /* shifted above a page number, so that no entry outlives its step */
	struct cached_page {
		uint64_t tag;
		uint8_t *bytes; /* NULL if the host cannot map the page */
	} readable[CACHED_PAGES], writable[CACHED_PAGES];
	/* These stand in for pages that are not mapped. */
	uint8_t zeros[PAGE_BYTES], sink[PAGE_BYTES];
};

/* The engine's view of its PPGTT. It is valid until the command in hand returns. */
struct page_cache *hsw_pages(struct engine *engine);
void hsw_pages_transfer(struct page_cache *pages, uint32_t address, void *data, size_t size,
			bool write);

static inline unsigned page_slot(uint32_t address)
{
	return (address >> PAGE_SHIFT ^ address >> 21) % CACHED_PAGES;
}

/* Where the bytes lie in the host's memory, or NULL if that is not known. */
static inline uint8_t *cached_bytes(const struct page_cache *pages, uint32_t address, size_t size,
				    bool write)
{
	const struct cached_page *page =
		&(write ? pages->writable : pages->readable)[page_slot(address)];

	if (page->tag != (pages->step | address >> PAGE_SHIFT) || !page->bytes ||
	    (address & IN_PAGE) + size > PAGE_BYTES)
		return NULL;
	return page->bytes + (address & IN_PAGE);
}

/* Any address and size. What cannot be reached reads as zero, and breaks a rule. */
static inline void hsw_read(struct page_cache *pages, uint32_t address, void *data, size_t size)
{
	const uint8_t *bytes = cached_bytes(pages, address, size, false);

	if (bytes)
		memcpy(data, bytes, size);
	else
		hsw_pages_transfer(pages, address, data, size, false);
}

static inline void hsw_write(struct page_cache *pages, uint32_t address, const void *data,
			     size_t size)
{
	uint8_t *bytes = cached_bytes(pages, address, size, true);

	if (bytes)
		memcpy(bytes, data, size);
	else
		hsw_pages_transfer(pages, address, (void *)data, size, true);
}
