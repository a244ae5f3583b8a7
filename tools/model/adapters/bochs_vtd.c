/*
 * Bochs's I/O APIC knows nothing of remapping. So the redirection entries that software writes are
 * kept here, and Bochs is given what the unit makes of them, again whenever the unit is written to.
 * A blocked pin is masked, and records no fault.
 */
#include "tools/model/adapters/bochs_vtd.h"

#include <string.h>

#include "tools/model/adapters/bochs_abi.h"
#include "tools/model/bits.h"

#define IOAPIC_SELECT 0xfec00000u
#define IOAPIC_WINDOW 0xfec00010u
#define IOAPIC_SOURCE 0xf0f8 /* f0:1f.0, as the DMAR table says */
#define FIRST_ENTRY   0x10u
#define PINS	      24u
#define APIC_WINDOW   0xfee00000u

#define ENTRY_MASKED	BIT(16)
#define ENTRY_LOW_TRUE	BIT(13)
#define ENTRY_AS_DATA	0x87ffu /* the trigger, the mode and the vector */
#define ENTRY_READ_ONLY (BIT(12) | BIT(14))

static struct rig *rig;
static struct bochs_region ioapic; /* with Bochs's own handlers */
static uint32_t selected;
static uint32_t entries[2 * PINS];

static void write_through(uint32_t index, uint32_t value)
{
	ioapic.write(IOAPIC_SELECT, sizeof(index), &index, ioapic.parameter);
	ioapic.write(IOAPIC_WINDOW, sizeof(value), &value, ioapic.parameter);
}

static void program_pin(uint32_t pin)
{
	uint32_t low = entries[2 * pin], high = entries[2 * pin + 1];
	struct hsw_message message = {APIC_WINDOW | field(high, 31, 16) << 4 |
					      field(low, 11, 11) << 2,
				      low & ENTRY_AS_DATA};

	if (!hsw_vtd_preview_remap(rig->vtd[HSW_VTD_OTHER], IOAPIC_SOURCE, &message))
		low |= ENTRY_MASKED;
	write_through(FIRST_ENTRY + 2 * pin, ENTRY_MASKED);
	write_through(FIRST_ENTRY + 2 * pin + 1, field(message.address, 19, 12) << 24);
	write_through(FIRST_ENTRY + 2 * pin, (low & (ENTRY_MASKED | ENTRY_LOW_TRUE)) |
						     field(message.address, 2, 2) << 11 |
						     (message.data & ENTRY_AS_DATA));
	ioapic.write(IOAPIC_SELECT, sizeof(selected), &selected, ioapic.parameter);
}

static bool is_entry(uint64_t address, unsigned size)
{
	return address == IOAPIC_WINDOW && size == 4 && selected - FIRST_ENTRY < COUNT(entries);
}

static bool read_ioapic(uint64_t address, unsigned size, void *data, void *parameter)
{
	if (!is_entry(address, size))
		return ioapic.read(address, size, data, parameter);
	memcpy(data, &entries[selected - FIRST_ENTRY], size);
	return true;
}

static bool write_ioapic(uint64_t address, unsigned size, void *data, void *parameter)
{
	if (address == IOAPIC_SELECT)
		selected = *(uint8_t *)data;
	if (!is_entry(address, size))
		return ioapic.write(address, size, data, parameter);
	memcpy(&entries[selected - FIRST_ENTRY], data, size);
	if (selected % 2 == 0)
		entries[selected - FIRST_ENTRY] &= ~ENTRY_READ_ONLY;
	program_pin((selected - FIRST_ENTRY) / 2);
	return true;
}

void bochs_vtd_watch_ioapic(void)
{
	struct bochs_region *region = bx_mem.regions[IOAPIC_SELECT / MIB];

	for (size_t i = 0; i < COUNT(entries); i++)
		entries[i] = i % 2 ? 0 : ENTRY_MASKED;
	while (region && region->first != IOAPIC_SELECT)
		region = region->next;
	if (!region || region->read == read_ioapic)
		return;
	ioapic = *region;
	region->read = read_ioapic;
	region->write = write_ioapic;
}

static enum hsw_vtd_kind unit_at(uint64_t address)
{
	return (enum hsw_vtd_kind)((address - HSW_VTD_BASE(0)) / HSW_VTD_SIZE);
}

static bool read_unit(uint64_t address, unsigned size, void *data, void *parameter)
{
	uint64_t value = hsw_vtd_read(rig->vtd[unit_at(address)], address % HSW_VTD_SIZE, size);

	(void)parameter;
	memcpy(data, &value, MIN(size, sizeof(value)));
	return true;
}

static bool write_unit(uint64_t address, unsigned size, void *data, void *parameter)
{
	uint64_t value = 0;

	(void)parameter;
	memcpy(&value, data, MIN(size, sizeof(value)));
	hsw_vtd_write(rig->vtd[unit_at(address)], address % HSW_VTD_SIZE, size, value);
	for (uint32_t pin = 0; ioapic.write && unit_at(address) == HSW_VTD_OTHER && pin < PINS;
	     pin++)
		program_pin(pin);
	return true;
}

void bochs_vtd_map(struct rig *owner)
{
	rig = owner;
	bochs_map(rig, read_unit, write_unit, NULL, HSW_VTD_BASE(0),
		  HSW_VTD_BASE(HSW_VTD_KINDS) - 1);
}
