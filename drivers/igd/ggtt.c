#include "drivers/igd/ggtt.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/igd/bus.h"

#define RESERVATION_ALIGNMENT (64 * KIB)

static struct {
	uint32_t *entries;
	void *scratch;
	uint32_t scratch_entry;
	uint64_t lowest_reserved;
} ggtt;

bool igd_ggtt_init(void)
{
	const struct igd_info *info = igd_info();

	ggtt.entries = memory_map_device(hpa_add(info->registers, IGD_REGISTER_SIZE),
					 info->ggtt_size / PAGE_SIZE * sizeof(uint32_t),
					 CACHE_WRITE_COMBINING);
	ggtt.scratch = igd_memory_alloc(PAGE_SIZE);
	if (!ggtt.entries || !ggtt.scratch)
		return false;
	ggtt.scratch_entry = igd_pte(memory_to_hpa(ggtt.scratch), PTE_WRITE_BACK);
	ggtt.lowest_reserved = info->ggtt_size;
	igd_ggtt_clear(GMA(0), info->ggtt_size);
	return true;
}

void igd_ggtt_exit(void)
{
	igd_memory_free(ggtt.scratch, PAGE_SIZE);
	ggtt.scratch = NULL;
}

uint32_t igd_ggtt_get(gma_t address)
{
	return (uint32_t)mmio_read(&ggtt.entries[address.raw / PAGE_SIZE], 4);
}

void igd_ggtt_set(gma_t address, uint32_t entry)
{
	mmio_write(&ggtt.entries[address.raw / PAGE_SIZE], 4, entry);
}

void igd_ggtt_fill(gma_t address, uint64_t size, uint32_t entry)
{
	uint32_t *first = &ggtt.entries[address.raw / PAGE_SIZE];

	for (uint64_t index = 0; index < size / PAGE_SIZE; index++)
		mmio_write(first + index, 4, entry);
	igd_ggtt_flush();
}

void igd_ggtt_clear(gma_t address, uint64_t size)
{
	igd_ggtt_fill(address, size, ggtt.scratch_entry);
}

/* An uncached write also pushes out this CPU's write-combined ones. */
void igd_ggtt_post_flush(void)
{
	igd_write(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

void igd_ggtt_flush(void)
{
	igd_ggtt_post_flush();
	(void)igd_read(GFX_FLSH_CNTL);
}

void igd_ggtt_map(gma_t address, const void *memory, size_t size)
{
	for (uint32_t offset = 0; offset < size; offset += PAGE_SIZE)
		igd_ggtt_set(gma_add(address, offset),
			     igd_pte(hpa_add(memory_to_hpa(memory), offset), PTE_WRITE_BACK));
	igd_ggtt_flush();
}

void igd_directory_map(gma_t directory, uint32_t *table, const void *first, const void *last)
{
	uint64_t start = memory_to_hpa(first).raw, limit = memory_to_hpa(last).raw;

	for (size_t index = 0; index < TABLE_ENTRIES; index++)
		table[index] = igd_pte(HPA(MIN(start + index * PAGE_SIZE, limit)), PTE_WRITE_BACK);
	igd_ggtt_fill(directory, IGD_DIRECTORY_SIZE, igd_pde(memory_to_hpa(table)));
}

gma_t igd_ggtt_reserve(uint64_t size)
{
	ggtt.lowest_reserved =
		align_down(ggtt.lowest_reserved - size - PAGE_SIZE, RESERVATION_ALIGNMENT);
	return GMA((uint32_t)ggtt.lowest_reserved);
}

uint64_t igd_ggtt_reserved_bytes(void)
{
	return igd_info()->ggtt_size - ggtt.lowest_reserved;
}

void *igd_memory_alloc(size_t size)
{
	void *memory = memory_alloc(size);

	if (memory && !igd_bus_grant(memory_to_hpa(memory), align_up(size, PAGE_SIZE))) {
		memory_free(memory, size);
		return NULL;
	}
	return memory;
}

void igd_memory_free(void *memory, size_t size)
{
	if (!memory)
		return;
	igd_bus_revoke(memory_to_hpa(memory), align_up(size, PAGE_SIZE));
	memory_free(memory, size);
}

bool igd_buffer_create(struct igd_buffer *buffer, gma_t address, size_t size)
{
	*buffer = (struct igd_buffer){igd_memory_alloc(size), align_up(size, PAGE_SIZE), address};
	if (buffer->memory)
		igd_ggtt_map(address, buffer->memory, size);
	return buffer->memory != NULL;
}

void igd_buffer_destroy(struct igd_buffer *buffer)
{
	if (!buffer->memory)
		return;
	igd_ggtt_clear(buffer->address, buffer->size);
	igd_memory_free(buffer->memory, buffer->size);
	buffer->memory = NULL;
}
