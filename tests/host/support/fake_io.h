/* Connects arch/x86/device_io.h to device models. */
#pragma once

#include "arch/x86/device_io.h"
#include "lib/address.h"

struct fake_registers {
	uint64_t (*read)(void *context, uint64_t offset, unsigned size);
	void (*write)(void *context, uint64_t offset, unsigned size, uint64_t value);
	void *context;
};

/* Other ports read as all ones. */
void fake_io_add_ports(uint16_t first, unsigned count, struct fake_registers registers);

/* memory_map_device() finds the range. Other addresses behave as plain memory. */
void fake_io_add_mmio(hpa_t address, size_t size, struct fake_registers registers);

/* Forgets every range, and those of fake_memory_add_device(). */
void fake_io_reset(void);
