#include "drivers/pci.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/acpi/acpi.h"
#include "lib/spinlock.h"

#define ADDRESS_PORT   0xcf8
#define DATA_PORT      0xcfc
#define ADDRESS_ENABLE BIT(31)

#define FUNCTIONS_PER_DEVICE 8

/* Guards the pair of ports. */
static struct spinlock lock;

static uint16_t select_register(uint16_t address, unsigned offset)
{
	port_write(ADDRESS_PORT, 4, ADDRESS_ENABLE | (uint32_t)address << 8 | (offset & ~3U));
	return (uint16_t)(DATA_PORT + offset % 4);
}

static void *map_extended(uint16_t address, unsigned offset, unsigned size)
{
	const struct acpi_machine *machine = acpi_machine();
	uint64_t place = (uint64_t)address * PCI_EXTENDED_CONFIG_SIZE + offset;

	if (!machine->pci_config.raw || PCI_BUS(address) >= machine->pci_buses ||
	    offset >= PCI_EXTENDED_CONFIG_SIZE)
		return NULL;
	return memory_map_device(hpa_add(machine->pci_config, place), size, CACHE_UNCACHED);
}

uint32_t pci_read(uint16_t address, unsigned offset, unsigned size)
{
	if (offset >= PCI_CONFIG_SIZE) {
		const void *mapped = map_extended(address, offset, size);

		return (uint32_t)(mapped ? mmio_read(mapped, size) : byte_mask(size));
	}
	spin_guard(&lock);
	return port_read(select_register(address, offset), size);
}

void pci_write(uint16_t address, unsigned offset, unsigned size, uint32_t value)
{
	if (offset >= PCI_CONFIG_SIZE) {
		void *mapped = map_extended(address, offset, size);

		if (mapped)
			mmio_write(mapped, size, value);
		return;
	}
	spin_guard(&lock);
	port_write(select_register(address, offset), size, value);
}

void pci_update(uint16_t address, unsigned offset, uint32_t clear, uint32_t set)
{
	pci_write(address, offset, 2, (pci_read(address, offset, 2) & ~clear) | set);
}

static bool answers(uint16_t address)
{
	uint32_t vendor = pci_read(address, PCI_VENDOR_ID, 2);

	return vendor && vendor != PCI_VENDOR_NONE;
}

/* A device with a single function may answer at all eight addresses. */
bool pci_is_present(uint16_t address)
{
	uint16_t first = (uint16_t)(address - PCI_FUNCTION(address));

	return answers(first) && (address == first ||
				  (pci_read(first, PCI_HEADER_TYPE, 1) & PCI_HEADER_MULTIFUNCTION &&
				   answers(address)));
}

bool pci_is_bridge(uint16_t address)
{
	return (pci_read(address, PCI_HEADER_TYPE, 1) & ~PCI_HEADER_MULTIFUNCTION) ==
	       PCI_HEADER_BRIDGE;
}

bool pci_leads_to(uint16_t bridge, uint16_t address)
{
	unsigned first = pci_read(bridge, PCI_SECONDARY_BUS, 1);

	return pci_is_bridge(bridge) && first > PCI_BUS(bridge) && PCI_BUS(address) >= first &&
	       PCI_BUS(address) <= pci_read(bridge, PCI_LAST_BUS, 1);
}

bool pci_next(uint32_t *cursor, uint16_t *address)
{
	while (*cursor <= UINT16_MAX) {
		*address = (uint16_t)(*cursor)++;
		if (pci_is_present(*address))
			return true;
		if (PCI_FUNCTION(*address) == 0)
			*cursor += FUNCTIONS_PER_DEVICE - 1;
	}
	return false;
}

bool pci_find_parent(uint16_t address, uint16_t *bridge)
{
	for (uint32_t cursor = 0; PCI_BUS(address) && pci_next(&cursor, bridge);) {
		if (PCI_BUS(*bridge) >= PCI_BUS(address))
			break;
		if (pci_is_bridge(*bridge) &&
		    pci_read(*bridge, PCI_SECONDARY_BUS, 1) == PCI_BUS(address))
			return true;
	}
	return false;
}

void pci_open_bridges(uint16_t address, uint32_t command_bits)
{
	while (pci_find_parent(address, &address))
		pci_enable(address, command_bits);
}

uint16_t pci_class(uint16_t address)
{
	return (uint16_t)pci_read(address, PCI_CLASS, 2);
}

/* Which bits of a register take a one. */
static uint32_t probe(uint16_t address, unsigned offset)
{
	uint32_t saved = pci_read(address, offset, 4);

	pci_write(address, offset, 4, UINT32_MAX);
	uint32_t taken = pci_read(address, offset, 4);
	pci_write(address, offset, 4, saved);
	return taken;
}

struct pci_bar pci_read_bar(uint16_t address, unsigned index)
{
	unsigned offset = PCI_BAR0 + 4 * index;
	uint32_t low = pci_read(address, offset, 4);
	uint32_t command = pci_read(address, PCI_COMMAND, 2);
	struct pci_bar bar = {.ports = low & PCI_BAR_PORTS};
	uint32_t address_bits = bar.ports ? ~3U : ~15U;

	if (index >= PCI_BAR_COUNT || low == UINT32_MAX)
		return (struct pci_bar){0};
	bar.wide = !bar.ports && low & PCI_BAR_WIDE && index + 1 < PCI_BAR_COUNT;
	bar.prefetchable = !bar.ports && low & PCI_BAR_PREFETCHABLE;
	bar.base = low & address_bits;

	pci_disable(address, PCI_COMMAND_PORTS | PCI_COMMAND_MEMORY);
	uint64_t writable = probe(address, offset) & address_bits;
	if (bar.wide) {
		bar.base |= (uint64_t)pci_read(address, offset + 4, 4) << 32;
		writable |= (uint64_t)probe(address, offset + 4) << 32;
	}
	pci_write(address, PCI_COMMAND, 2, command);

	bar.size = writable & -writable;
	return bar;
}

bool pci_next_capability(uint16_t address, struct pci_walk *walk)
{
	if (!(pci_read(address, PCI_STATUS, 2) & PCI_STATUS_CAPABILITIES))
		return false;
	walk->seen |= BIT64(walk->at / 4);
	walk->at = pci_read(address, walk->at ? walk->at + 1 : PCI_CAPABILITIES, 1) & ~3U;
	return walk->at >= PCI_HEADER_SIZE && !(walk->seen & BIT64(walk->at / 4));
}

unsigned pci_find_capability(uint16_t address, uint8_t id)
{
	for (struct pci_walk walk = {0}; pci_next_capability(address, &walk);)
		if (pci_read(address, walk.at, 1) == id)
			return walk.at;
	return 0;
}

/* The walk is bounded by how many capabilities could fit, since a list may loop. */
unsigned pci_find_extended_capability(uint16_t address, uint16_t id)
{
	unsigned offset = PCI_CONFIG_SIZE;

	if (!pci_find_capability(address, PCI_CAPABILITY_EXPRESS))
		return 0;
	for (unsigned i = 0; i < PCI_EXTENDED_CONFIG_SIZE / 8 && offset >= PCI_CONFIG_SIZE; i++) {
		uint32_t header = pci_read(address, offset, 4);

		if (header == UINT32_MAX)
			break;
		if (bits(header, 15, 0) == id)
			return offset;
		offset = (unsigned)bits(header, 31, 20) & ~3U;
	}
	return 0;
}

void pci_silence(uint16_t address)
{
	unsigned msi = pci_find_capability(address, PCI_CAPABILITY_MSI);
	unsigned msix = pci_find_capability(address, PCI_CAPABILITY_MSIX);

	pci_enable(address, PCI_COMMAND_NO_INTX);
	if (msi)
		pci_update(address, msi + PCI_MSI_CONTROL, PCI_MSI_CONTROL_ENABLE, 0);
	if (msix)
		pci_update(address, msix + PCI_MSIX_CONTROL, PCI_MSIX_CONTROL_ENABLE, 0);
}

void pci_init(void)
{
	uint16_t address;

	pci_for_each(address)
		pci_silence(address);
}
