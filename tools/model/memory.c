/* From graphics addresses to the bus: the GGTT, the per-process GTT, their TLBs, and tiling. */
#include <inttypes.h>
#include <string.h>

#include "tools/model/gpu.h"

#define DIRECTORY_ENTRIES 512u
#define TABLE_ENTRIES	  1024u
#define PDES_PER_DCLV_BIT 16u
#define DIRECTORY_ADDRESS 0x7fff0000u
#define ENTRY_CACHING	  (BIT(11) | BIT(3) | BIT(2) | BIT(1))
#define SWIZZLE_BYTES	  64u

static const char *space_name(enum hsw_space space)
{
	return space == HSW_GGTT ? "GGTT" : "PPGTT";
}

static bool bus_access(struct hsw_gpu *gpu, const struct hsw_access *access, void *data)
{
	const struct hsw_host *host = &gpu->host;

	if (access->unit < HSW_ENGINES && !(gpu->config[PCI_COMMAND / 4] & PCI_BUS_MASTER))
		return false;
	if (access->write)
		return host->write(host->opaque, access->physical, data, access->size);
	return host->read(host->opaque, access->physical, data, access->size);
}

static bool recorded_access(struct hsw_gpu *gpu, const struct hsw_access *access, void *data)
{
	if (gpu->host.access)
		gpu->host.access(gpu->host.opaque, access);
	if (bus_access(gpu, access, data))
		return true;
	hsw_broke(gpu, HSW_RULE_BUS_ERROR, "%s could not %s %#" PRIx64 " for %s %#x",
		  hsw_unit_name(access->unit), access->write ? "write" : "read", access->physical,
		  space_name(access->space), access->graphics);
	return false;
}

/* Address bits from 32 up lie in bits 10:4 of a table entry, and 11:4 of a directory entry. */
static uint64_t entry_address(uint32_t entry, unsigned high_bit)
{
	return (uint64_t)field(entry, high_bit, 4) << 32 | (entry & ~IN_PAGE);
}

static uint32_t ggtt_entry(const struct hsw_gpu *gpu, uint32_t page)
{
	return page < GGTT_ENTRIES ? gpu->ggtt[page] : 0;
}

/* A walk that is not "real" is the model's own, to see whether a TLB is stale. */
static uint32_t ppgtt_entry(struct hsw_gpu *gpu, const struct hsw_access *access, bool real)
{
	uint32_t page = access->graphics >> PAGE_SHIFT;
	uint32_t index = page / TABLE_ENTRIES;
	uint32_t valid_lines = ENGINE_REG(&gpu->engines[access->unit], RING_PP_DIR_DCLV);
	struct hsw_access walk = *access;
	uint32_t pde, pte;

	if (index >= DIRECTORY_ENTRIES || !(valid_lines & BIT(index / PDES_PER_DCLV_BIT)))
		return 0;
	pde = ggtt_entry(gpu, ((access->directory & DIRECTORY_ADDRESS) >> PAGE_SHIFT) + index);
	if (!(pde & ENTRY_VALID))
		return 0;
	walk.purpose = HSW_TABLE_WALK;
	walk.write = false;
	walk.physical = entry_address(pde, 11) + page % TABLE_ENTRIES * sizeof(pte);
	walk.size = sizeof(pte);
	return (real ? recorded_access : bus_access)(gpu, &walk, &pte) ? pte : 0;
}

static bool walk_tables(struct hsw_gpu *gpu, const struct hsw_access *access, bool real,
			uint64_t *physical)
{
	uint32_t entry = access->space == HSW_GGTT ? ggtt_entry(gpu, access->graphics >> PAGE_SHIFT)
						   : ppgtt_entry(gpu, access, real);

	*physical = entry_address(entry, 10);
	return entry & ENTRY_VALID;
}

static void page_fault(struct hsw_gpu *gpu, const struct hsw_access *access)
{
	if (access->unit < HSW_ENGINES && !(REG(gpu, FAULT(access->unit)) & FAULT_VALID))
		REG(gpu, FAULT(access->unit)) = (access->graphics & ~IN_PAGE) | FAULT_VALID |
						(access->space == HSW_GGTT ? FAULT_GGTT : 0);
	hsw_broke(gpu, HSW_RULE_PAGE_FAULT, "%s %s %s %#x, which is not mapped",
		  hsw_unit_name(access->unit), access->write ? "wrote" : "read",
		  space_name(access->space), access->graphics);
}

static bool translate_cached(struct hsw_gpu *gpu, const struct hsw_access *access,
			     uint64_t *physical)
{
	uint32_t page = access->graphics >> PAGE_SHIFT;
	struct tlb *tlb = &gpu->tlbs[access->unit];
	struct tlb_entry *entry = &tlb->entries[access->space][page % TLB_ENTRIES];

	if (access->space == HSW_PPGTT)
		gpu->engines[access->unit].tlb_state = TLB_IN_USE;
	if (access->space == HSW_GGTT ? FAULTY(gpu, GGTT_TLB) : FAULTY(gpu, PPGTT_TLB))
		entry->flushes = tlb->flushes;
	if (!entry->valid || entry->flushes != tlb->flushes || entry->page != page) {
		if (!walk_tables(gpu, access, true, physical))
			return false;
		*entry = (struct tlb_entry){tlb->flushes, gpu->step, *physical, page, true};
		gpu->work++;
	} else if (entry->compared != gpu->step) {
		if (!walk_tables(gpu, access, false, physical) || *physical != entry->physical)
			hsw_broke(gpu, HSW_RULE_STALE_TLB, "%s still maps %s %#x to %#" PRIx64,
				  hsw_unit_name(access->unit), space_name(access->space),
				  access->graphics & ~IN_PAGE, entry->physical);
		entry->compared = gpu->step;
	}
	*physical = entry->physical;
	return true;
}

static bool transfer_in_page(struct hsw_gpu *gpu, struct hsw_access *access, void *data)
{
	uint64_t page;
	bool mapped = access->unit == HSW_DISPLAY ? walk_tables(gpu, access, true, &page)
						  : translate_cached(gpu, access, &page);

	if (!mapped) {
		page_fault(gpu, access);
		gpu->work++;
		return false;
	}
	if (FAULTY(gpu, UNCACHED) && !access->write && access->space == HSW_GGTT &&
	    !(ggtt_entry(gpu, access->graphics >> PAGE_SHIFT) & ENTRY_CACHING))
		return false;
	access->physical = page | (access->graphics & IN_PAGE);
	return recorded_access(gpu, access, data);
}

bool hsw_transfer(struct hsw_gpu *gpu, struct hsw_access how, uint32_t address, void *data,
		  size_t size)
{
	uint8_t *bytes = data;
	bool complete = true;

	while (size) {
		how.graphics = address;
		how.size = (uint32_t)MIN(size, PAGE_BYTES - (address & IN_PAGE));
		if (!transfer_in_page(gpu, &how, bytes)) {
			if (!how.write)
				memset(bytes, 0, how.size);
			complete = false;
		}
		address += how.size;
		bytes += how.size;
		size -= how.size;
	}
	return complete;
}

bool hsw_map_page(struct hsw_gpu *gpu, struct hsw_access *access, uint8_t **bytes)
{
	const struct hsw_host *host = &gpu->host;
	uint64_t page;

	*bytes = NULL;
	if (!translate_cached(gpu, access, &page)) {
		page_fault(gpu, access);
		return false;
	}
	access->physical = page | (access->graphics & IN_PAGE);
	if (host->map && (gpu->config[PCI_COMMAND / 4] & PCI_BUS_MASTER))
		*bytes = host->map(host->opaque, page, access->write);
	if (*bytes && host->access)
		host->access(host->opaque, access);
	return true;
}

void hsw_tlb_flush(struct hsw_gpu *gpu, enum hsw_unit unit)
{
	gpu->tlbs[unit].flushes++;
}

/*
 * A tile is a page. An X tile is 8 rows of 512 bytes; a Y tile is 8 columns, each 32 rows of
 * 16 bytes. Returns the address of byte x of row y, and how many bytes from there are contiguous.
 */
static uint32_t tiled_address(const struct surface *surface, uint32_t x, uint32_t y, uint32_t *run)
{
	uint32_t width = surface->tiling == TILED_X ? 512 : 16;
	uint32_t rows = surface->tiling == TILED_X ? 8 : 32;
	uint32_t address = surface->base + y / rows * rows * (uint32_t)surface->pitch +
			   x / width * width * rows + y % rows * width + x % width;

	*run = width - x % width;
	if (surface->swizzled) {
		uint32_t flip =
			surface->tiling == TILED_X ? address >> 9 ^ address >> 10 : address >> 9;

		*run = MIN(*run, SWIZZLE_BYTES - address % SWIZZLE_BYTES);
		address ^= (flip & 1) * SWIZZLE_BYTES;
	}
	return address;
}

void hsw_transfer_row(struct hsw_gpu *gpu, struct hsw_access how, const struct surface *surface,
		      uint32_t x, uint32_t y, void *data, size_t size)
{
	uint8_t *bytes = data;

	if (surface->tiling == LINEAR) {
		hsw_transfer(gpu, how, surface->base + y * (uint32_t)surface->pitch + x, data,
			     size);
		return;
	}
	while (size) {
		uint32_t run;
		uint32_t address = tiled_address(surface, x, y, &run);

		run = (uint32_t)MIN(run, size);
		hsw_transfer(gpu, how, address, bytes, run);
		x += run;
		bytes += run;
		size -= run;
	}
}
