#include "vmm/devices/disk.h"

#include "arch/x86/memory.h"
#include "lib/string.h"

#define BLOCKS_PER_CHUNK (LARGE_PAGE_SIZE / DISK_BLOCK_SIZE)

struct disk {
	const struct module *module;
	size_t record_size;
	uint8_t last_block[DISK_BLOCK_SIZE];

	/* For each block, the number of its copy counting from 1, or 0. It follows the chunks. */
	uint32_t *copies;
	uint32_t copy_count;
	size_t chunk_count;
	uint8_t *chunks[];
};

static struct disk *allocate(const struct module *module, size_t chunk_count)
{
	size_t block_count = align_up(module->size, DISK_BLOCK_SIZE) / DISK_BLOCK_SIZE;
	size_t size = sizeof(struct disk) + chunk_count * sizeof(uint8_t *) +
		      block_count * sizeof(uint32_t);
	struct disk *disk = memory_alloc(size);

	if (!disk)
		return NULL;
	disk->module = module;
	disk->record_size = size;
	disk->copies = (uint32_t *)&disk->chunks[chunk_count];
	for (; disk->chunk_count < chunk_count; disk->chunk_count++) {
		disk->chunks[disk->chunk_count] = memory_alloc_large();
		if (!disk->chunks[disk->chunk_count]) {
			disk_destroy(disk);
			return NULL;
		}
	}
	return disk;
}

struct disk *disk_create(const struct module *module, uint64_t changes_max, struct error *error)
{
	uint64_t room = align_up(MIN(changes_max, module->size), LARGE_PAGE_SIZE);
	struct disk *disk = allocate(module, room / LARGE_PAGE_SIZE);
	size_t tail = module->size % DISK_BLOCK_SIZE;

	if (!disk)
		error_set(error,
			  "not enough memory for disk_changes: %llu MiB asked, %llu MiB free",
			  room / MIB, memory_free_bytes() / MIB);
	else if (tail)
		memcpy(disk->last_block, module->data + module->size - tail, tail);
	return disk;
}

void disk_destroy(struct disk *disk)
{
	if (!disk)
		return;
	for (size_t i = 0; i < disk->chunk_count; i++)
		memory_free(disk->chunks[i], LARGE_PAGE_SIZE);
	memory_free(disk, disk->record_size);
}

uint64_t disk_size(const struct disk *disk)
{
	return disk->module->size;
}

static uint8_t *copy_at(const struct disk *disk, uint32_t number)
{
	return disk->chunks[(number - 1) / BLOCKS_PER_CHUNK] +
	       (number - 1) % BLOCKS_PER_CHUNK * DISK_BLOCK_SIZE;
}

const void *disk_to_read(const struct disk *disk, uint64_t offset)
{
	uint32_t copy = disk->copies[offset / DISK_BLOCK_SIZE];

	if (copy)
		return copy_at(disk, copy) + offset % DISK_BLOCK_SIZE;
	if (offset >= align_down(disk->module->size, DISK_BLOCK_SIZE))
		return disk->last_block + offset % DISK_BLOCK_SIZE;
	return disk->module->data + offset;
}

void *disk_to_write(struct disk *disk, uint64_t offset)
{
	uint32_t *copy = &disk->copies[offset / DISK_BLOCK_SIZE];

	if (!*copy) {
		if (disk->copy_count == disk->chunk_count * BLOCKS_PER_CHUNK)
			return NULL;

		/* The chunks are not zeroed, so a copy is always filled whole. */
		memcpy(copy_at(disk, ++disk->copy_count),
		       disk_to_read(disk, align_down(offset, DISK_BLOCK_SIZE)), DISK_BLOCK_SIZE);
		*copy = disk->copy_count;
	}
	return copy_at(disk, *copy) + offset % DISK_BLOCK_SIZE;
}
