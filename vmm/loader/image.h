/* What the boot protocols share. A kernel file is untrusted, and is read only through here. */
#pragma once

#include "vmm/core/vm.h"
#include "vmm/memory/modules.h"

/* What a kernel is told lies in low memory, which no kernel may load over. */
#define BOOT_GDT	 0x6000
#define BOOT_INFO	 0x7000
#define BOOT_CMDLINE	 0x8000
#define BOOT_LOW_RAM_END (640 * KIB)
#define BOOT_KERNEL_BASE MIB

#define BOOT_MAP_MAX 5

#define BOOT_RANGE_RAM	    1
#define BOOT_RANGE_RESERVED 2

/* An E820 entry, which every protocol wraps in its own way. */
struct PACKED boot_range {
	uint64_t base;
	uint64_t size;
	uint32_t type;
};

struct image {
	struct guest_memory *memory;
	const struct module *kernel;
	const struct module *initrd; /* or NULL */
	const char *cmdline;
	struct virt_start *start;
	struct error *error;

	struct boot_range map[BOOT_MAP_MAX];
	unsigned map_count;
	uint64_t kernel_end;
};

/* Sets the error, naming the kernel, and returns false. */
bool image_refuse(struct image *image, const char *reason);

/* Copies part of the kernel's file. False, with no error set, if the file is too short. */
MUST_CHECK bool image_read(const struct image *image, uint64_t offset, void *data, size_t size);

/* Loads part of the file at an address, at the start of a stretch of zeroed memory. */
MUST_CHECK bool image_load(struct image *image, uint64_t offset, uint64_t file_size,
			   uint64_t address, uint64_t memory_size);

/* Loads the initrd above the kernel, and as high as it fits below a limit. */
MUST_CHECK bool image_load_initrd(struct image *image, uint64_t limit, uint64_t *address);

/* Fails unless the address lies in what was loaded. */
MUST_CHECK bool image_set_entry(struct image *image, uint64_t address);

/* The zeroed page at BOOT_INFO. */
void *image_info(struct image *image);

/* Loads an ELF file's segments. Gives its physical entry point, and its PVH one or 0. */
bool elf_is_present(const struct image *image);
MUST_CHECK bool elf_load(struct image *image, uint64_t *entry, uint32_t *pvh_entry);

bool bzimage_is_present(const struct image *image);
MUST_CHECK bool bzimage_load(struct image *image);

bool multiboot_is_present(const struct image *image);
MUST_CHECK bool multiboot_load(struct image *image);

MUST_CHECK bool pvh_load(struct image *image);
