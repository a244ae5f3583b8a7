/* The slow half of pages.h. */
#include "tools/model/gpu.h"

struct page_cache *hsw_pages(struct engine *engine)
{
	struct page_cache *pages = &engine->gpu->pages;

	pages->engine = engine;
	pages->step = engine->gpu->step << (32 - PAGE_SHIFT);
	return pages;
}

static void transfer_in_page(struct page_cache *pages, uint32_t address, void *data, uint32_t size,
			     bool write)
{
	struct hsw_gpu *gpu = pages->engine->gpu;
	struct cached_page *page = &(write ? pages->writable : pages->readable)[page_slot(address)];
	struct hsw_access access = hsw_engine_access(pages->engine, HSW_DATA, HSW_PPGTT, write);
	uint64_t tag = pages->step | address >> PAGE_SHIFT;

	access.graphics = address;
	access.size = size;
	if (page->tag != tag) {
		page->tag = tag;
		if (!hsw_map_page(gpu, &access, &page->bytes))
			page->bytes = write ? pages->sink : pages->zeros;
		gpu->work++;
	}
	if (!page->bytes)
		hsw_transfer(gpu, access, address, data, size);
	else if (write)
		memcpy(page->bytes + (address & IN_PAGE), data, size);
	else
		memcpy(data, page->bytes + (address & IN_PAGE), size);
}

void hsw_pages_transfer(struct page_cache *pages, uint32_t address, void *data, size_t size,
			bool write)
{
	uint8_t *bytes = data;

	while (size) {
		uint32_t part = (uint32_t)MIN(size, PAGE_BYTES - (address & IN_PAGE));

		transfer_in_page(pages, address, bytes, part, write);
		address += part;
		bytes += part;
		size -= part;
	}
}
