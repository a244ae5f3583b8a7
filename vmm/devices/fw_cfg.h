/*
 * fw_cfg: the device from which SeaBIOS and OVMF read what the machine has. It holds items, each
 * with a 16-bit key, and a directory that gives some of them file names. A guest can only read.
 */
#pragma once

#include "lib/span.h"
#include "vmm/core/vm.h"

#define FW_CFG_ITEMS_MAX    24
#define FW_CFG_NAME_SIZE    56
#define FW_CFG_CONTENTS_MAX (48 * KIB)

/* Longer than any item. A guest could otherwise ask for gigabytes of padding in one exit. */
#define FW_CFG_TRANSFER_MAX (64 * KIB)

enum fw_cfg_key {
	FW_CFG_SIGNATURE = 0x00,
	FW_CFG_ID = 0x01,
	FW_CFG_NB_CPUS = 0x05,
	FW_CFG_BOOT_MENU = 0x0e,
	FW_CFG_MAX_CPUS = 0x0f,
	FW_CFG_FILE_DIR = 0x19,
	FW_CFG_FILE_FIRST = 0x20,
};

/* All that the guest can change. Guarded by the VM's device lock. */
struct fw_cfg_state {
	uint16_t selected;
	uint32_t offset;
	uint32_t dma_address_high;
};

struct fw_cfg {
	struct vm *vm;
	struct bus_region ports;
	struct fw_cfg_state state;

	/* Fixed before the guest starts. */
	unsigned item_count;
	struct fw_cfg_item {
		uint16_t key;
		struct span contents;
	} items[FW_CFG_ITEMS_MAX];

	/* As the guest reads it, so its numbers are big-endian. */
	struct fw_cfg_directory {
		uint32_t count;
		struct fw_cfg_file {
			uint32_t size;
			uint16_t key;
			uint16_t reserved;
			char name[FW_CFG_NAME_SIZE];
		} files[FW_CFG_ITEMS_MAX];
	} directory;

	size_t used;
	uint8_t contents[FW_CFG_CONTENTS_MAX];
};

/* The record must be zeroed. */
void fw_cfg_init(struct fw_cfg *device, struct vm *vm);

/* Both copy the contents, and fail if there is no room. */
MUST_CHECK bool fw_cfg_add(struct fw_cfg *device, uint16_t key, struct span contents);
MUST_CHECK bool fw_cfg_add_file(struct fw_cfg *device, const char *name, struct span contents);
