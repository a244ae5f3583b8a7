#include "tests/host/support/fake_acpi.h"

#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_pci.h"

#include <assert.h>
#include <string.h>

#define HEADER_SIZE 36
#define SLOT_SIZE   2048
#define SLOT_COUNT  10

#define SLOT_ADDRESS(slot) (FAKE_ACPI_BASE + (slot)*SLOT_SIZE)

/* The two root tables and the DSDT come first, and are not in the lists. */
#define LISTED(width)                                                           \
	width(SLOT_ADDRESS(3)), width(SLOT_ADDRESS(4)), width(SLOT_ADDRESS(5)), \
		width(SLOT_ADDRESS(6)), width(SLOT_ADDRESS(7)), width(SLOT_ADDRESS(8))

uint8_t fake_acpi_root_pointer[36];

static uint8_t slots[SLOT_COUNT][SLOT_SIZE];

uint8_t *fake_acpi_table(const char *signature)
{
	unsigned slot = 0;

	while (slots[slot][0] && memcmp(slots[slot], signature, 4) != 0)
		slot++;
	return slots[slot];
}

uint8_t *fake_acpi_set(const char *signature, const uint8_t *body, size_t size)
{
	uint8_t *table = fake_acpi_table(signature);

	assert(size <= SLOT_SIZE - HEADER_SIZE);
	memset(table, 0, SLOT_SIZE);
	memcpy(table, signature, 4);
	memcpy(table + 4, (const uint8_t[]){LE32(HEADER_SIZE + size)}, 4);
	memcpy(table + HEADER_SIZE, body, size);
	return table;
}

static void set_checksum(uint8_t *data, size_t size, size_t where)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < size; i++)
		sum += data[i];
	data[where] -= sum;
}

void fake_acpi_seal(void)
{
	for (unsigned slot = 0; slot < SLOT_COUNT; slot++)
		set_checksum(slots[slot], SLOT_SIZE, 9);
	set_checksum(fake_acpi_root_pointer, 20, 8);
	set_checksum(fake_acpi_root_pointer, 36, 32);
}

bool fake_acpi_load(struct error *error)
{
	fake_acpi_seal();
	return acpi_init(fake_acpi_root_pointer, sizeof(fake_acpi_root_pointer), error);
}

void fake_acpi_reset(void)
{
	/* clang-format off */
	static const uint8_t pointer[36] = {
		'R', 'S', 'D', ' ', 'P', 'T', 'R', ' ',
		[15] = 2, LE32(SLOT_ADDRESS(0)), LE32(36), LE64(SLOT_ADDRESS(1)),
	};
	static const uint8_t fadt[268] = {
		[40] = LE32(SLOT_ADDRESS(2)),
		[48] = LE32(0xb2), 0xa0,
		[64] = LE32(FAKE_ACPI_CONTROL_PORT),
		[76] = LE32(0x1808),
		[108] = 0x32,
		[112] = LE32(BIT(10)), 1, 8, 0, 0, LE64(0xcf9), 6,
	};
	static const uint8_t madt[] = {
		LE32(0xfee00000), LE32(1),
		0, 8, 1, 0, LE32(1),
		0, 8, 2, 2, LE32(1),
		0, 8, 3, 1, LE32(1),
		0, 8, 4, 3, LE32(1),
		0, 8, 5, 0xff, LE32(0),
		1, 12, FAKE_ACPI_IOAPIC_ID, 0, LE32(FAKE_ACPI_IOAPIC), LE32(0),
		2, 10, 0, 0, LE32(2), LE16(0),
		2, 10, 0, 9, LE32(9), LE16(0xd),
		4, 6, 0xff, LE16(5), 1,
	};
	/* clang-format on */

	memset(slots, 0, sizeof(slots));
	fake_memory_add_device(HPA(FAKE_ACPI_BASE), sizeof(slots), slots);
	memcpy(fake_acpi_root_pointer, pointer, sizeof(pointer));
	fake_acpi_set("RSDT", BYTES(LISTED(LE32)));
	fake_acpi_set("XSDT", BYTES(LISTED(LE64)));
	fake_acpi_set("DSDT", BYTES(0x08, '_', 'S', '5', '_', 0x12, 7, 4, 0x0a, 7, 0, 0, 0));
	fake_acpi_set("FACP", fadt + HEADER_SIZE, sizeof(fadt) - HEADER_SIZE);
	fake_acpi_set("APIC", madt, sizeof(madt));
	fake_acpi_set("MCFG", BYTES(LE64(0), LE64(FAKE_PCI_CONFIG_BASE), LE16(0), 0,
				    FAKE_PCI_BUSES - 1, LE32(0)));
}
