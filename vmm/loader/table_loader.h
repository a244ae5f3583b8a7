/*
 * The script that tells firmware how to install ACPI tables from fw_cfg: which files to load, at
 * addresses of its own choice, and which pointers and checksums then need fixing.
 */
#pragma once

#include "vmm/devices/fw_cfg.h"

#define TABLE_LOADER_COMMANDS_MAX 24

enum table_zone {
	TABLE_ZONE_HIGH = 1,
	TABLE_ZONE_BIOS = 2, /* below 1 MiB, where a BIOS boot looks for the RSDP */
};

struct table_command {
	uint32_t kind;
	char file[FW_CFG_NAME_SIZE];
	union {
		struct {
			uint32_t alignment;
			uint8_t zone;
		} allocate;
		struct {
			char target[FW_CFG_NAME_SIZE];
			uint32_t offset;
			uint8_t size;
		} pointer;
		struct {
			uint32_t offset, start, length;
		} checksum;
		uint8_t padding[68];
	};
};

/* It starts zeroed. No input decides how many commands there are. */
struct table_script {
	unsigned count;
	struct table_command commands[TABLE_LOADER_COMMANDS_MAX];
};

void table_loader_allocate(struct table_script *script, const char *file, uint32_t alignment,
			   enum table_zone zone);

/* Adds the target file's address to the number at an offset in the file. */
void table_loader_add_pointer(struct table_script *script, const char *file, uint32_t offset,
			      uint8_t size, const char *target);

/* Sets the byte at an offset, which must be zero, so that a range of the file sums to zero. */
void table_loader_add_checksum(struct table_script *script, const char *file, uint32_t offset,
			       uint32_t start, uint32_t length);
