#include "vmm/memory/bus.h"

void bus_init(struct bus *bus)
{
	list_init(&bus->regions);
}

void bus_add(struct bus *bus, struct bus_region *region)
{
	list_append(&bus->regions, &region->link);
}

void bus_remove(struct bus_region *region)
{
	list_remove(&region->link);
}

static uint64_t read_nothing(UNUSED struct bus_region *region, UNUSED uint64_t offset,
			     UNUSED unsigned size)
{
	return UINT64_MAX;
}

static void write_nothing(UNUSED struct bus_region *region, UNUSED uint64_t offset,
			  UNUSED unsigned size, UNUSED uint64_t value)
{
}

void bus_attach(struct bus *bus, struct bus_region *region, uint64_t base, uint64_t size,
		__typeof__(region->read) read, __typeof__(region->write) write)
{
	*region = (struct bus_region){
		.base = base,
		.size = size,
		.read = read ? read : read_nothing,
		.write = write ? write : write_nothing,
	};
	bus_add(bus, region);
}

/* The region that answers moves to the front, because accesses come in runs. */
NOINLINE static struct bus_region *search(struct bus *bus, uint64_t address, unsigned size)
{
	list_for_each(region, &bus->regions, struct bus_region, link) {
		if (!range_within(address, size, region->base, region->size))
			continue;
		if (bus->regions.next != &region->link) {
			list_remove(&region->link);
			list_append(bus->regions.next, &region->link);
		}
		return region;
	}
	return NULL;
}

static struct bus_region *find(struct bus *bus, uint64_t address, unsigned size)
{
	struct bus_region *first = container_of(bus->regions.next, struct bus_region, link);

	if (likely(!list_is_empty(&bus->regions) && address - first->base < first->size &&
		   size <= first->size - (address - first->base)))
		return first;
	return search(bus, address, size);
}

uint64_t bus_read(struct bus *bus, uint64_t address, unsigned size)
{
	struct bus_region *region = find(bus, address, size);

	return (region ? region->read(region, address - region->base, size) : UINT64_MAX) &
	       byte_mask(size);
}

void bus_write(struct bus *bus, uint64_t address, unsigned size, uint64_t value)
{
	struct bus_region *region = find(bus, address, size);

	if (region)
		region->write(region, address - region->base, size, value & byte_mask(size));
}
