/*
 * The chip that holds a guest's firmware, just below 4 GiB. Its start may be a store for UEFI
 * variables, which takes the commands of an Intel flash chip. The rest is read-only code.
 */
#pragma once

#include "vmm/core/vm.h"

#define FLASH_BLOCK_SIZE PAGE_SIZE
#define FLASH_SIZE_MAX	 (4 * MIB)

/* What the chip holds. It is the guest's own copy, and outlasts the guest's reboots. */
struct flash_contents {
	uint8_t *bytes;
	size_t size;	   /* whole blocks, up to FLASH_SIZE_MAX */
	size_t store_size; /* whole blocks, and less than the size */
};

enum flash_mode {
	FLASH_READS_ARRAY,
	FLASH_READS_STATUS,
	FLASH_AWAITS_DATA,
	FLASH_AWAITS_ERASE_CONFIRM,
};

/* Guarded by the VM's device lock. */
struct flash_state {
	enum flash_mode mode;
	uint8_t status;
};

struct vflash {
	struct vm *vm;
	struct bus_region region;
	struct flash_contents contents;
	struct flash_state state;
};

/* Maps the contents into the guest. False for lack of memory. */
MUST_CHECK bool vflash_init(struct vflash *flash, struct vm *vm, struct flash_contents contents);
