#include "drivers/smbios.h"

#include "arch/x86/memory.h"
#include "lib/hash.h"

/* A BIOS leaves the entry point somewhere in its own 64 KiB. */
#define BIOS_BASE	0xf0000
#define BIOS_SIZE	(64 * KIB)
#define ENTRY_ALIGNMENT 16
#define ENTRY_SIZE	0x1f

#define ENTRY_2_TABLE_LENGTH  0x16
#define ENTRY_2_TABLE_ADDRESS 0x18
#define ENTRY_3_TABLE_LENGTH  0x0c
#define ENTRY_3_TABLE_ADDRESS 0x10

/* UEFI lists it among its configuration tables, each a GUID and an address. */
#define EFI_TABLE_COUNT	   104
#define EFI_TABLES	   112
#define EFI_SYSTEM_SIZE	   120
#define EFI_TABLES_MAX	   256
#define EFI_GUID_SIZE	   16
#define EFI_TABLE_SIZE	   24
#define SMBIOS_TABLE_GUID  "\x31\x2d\x9d\xeb\x88\x2d\xd3\x11\x9a\x16\x00\x90\x27\x3f\xc1\x4d"
#define SMBIOS3_TABLE_GUID "\x44\x15\xfd\xf2\x94\x97\x2c\x4a\x99\x2e\xe5\xbb\xcf\x20\xe3\x94"

#define TABLE_SIZE_MAX MIB

/* A structure is its fields and then its strings, which fields name by number, from 1. */
#define STRUCTURE_TYPE	 0
#define STRUCTURE_LENGTH 1
#define STRUCTURE_MIN	 4
#define SERIAL_NUMBER	 7
#define SYSTEM_UUID	 8
#define UUID_SIZE	 16

enum structure_type {
	TYPE_SYSTEM = 1,
	TYPE_BASEBOARD = 2,
	TYPE_END = 127,
};

static struct span map(uint64_t address, size_t size)
{
	const void *data = address ? memory_map_device(HPA(address), size, CACHE_WRITE_BACK) : NULL;

	return data ? SPAN(data, size) : SPAN_EMPTY;
}

static struct span table_of(struct span entry)
{
	if (span_has_text(entry, 0, "_SM3_"))
		return map(span_read64(entry, ENTRY_3_TABLE_ADDRESS),
			   MIN(span_read32(entry, ENTRY_3_TABLE_LENGTH), TABLE_SIZE_MAX));
	if (span_has_text(entry, 0, "_SM_") && span_has_text(entry, ENTRY_ALIGNMENT, "_DMI_"))
		return map(span_read32(entry, ENTRY_2_TABLE_ADDRESS),
			   span_read16(entry, ENTRY_2_TABLE_LENGTH));
	return SPAN_EMPTY;
}

static struct span find_in_bios(void)
{
	struct span bios = map(BIOS_BASE, BIOS_SIZE);
	struct span table = SPAN_EMPTY;

	for (size_t at = 0; at < bios.size && !table.size; at += ENTRY_ALIGNMENT)
		table = table_of(span_from(bios, at));
	return table;
}

static struct span find_in_efi(struct span system)
{
	uint64_t count = MIN(span_read64(system, EFI_TABLE_COUNT), EFI_TABLES_MAX);
	struct span list = map(span_read64(system, EFI_TABLES), count * EFI_TABLE_SIZE);
	struct span table = SPAN_EMPTY;

	for (size_t at = 0; at < list.size && !table.size; at += EFI_TABLE_SIZE) {
		if (!memcmp(list.data + at, SMBIOS_TABLE_GUID, EFI_GUID_SIZE) ||
		    !memcmp(list.data + at, SMBIOS3_TABLE_GUID, EFI_GUID_SIZE))
			table = table_of(map(span_read64(list, at + EFI_GUID_SIZE), ENTRY_SIZE));
	}
	return table;
}

static struct span find_string(struct span strings, unsigned number)
{
	size_t start = 0;

	for (size_t at = 0; at < strings.size && number; at++) {
		if (strings.data[at])
			continue;
		if (--number == 0)
			return span_part(strings, start, at - start);
		start = at + 1;
	}
	return SPAN_EMPTY;
}

/* Other fields, such as what woke the machine, change from one boot to the next. */
static uint64_t hash_serial_numbers(struct span rest)
{
	uint64_t hash = HASH_START;

	while (span_read8(rest, STRUCTURE_LENGTH) >= STRUCTURE_MIN) {
		uint8_t type = span_read8(rest, STRUCTURE_TYPE);
		struct span fields = span_part(rest, 0, span_read8(rest, STRUCTURE_LENGTH));
		size_t end = fields.size;

		if (!fields.size || type == TYPE_END)
			break;

		/* Two zero bytes end the strings. Reading past the table gives zeros too. */
		while (span_read16(rest, end))
			end++;

		struct span strings = span_part(rest, fields.size, end + 1 - fields.size);

		if (type == TYPE_SYSTEM)
			hash = hash_add(hash, span_part(fields, SYSTEM_UUID, UUID_SIZE));
		if (type == TYPE_SYSTEM || type == TYPE_BASEBOARD)
			hash = hash_add(hash,
					find_string(strings, span_read8(fields, SERIAL_NUMBER)));
		rest = span_from(rest, end + 2);
	}
	return hash;
}

uint64_t smbios_identity(hpa_t efi_system_table)
{
	struct span system = map(efi_system_table.raw, EFI_SYSTEM_SIZE);
	struct span table =
		span_has_text(system, 0, "IBI SYST") ? find_in_efi(system) : find_in_bios();

	return table.size ? hash_serial_numbers(table) : 0;
}
