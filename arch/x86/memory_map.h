/* What the boot loader says of physical memory, and setting the allocator up from it. */
#pragma once

#include "lib/address.h"
#include "lib/error.h"
#include "lib/ranges.h"

struct memory_map {
	struct ranges ram;

	/* The part of that which holds nothing: not the image, a module or boot information. */
	struct ranges free;
	hpa_t image;
};

/*
 * Keeps the map. Also leaves the boot page tables, so that only RAM is reachable and no page is W
 * and X.
 */
MUST_CHECK bool memory_init(struct memory_map *map, struct error *error);

/* A free page below 1 MiB, where other CPUs can start, or 0. */
hpa_t memory_low_page(void);
