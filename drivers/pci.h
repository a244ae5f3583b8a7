/*
 * The machine's PCI functions, on segment 0. A function's address is bus << 8 | device << 3 |
 * function. Any CPU may call in under any lock, and the first 256 bytes of configuration space can
 * be reached from the first instruction on.
 */
#pragma once

#include "drivers/pci_registers.h"
#include "lib/format.h"

#define PCI_ADDRESS(bus, device, function) ((uint16_t)((bus) << 8 | (device) << 3 | (function)))

#define PCI_BUS(address)      ((unsigned)(address) >> 8)
#define PCI_DEVICE(address)   (((unsigned)(address) >> 3) % 32)
#define PCI_FUNCTION(address) ((unsigned)(address) % 8)

struct pci_text {
	char text[8];
};

static inline struct pci_text pci_format(uint16_t address)
{
	struct pci_text result;

	format(result.text, sizeof(result.text), "%02x:%02x.%u", PCI_BUS(address),
	       PCI_DEVICE(address), PCI_FUNCTION(address));
	return result;
}

/* As lspci writes it. The text lasts to the end of the caller's statement. */
#define PCI_TEXT(address) (pci_format(address).text)

struct pci_bar {
	uint64_t base;
	uint64_t size; /* 0 if there is no such BAR */
	bool ports;
	bool wide; /* 64 bits, so it takes the next BAR's register too */
	bool prefetchable;
};

/* After acpi_init(). Silences every function's interrupts until a driver asks for them. */
void pci_init(void);

/* Turns INTx, MSI and MSI-X off. */
void pci_silence(uint16_t address);

/* Aligned accesses of 1, 2 or 4 bytes. What is not there reads as all ones. */
uint32_t pci_read(uint16_t address, unsigned offset, unsigned size);
void pci_write(uint16_t address, unsigned offset, unsigned size, uint32_t value);

/* Changes bits of a 16-bit register. */
void pci_update(uint16_t address, unsigned offset, uint32_t clear, uint32_t set);

bool pci_is_present(uint16_t address);

/* A PCI-to-PCI bridge, which every PCI Express port is too. */
bool pci_is_bridge(uint16_t address);

/* Whether it is a bridge with the function somewhere below it. */
bool pci_leads_to(uint16_t bridge, uint16_t address);

/* The bridge just above a function. False for one that is on a root bus. */
bool pci_find_parent(uint16_t address, uint16_t *bridge);

/* As pci_enable(), for every bridge above. UEFI opens only those that its own drivers need. */
void pci_open_bridges(uint16_t address, uint32_t command_bits);

/* Finds the next function. The cursor starts at 0. */
bool pci_next(uint32_t *cursor, uint16_t *address);

#define pci_for_each(address) \
	for (uint32_t address##_cursor = 0; pci_next(&address##_cursor, &(address));)

/* Class and subclass, such as PCI_CLASS_USB. */
uint16_t pci_class(uint16_t address);

/* Turns the function's decoding off for a moment, so nothing else may be using it. */
struct pci_bar pci_read_bar(uint16_t address, unsigned index);

/* Steps to the next capability. The walk starts zeroed, and ends where a list loops. */
struct pci_walk {
	unsigned at;
	uint64_t seen;
};

bool pci_next_capability(uint16_t address, struct pci_walk *walk);

/* Where a capability is, or 0. */
unsigned pci_find_capability(uint16_t address, uint8_t id);
unsigned pci_find_extended_capability(uint16_t address, uint16_t id);

/* Takes PCI_COMMAND_PORTS, PCI_COMMAND_MEMORY and PCI_COMMAND_MASTER. */
static inline void pci_enable(uint16_t address, uint32_t command_bits)
{
	pci_update(address, PCI_COMMAND, 0, command_bits);
}

static inline void pci_disable(uint16_t address, uint32_t command_bits)
{
	pci_update(address, PCI_COMMAND, command_bits, 0);
}

/*
 * Aims the function's MSI at a handler, which runs as arch/x86/irq.h says, and turns on MSI and bus
 * mastering. On the boot CPU, after vtd_init(). False if it has no MSI or no vector is left.
 */
MUST_CHECK bool pci_route_msi(uint16_t address, void (*handler)(void *context), void *context);
