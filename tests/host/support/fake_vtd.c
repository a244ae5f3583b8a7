#include "tests/host/support/fake_vtd.h"

#include "tools/model/vtd/vtd.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ENDPOINT(address) 1, 8, LE32(0), PCI_DEVICE(address), PCI_FUNCTION(address)

bool fake_vtd_deaf;

static struct hsw_vtd *units[HSW_VTD_KINDS];
static uint8_t fault_vector;

static bool read_memory(UNUSED void *opaque, uint64_t address, void *data, size_t size)
{
	const void *memory = fake_memory_at(HPA(address));

	return memory && memcpy(data, memory, size);
}

static bool write_memory(UNUSED void *opaque, uint64_t address, const void *data, size_t size)
{
	void *memory = fake_memory_at(HPA(address));

	return memory && memcpy(memory, data, size);
}

static void note_fault(UNUSED void *opaque, UNUSED uint64_t address, uint32_t data)
{
	fault_vector = (uint8_t)data;
}

static void broken_rule(UNUSED void *opaque, UNUSED enum hsw_rule rule, const char *detail)
{
	(void)fprintf(stderr, "broken rule: %s\n", detail);
	abort();
}

static void flushed(const void *memory, size_t size)
{
	/* Guests' RAM is flushed in large pages, and holds no table. */
	for (unsigned kind = 0; size <= PAGE_SIZE && kind < HSW_VTD_KINDS; kind++)
		hsw_vtd_cache_flushed(units[kind], memory_to_hpa(memory).raw, size);
}

static uint64_t unit_read(void *unit, uint64_t offset, unsigned size)
{
	return hsw_vtd_read(unit, (uint32_t)offset, size);
}

static void unit_write(void *unit, uint64_t offset, unsigned size, uint64_t value)
{
	if (!fake_vtd_deaf)
		hsw_vtd_write(unit, (uint32_t)offset, size, value);
}

void fake_vtd_add(void)
{
	static const struct hsw_host host = {.read = read_memory,
					     .write = write_memory,
					     .msi = note_fault,
					     .broken_rule = broken_rule};
	/* clang-format off */
	static const uint8_t dmar[] = {
		38, 1, LE16(0), LE64(0),
		LE16(0), LE16(24), LE32(0), LE64(HSW_VTD_BASE(HSW_VTD_GRAPHICS)),
			ENDPOINT(FAKE_VTD_GPU),
		LE16(0), LE16(32), LE32(1), LE64(HSW_VTD_BASE(HSW_VTD_OTHER)),
			3, 8, LE16(0), FAKE_ACPI_IOAPIC_ID, 0xf0, 31, 0,
			4, 8, LE16(0), 0, 0xf0, 15, 0,
		LE16(1), LE16(40), LE32(0), LE64(FAKE_VTD_USB_MEMORY),
			LE64(FAKE_VTD_USB_MEMORY + 0xcfff),
			ENDPOINT(PCI_ADDRESS(0, 29, 0)), ENDPOINT(FAKE_VTD_USB),
		LE16(1), LE16(32), LE32(0), LE64(FAKE_VTD_STOLEN),
			LE64(FAKE_VTD_STOLEN + FAKE_VTD_STOLEN_SIZE - 1), ENDPOINT(FAKE_VTD_GPU),
	};
	/* clang-format on */

	for (unsigned kind = 0; kind < HSW_VTD_KINDS; kind++) {
		hsw_vtd_destroy(units[kind]);
		units[kind] = hsw_vtd_create(&host, kind);
		hsw_vtd_watch_flushes(units[kind]);
		fake_io_add_mmio(HPA(HSW_VTD_BASE(kind)), HSW_VTD_SIZE,
				 (struct fake_registers){unit_read, unit_write, units[kind]});
	}
	fake_memory_flushed = flushed;
	fake_vtd_deaf = false;
	fault_vector = 0;
	fake_pci_add(FAKE_VTD_GPU, PCI_BASE_CLASS_DISPLAY << 8);
	fake_pci_add(FAKE_VTD_USB, PCI_CLASS_USB);
	fake_acpi_set("DMAR", dmar, sizeof(dmar));
	fake_acpi_seal();
}

void fake_vtd_play_virtual_units(void)
{
	for (unsigned kind = 0; kind < HSW_VTD_KINDS; kind++)
		hsw_vtd_set_capabilities(units[kind], 0x00c00000202602e2, 0xf0101b);
}

static struct hsw_vtd *unit_of(uint16_t source)
{
	return units[source == FAKE_VTD_GPU ? HSW_VTD_GRAPHICS : HSW_VTD_OTHER];
}

uint64_t fake_vtd_write(uint16_t source, uint64_t address)
{
	return hsw_vtd_translate(unit_of(source), source, &address, true) ? address
									  : FAKE_VTD_BLOCKED;
}

bool fake_vtd_interrupt(uint16_t source, uint32_t address, uint32_t data)
{
	struct hsw_message message = {address, data};

	if (!hsw_vtd_remap(unit_of(source), source, &message))
		return false;
	fake_irq_raise((uint8_t)message.data);
	return true;
}

bool fake_vtd_serve_faults(void)
{
	uint8_t vector = fault_vector;

	fault_vector = 0;
	fake_irq_raise(vector);
	return vector;
}
