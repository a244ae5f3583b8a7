#include "arch/x86/microcode_file.h"
#include "tests/host/support/test.h"

#include <stdio.h>

#define HASWELL	 0x306c3
#define OTHER	 0x40651
#define PLATFORM 1
#define PATH	 "kernel/x86/microcode/GenuineIntel.bin"

static uint8_t file[16 * KIB];
static size_t size;
static struct microcode_update found;
static struct error error;

static int empty_file(UNUSED void **state)
{
	memset(file, 0, sizeof(file));
	size = 0;
	return 0;
}

static uint32_t balance(const uint32_t *words, size_t count)
{
	uint32_t sum = 0;

	while (count--)
		sum -= words[count];
	return sum;
}

/* Its data starts with its revision. A second signature goes in an extended table. */
static void add_update(uint32_t revision, uint32_t signature, uint32_t platforms, uint32_t second)
{
	uint32_t words[256] = {1, revision, 0x11122019, signature, 0, 1, platforms, 976, 1024};

	words[12] = revision;
	if (second)
		words[7] -= 32;
	words[4] = balance(words, 256);
	if (second) {
		uint32_t table[8] = {1, [5] = second, platforms, words[4] + signature - second};

		table[1] = balance(table, 8);
		memcpy(&words[248], table, sizeof(table));
	}
	memcpy(file + size, words, sizeof(words));
	size += sizeof(words);
}

static void add_cpio_header(const char *name, unsigned file_size)
{
	size += (size_t)sprintf((char *)file + size, "070701%048x%08X%032x%08zx%08x%s", 0,
				file_size, 0, strlen(name) + 1, 0, name);
	size = align_up(size + 1, 4);
}

static bool find(uint32_t signature)
{
	return microcode_find(SPAN(file, size), signature, PLATFORM, &found, &error);
}

static void the_newest_for_this_cpu_and_platform_wins(UNUSED void **state)
{
	add_update(0x22, HASWELL, 0x32, 0);
	add_update(0x28, HASWELL, 0x32, 0);
	add_update(0x29, HASWELL, 0x01, 0);
	add_update(0x30, OTHER, 0x32, 0);
	add_update(0x80000001, HASWELL, 0x32, 0);
	add_update(0x27, HASWELL, 0x32, 0);
	assert_true(find(HASWELL));
	assert_int_equal(found.revision, 0x28);
	assert_int_equal(span_read32(found.payload, 0), 0x28);
	assert_int_equal(found.payload.size, 976);
	assert_false(find(0x306c2));
	assert_contains(error.text, "signature 0x306c2, platform 1");
}

static void extended_signatures_count(UNUSED void **state)
{
	add_update(0x26, OTHER, 0x32, HASWELL);
	assert_true(find(HASWELL));
	assert_true(find(OTHER));
	assert_int_equal(found.payload.size, 944);
}

static void the_oldest_format_has_no_sizes(UNUSED void **state)
{
	uint32_t words[512] = {1, 7, 0, HASWELL, 0, 1, 2};

	words[4] = balance(words, 512);
	memcpy(file, words, size = sizeof(words));
	assert_true(find(HASWELL));
	assert_int_equal(found.payload.size, 2000);
}

static void any_changed_byte_or_cut_is_refused(UNUSED void **state)
{
	add_update(0x26, OTHER, 0x32, HASWELL);
	for (size_t at = 0; at < size; at++) {
		file[at] ^= 0x10;
		assert_false(find(HASWELL));
		file[at] ^= 0x10;
	}
	while (size--)
		assert_false(find(HASWELL));
}

static void damage_is_located(UNUSED void **state)
{
	add_update(0x28, HASWELL, 0x32, 0);
	add_update(0x26, OTHER, 0x32, 0);
	size--;
	assert_false(find(HASWELL));
	assert_string_equal(error.text, "the microcode at byte 1024 is cut short");
	file[0] = 0x1f;
	assert_false(find(HASWELL));
	assert_contains(error.text, "not an uncompressed Intel update");
}

static void an_early_initrd_is_searched(UNUSED void **state)
{
	add_cpio_header("kernel/x86/microcode/AuthenticAMD.bin", 5);
	size += 8;
	add_cpio_header("TRAILER!!!", 0);
	assert_false(find(HASWELL));
	assert_contains(error.text, PATH);

	size = align_up(size, 512);
	add_cpio_header("kernel", 0);
	add_cpio_header(PATH ".old", 0);
	add_cpio_header(PATH, 2048);
	add_update(0x26, OTHER, 0x32, 0);
	add_update(0x28, HASWELL, 0x32, 0);
	assert_true(find(HASWELL));
	assert_int_equal(found.revision, 0x28);
	size--;
	assert_false(find(HASWELL));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(the_newest_for_this_cpu_and_platform_wins, empty_file),
		cmocka_unit_test_setup(extended_signatures_count, empty_file),
		cmocka_unit_test_setup(the_oldest_format_has_no_sizes, empty_file),
		cmocka_unit_test_setup(any_changed_byte_or_cut_is_refused, empty_file),
		cmocka_unit_test_setup(damage_is_located, empty_file),
		cmocka_unit_test_setup(an_early_initrd_is_searched, empty_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
