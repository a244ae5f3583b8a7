#include "tests/host/support/fake_io.h"

#include "tests/host/support/fake_arch.h"

#include <assert.h>
#include <string.h>
#include <sys/mman.h>

#define RANGE_MAX 64

/* Ports are kept under their own numbers, which are below every mapping. */
static struct range {
	uintptr_t base;
	size_t size;
	void *mapping;
	struct fake_registers registers;
} ranges[RANGE_MAX];
static unsigned range_count;

static void add(struct range range)
{
	assert(range_count < RANGE_MAX);
	ranges[range_count++] = range;
}

static const struct range *find(uintptr_t address, unsigned size)
{
	for (unsigned i = range_count; i--;)
		if (range_within(address, size, ranges[i].base, ranges[i].size))
			return &ranges[i];
	return NULL;
}

void fake_io_add_ports(uint16_t first, unsigned count, struct fake_registers registers)
{
	add((struct range){first, count, NULL, registers});
}

void fake_io_add_mmio(hpa_t address, size_t size, struct fake_registers registers)
{
	/* A driver that goes around the accessors crashes. */
	void *mapping = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	assert(mapping != MAP_FAILED);
	add((struct range){(uintptr_t)mapping, size, mapping, registers});
	fake_memory_add_device(address, size, mapping);
}

void fake_io_reset(void)
{
	for (; range_count; range_count--)
		if (ranges[range_count - 1].mapping)
			munmap(ranges[range_count - 1].mapping, ranges[range_count - 1].size);
	fake_memory_forget_devices();
}

static bool model_read(uintptr_t address, unsigned size, uint64_t *value)
{
	const struct range *range = find(address, size);

	if (range)
		*value = range->registers.read(range->registers.context, address - range->base,
					       size);
	return range;
}

static bool model_write(uintptr_t address, unsigned size, uint64_t value)
{
	const struct range *range = find(address, size);

	if (range)
		range->registers.write(range->registers.context, address - range->base, size,
				       value & byte_mask(size));
	return range;
}

uint32_t port_read(uint16_t port, unsigned size)
{
	uint64_t value = UINT64_MAX;

	model_read(port, size, &value);
	return (uint32_t)(value & byte_mask(size));
}

void port_write(uint16_t port, unsigned size, uint32_t value)
{
	model_write(port, size, value);
}

uint64_t mmio_read(const void *address, unsigned size)
{
	uint64_t value = 0;

	if (!model_read((uintptr_t)address, size, &value))
		memcpy(&value, address, size);
	return value & byte_mask(size);
}

void mmio_write(void *address, unsigned size, uint64_t value)
{
	if (!model_write((uintptr_t)address, size, value))
		memcpy(address, &value, size);
}
