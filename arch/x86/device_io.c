#include "arch/x86/device_io.h"

#include "arch/x86/io.h"

uint32_t port_read(uint16_t port, unsigned size)
{
	if (size == 1)
		return port_read8(port);
	return size == 2 ? port_read16(port) : port_read32(port);
}

void port_write(uint16_t port, unsigned size, uint32_t value)
{
	if (size == 1)
		port_write8(port, (uint8_t)value);
	else if (size == 2)
		port_write16(port, (uint16_t)value);
	else
		port_write32(port, value);
}

uint64_t mmio_read(const void *address, unsigned size)
{
	__asm__ volatile("" : : : "memory");
	switch (size) {
	case 1:
		return *(const volatile uint8_t *)address;
	case 2:
		return *(const volatile uint16_t *)address;
	case 4:
		return *(const volatile uint32_t *)address;
	default:
		return *(const volatile uint64_t *)address;
	}
}

void mmio_write(void *address, unsigned size, uint64_t value)
{
	__asm__ volatile("" : : : "memory");
	switch (size) {
	case 1:
		*(volatile uint8_t *)address = (uint8_t)value;
		break;
	case 2:
		*(volatile uint16_t *)address = (uint16_t)value;
		break;
	case 4:
		*(volatile uint32_t *)address = (uint32_t)value;
		break;
	default:
		*(volatile uint64_t *)address = value;
	}
}
