/*
 * One guest's view of a module that many may share. A block is copied when it is first written, to
 * memory that was set aside at the start, so that writing takes nothing from anyone else.
 */
#pragma once

#include "vmm/memory/modules.h"

#define DISK_BLOCK_SIZE PAGE_SIZE

/* Sets aside room for so many bytes of changes, but never for more than the whole disk. */
MUST_CHECK struct disk *disk_create(const struct module *module, uint64_t changes_max,
				    struct error *error);

/* NULL is ignored. */
void disk_destroy(struct disk *disk);

uint64_t disk_size(const struct disk *disk);

/* Both are good to the end of the block, and the last block is padded with zeroes. */
const void *disk_to_read(const struct disk *disk, uint64_t offset);

/* NULL when there is no more room for changes. */
void *disk_to_write(struct disk *disk, uint64_t offset);
