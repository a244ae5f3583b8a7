/* Reads what a Multiboot2 loader hands over. */
#pragma once

#include "arch/x86/memory_map.h"

struct boot_information {
	const char *command_line;
	const void *rsdp; /* NULL if the loader passed none */
	size_t rsdp_size;
	hpa_t efi_system_table; /* 0 after a BIOS boot */
	struct memory_map memory;
	unsigned modules_dropped;
};

/* Registers the modules too. Tags that are damaged are passed over. */
void multiboot_read(hpa_t address, hpa_t image, uint64_t image_size, struct boot_information *boot);
