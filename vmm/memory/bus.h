/* Finds the emulated device behind a port or a memory address. Callers hold the VM's device lock.
 */
#pragma once

#include "lib/list.h"

/* Accesses are 1, 2, 4 or 8 bytes and lie wholly inside the region, but may be unaligned. */
struct bus_region {
	struct list link;
	uint64_t base;
	uint64_t size;
	uint64_t (*read)(struct bus_region *region, uint64_t offset, unsigned size);
	void (*write)(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value);
};

struct bus {
	struct list regions;
};

void bus_init(struct bus *bus);

/* Regions may overlap, since a guest can move them. Which of them then answers is not defined. */
void bus_add(struct bus *bus, struct bus_region *region);
void bus_remove(struct bus_region *region);

/* Fills a region in and adds it. A handler that is NULL acts as if nothing were there. */
void bus_attach(struct bus *bus, struct bus_region *region, uint64_t base, uint64_t size,
		__typeof__(region->read) read, __typeof__(region->write) write);

/* Where nothing answers, reads give all ones and writes are dropped, as on a PC. */
uint64_t bus_read(struct bus *bus, uint64_t address, unsigned size);
void bus_write(struct bus *bus, uint64_t address, unsigned size, uint64_t value);
