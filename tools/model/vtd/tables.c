/* Reading tables without snooping: what the CPU has not flushed, the unit cannot rely on. */
#include <stdlib.h>
#include <string.h>

#include "tools/model/vtd/unit.h"

#define LINE_BYTES 64u
#define OLD_BYTES  0xa5 /* what DRAM holds before the first flush */

static struct flushed_page **bucket_of(struct hsw_vtd *vtd, uint64_t address)
{
	return &vtd->flushed[address / PAGE_BYTES % FLUSHED_BUCKETS];
}

static struct flushed_page *find_page(struct hsw_vtd *vtd, uint64_t address)
{
	struct flushed_page *page = *bucket_of(vtd, address);

	while (page && page->address != address - address % PAGE_BYTES)
		page = page->next;
	return page;
}

static struct flushed_page *add_page(struct hsw_vtd *vtd, uint64_t address)
{
	struct flushed_page *page = malloc(sizeof(*page));

	if (!page)
		abort();
	page->address = address - address % PAGE_BYTES;
	memset(page->bytes, OLD_BYTES, sizeof(page->bytes));
	page->next = *bucket_of(vtd, address);
	*bucket_of(vtd, address) = page;
	return page;
}

void hsw_vtd_watch_flushes(struct hsw_vtd *vtd)
{
	vtd->watches_flushes = true;
}

void hsw_vtd_cache_flushed(struct hsw_vtd *vtd, uint64_t address, size_t size)
{
	for (uint64_t line = address - address % LINE_BYTES; line < address + size;
	     line += LINE_BYTES) {
		struct flushed_page *page = find_page(vtd, line);

		if (!page)
			page = add_page(vtd, line);
		vtd->host.read(vtd->host.opaque, line, &page->bytes[line % PAGE_BYTES], LINE_BYTES);
	}
}

void hsw_vtd_forget_flushes(struct hsw_vtd *vtd)
{
	for (size_t i = 0; i < FLUSHED_BUCKETS; i++) {
		while (vtd->flushed[i]) {
			struct flushed_page *page = vtd->flushed[i];

			vtd->flushed[i] = page->next;
			free(page);
		}
	}
}

bool hsw_vtd_read_table(struct hsw_vtd *vtd, uint64_t address, void *entry, size_t size,
			bool strict)
{
	const struct flushed_page *page = find_page(vtd, address);

	if (!vtd->host.read(vtd->host.opaque, address, entry, size))
		return false;
	if (!strict || !vtd->watches_flushes || (VTD_REG(vtd, VTD_EXTENDED) & SNOOPS_TABLES) ||
	    (page && memcmp(entry, &page->bytes[address % PAGE_BYTES], size) == 0))
		return true;
	hsw_vtd_broke(vtd, "a table entry was not flushed from the CPU's cache", address);
	return false;
}
