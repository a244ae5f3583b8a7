#include "drivers/smbios.h"
#include "lib/string.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/test.h"

#include <stdlib.h>

#define TABLE	   0x7f000000
#define EFI_SYSTEM 0x7e000000
#define EFI_LIST   0x7e001000
#define EFI_ENTRY  0x7e002000

/* A BIOS structure, the system's, the board's, and the end. */
static const char sample[] = "\x00\x04\x00\x00version\0\0"
			     "\x01\x19\x01\x00\x01\x00\x00\x02uuid-of-16-bytesWmaker\0serial\0\0"
			     "\x02\x08\x02\x00\x00\x00\x00\x01plank\0\0"
			     "\x7f\x04\x03\x00\0";

static uint8_t table[sizeof(sample)];
static uint8_t bios[64 * KIB];

static void put(uint8_t *place, uint64_t value, size_t size)
{
	memcpy(place, &value, size);
}

static void give_table(void *bytes, size_t size)
{
	fake_memory_forget_devices();
	fake_memory_add_device(HPA(0xf0000), sizeof(bios), bios);
	fake_memory_add_device(HPA(TABLE), size, bytes);
	memcpy(bios + 0x5a40, "_SM_", sizeof("_SM_"));
	memcpy(bios + 0x5a50, "_DMI_", sizeof("_DMI_"));
	put(bios + 0x5a56, size, 2);
	put(bios + 0x5a58, TABLE, 4);
}

static int set_up(UNUSED void **state)
{
	memcpy(table, sample, sizeof(table));
	give_table(table, sizeof(table));
	return 0;
}

static bool counts(const char *text)
{
	uint64_t before = smbios_identity(HPA(0));
	size_t at = 0;

	while (memcmp(table + at, text, strlen(text)) != 0)
		at++;
	table[at] ^= 1;
	return smbios_identity(HPA(0)) != before;
}

static void only_the_uuid_and_the_serial_numbers_count(UNUSED void **state)
{
	assert_true(counts("uuid"));
	assert_true(counts("serial"));
	assert_true(counts("plank"));
	assert_false(counts("version"));
	assert_false(counts("maker"));
	assert_false(counts("W"));
}

static void uefi_gives_what_the_bios_does(UNUSED void **state)
{
	static uint8_t system[120] = "IBI SYST", list[2 * 24], entry[32] = "_SM3_";
	uint64_t identity = smbios_identity(HPA(0));

	assert_int_not_equal(identity, 0);
	memset(bios, 0, sizeof(bios));
	assert_int_equal(smbios_identity(HPA(0)), 0);
	put(system + 104, 2, 8);
	put(system + 112, EFI_LIST, 8);
	put(list + 24, 0x4a2c9794f2fd1544, 8);
	put(list + 32, 0x94e320cfbbe52e99, 8);
	put(list + 40, EFI_ENTRY, 8);
	put(entry + 0x0c, sizeof(table), 4);
	put(entry + 0x10, TABLE, 8);
	fake_memory_add_device(HPA(EFI_SYSTEM), sizeof(system), system);
	fake_memory_add_device(HPA(EFI_LIST), sizeof(list), list);
	fake_memory_add_device(HPA(EFI_ENTRY), sizeof(entry), entry);
	assert_int_equal(smbios_identity(HPA(EFI_SYSTEM)), identity);
}

/* Each copy is allocated to the byte, so that the sanitizer sees a read past its end. */
static void a_damaged_table_is_read_within_its_bounds(UNUSED void **state)
{
	srand(1);
	for (unsigned round = 0; round < 2000; round++) {
		size_t size = 1 + round % sizeof(table);
		uint8_t *copy = malloc(size);

		memcpy(copy, table, size);
		copy[(size_t)rand() % size] = (uint8_t)rand();
		give_table(copy, size);
		assert_int_not_equal(smbios_identity(HPA(0)), 0);
		free(copy);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(only_the_uuid_and_the_serial_numbers_count, set_up),
		cmocka_unit_test_setup(uefi_gives_what_the_bios_does, set_up),
		cmocka_unit_test_setup(a_damaged_table_is_read_within_its_bounds, set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
