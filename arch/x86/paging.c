#include "arch/x86/paging.h"

#include "arch/x86/instructions.h"
#include "arch/x86/memory.h"
#include "arch/x86/msr.h"
#include "arch/x86/page_table.h"
#include "arch/x86/registers.h"
#include "lib/spinlock.h"

#define CODE	  PAGE_ENTRY_PRESENT
#define CONSTANTS (PAGE_ENTRY_PRESENT | PAGE_ENTRY_NO_EXECUTE)
#define DATA	  (PAGE_ENTRY_PRESENT | PAGE_ENTRY_WRITABLE | PAGE_ENTRY_NO_EXECUTE)

/* Entry n of the PAT is cache_type n: write-back (6), write-combining (1), uncached (0). */
#define HOST_PAT 0x0000010600000106ULL

/* A window onto the physical address space for each cache type, and one for stacks. */
#define WINDOW_SIZE	    BIT64(44)
#define DEVICE_WINDOW(type) (0xffffc00000000000ULL + (type)*WINDOW_SIZE)
#define STACK_WINDOW	    0xffffb00000000000ULL

static hpa_t image;
static hpa_t boot_root;

/* Guards the table. Mappings are only ever added, so no other CPU needs a flush. */
static struct spinlock lock;
static struct page_table table = {.table_flags = PAGE_ENTRY_PRESENT | PAGE_ENTRY_WRITABLE,
				  .largest_page = LARGE_PAGE_SIZE};

void *memory_from_hpa(hpa_t address)
{
	return (void *)(DIRECT_MAP_BASE + address.raw);
}

hpa_t memory_to_hpa(const void *memory)
{
	uintptr_t address = (uintptr_t)memory;

	if (address >= (uintptr_t)image_start)
		return hpa_add(image, address - (uintptr_t)image_start);
	return HPA(address - DIRECT_MAP_BASE);
}

static bool map_image(const char *start, const char *end, uint64_t flags)
{
	return page_table_map(&table, (uintptr_t)start, memory_to_hpa(start),
			      (uint64_t)(end - start), flags);
}

/* The image is left out, or its code could be written through this second name. */
static bool map_ram(const struct ranges *ram)
{
	for (size_t i = 0; i < ram->count; i++) {
		uint64_t start = align_down(ram->items[i].start, PAGE_SIZE);

		if (!page_table_map(&table, DIRECT_MAP_BASE + start, HPA(start),
				    ram->items[i].end - start, DATA))
			return false;
	}
	return page_table_unmap(&table, DIRECT_MAP_BASE + image.raw,
				(uint64_t)(image_end - image_start));
}

bool paging_init(const struct memory_map *map)
{
	image = map->image;
	boot_root = HPA(register_read(cr3));
	if (!page_table_create(&table) || !map_ram(&map->ram) ||
	    !map_image(image_start, image_rodata, CODE) ||
	    !map_image(image_rodata, image_data, CONSTANTS) ||
	    !map_image(image_data, boot_stack_guard, DATA) ||
	    !map_image(boot_stack_guard + PAGE_SIZE, image_end, DATA))
		return false;
	paging_enter();
	return true;
}

void paging_enter(void)
{
	msr_write(MSR_EFER, msr_read(MSR_EFER) | EFER_NXE);
	msr_write(MSR_PAT, HOST_PAT);
	register_write(cr3, memory_to_hpa(table.root).raw);
}

hpa_t paging_boot_root(void)
{
	return boot_root;
}

static bool add_mapping(uint64_t address, hpa_t target, uint64_t size, uint64_t flags)
{
	spin_guard(&lock);
	return page_table_map(&table, address, target, size, flags);
}

void *memory_map_device(hpa_t address, size_t size, enum cache_type type)
{
	uint64_t offset = address.raw % PAGE_SIZE;
	hpa_t page = HPA(address.raw - offset);

	if (!size || !range_within(address.raw, size, 0, WINDOW_SIZE) ||
	    !add_mapping(DEVICE_WINDOW(type) + page.raw, page, offset + size,
			 DATA | (uint64_t)type << PAGE_ENTRY_PAT_SHIFT))
		return NULL;
	return (void *)(DEVICE_WINDOW(type) + address.raw);
}

void *paging_add_stack(size_t size)
{
	void *pages = memory_alloc(size);

	if (!pages)
		return NULL;

	/* Doubling the address leaves a gap between neighbours. */
	uint64_t bottom = STACK_WINDOW + 2 * memory_to_hpa(pages).raw;

	return add_mapping(bottom, memory_to_hpa(pages), size, DATA) ? (void *)(bottom + size)
								     : NULL;
}
