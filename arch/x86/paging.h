/* The hypervisor's own address space. */
#pragma once

#include "arch/x86/memory_map.h"

#define DIRECT_MAP_BASE 0xffff800000000000ULL

/* The boot page tables reach no further than this. */
#define BOOT_MAP_END (4 * GIB)

/* From linker.ld. */
extern char image_start[], image_rodata[], image_data[], image_end[], boot_stack_guard[];

/* Builds the final tables and moves the boot CPU onto them. */
MUST_CHECK bool paging_init(const struct memory_map *map);

/* Moves this CPU onto the final tables. */
void paging_enter(void);

/* The tables that boot/entry.S made, which also map the first 4 GiB in place. */
hpa_t paging_boot_root(void);

/* The top of a new stack with an unmapped page below it, or NULL. */
MUST_CHECK void *paging_add_stack(size_t size);
