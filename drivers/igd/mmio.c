/* Register access. Two accesses to one cache line at once can hang the machine, hence the lock. */
#include "drivers/igd/mmio.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/wait.h"
#include "lib/spinlock.h"

#define FIFO_TIMEOUT (10 * MSEC)

static struct {
	uint8_t *base;

	/* The innermost of the GPU's locks. */
	struct spinlock lock;
	uint64_t written; /* through the FIFO, ever */
	uint64_t allowed; /* the FIFO is sure to have room until "written" reaches this */
	unsigned depth;	  /* the most room that it has been seen to have */
} mmio;

bool igd_mmio_map(hpa_t address)
{
	mmio.base = memory_map_device(address, IGD_REGISTER_SIZE, CACHE_UNCACHED);
	mmio.allowed = mmio.written;
	return mmio.base != NULL;
}

static bool fifo_has_room(void)
{
	unsigned room = (unsigned)mmio_read(mmio.base + GTFIFOCTL, 4) & FIFO_FREE;

	room -= MIN(room, FIFO_RESERVED);
	mmio.depth = MAX(mmio.depth, room);
	mmio.allowed = mmio.written + room;
	return room > 0;
}

uint32_t igd_read(uint32_t offset)
{
	spin_guard(&mmio.lock);
	return (uint32_t)mmio_read(mmio.base + offset, 4);
}

void igd_write(uint32_t offset, uint32_t value)
{
	spin_guard(&mmio.lock);
	if (offset < GT_REGISTERS_END) {
		if (unlikely(mmio.written >= mmio.allowed))
			(void)wait_until(fifo_has_room(), FIFO_TIMEOUT);
		mmio.written++;
	}
	mmio_write(mmio.base + offset, 4, value);
}

void igd_update(uint32_t offset, uint32_t clear, uint32_t set)
{
	igd_write(offset, (igd_read(offset) & ~clear) | set);
}

bool igd_wait(uint32_t offset, uint32_t mask, uint32_t value, uint64_t timeout)
{
	return wait_until((igd_read(offset) & mask) == value, timeout);
}

uint64_t igd_mmio_position(void)
{
	spin_guard(&mmio.lock);
	return mmio.written;
}

void igd_mmio_arrived(uint64_t position)
{
	spin_guard(&mmio.lock);
	mmio.allowed = MAX(mmio.allowed, position + mmio.depth);
}
