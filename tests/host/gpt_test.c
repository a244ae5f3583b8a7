/* The reader of GUID partition tables. */
#include "drivers/gpt.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_gpt.h"
#include "tests/host/support/test.h"

#define SIZE (4 * MIB)
#define LAST (SIZE / 512 - 1)

static uint8_t medium[SIZE];
static struct fake_gpt disk;
static uint64_t unreadable;
static struct gpt table;
static struct gpt_partition partition;
static struct error error;

static bool read_blocks(UNUSED void *context, uint64_t block, uint32_t count, void *buffer)
{
	assert_true(range_within(block, count, 0, disk.blocks));
	memcpy(buffer, medium + block * disk.block_size, (size_t)count * disk.block_size);
	return !range_within(unreadable, 1, block, count);
}

static bool read_table(void)
{
	gpt_free(&table);
	return gpt_read(&table,
			&(struct gpt_medium){disk.blocks, disk.block_size, read_blocks, NULL},
			&error);
}

static void format_medium(uint32_t block_size)
{
	memset(medium, 0, sizeof(medium));
	unreadable = UINT64_MAX;
	disk = (struct fake_gpt){medium, SIZE / block_size, block_size};
	fake_gpt_create(disk);
	fake_gpt_add(disk, 2, u"desk", 100, 199);
}

static void assert_finds_desk(bool from_backup)
{
	assert_true(read_table());
	assert_int_equal(table.from_backup, from_backup);
	assert_false(gpt_partition(&table, 1, &partition) ||
		     gpt_partition(&table, 128, &partition));
	assert_true(gpt_partition(&table, 2, &partition) && gpt_check(&table, &partition, &error));
	assert_string_equal(partition.label, "desk");
	assert_true(partition.number == 3 && partition.first == 100 && partition.blocks == 100);
}

static void either_copy_will_do(UNUSED void **state)
{
	for (uint32_t block_size = 512; block_size <= 4096; block_size *= 8) {
		format_medium(block_size);
		assert_finds_desk(false);
		unreadable = 2;
		assert_finds_desk(true);

		format_medium(block_size);
		fake_gpt_entries(disk, false)[2 * 128 + 40]++;
		assert_finds_desk(true);
		fake_gpt_header(disk, true)[60]++;
		assert_false(read_table());
		assert_string_equal(
			error.text,
			"its GPT has damaged entries, and the backup has a damaged header");
		assert_true(!table.absent && !table.entry_count && !fake_memory_used());
	}
}

static void an_old_table_behind_a_new_mbr_is_not_used(UNUSED void **state)
{
	format_medium(512);
	medium[450] = 0x83;
	assert_false(read_table() || !table.absent);
	assert_string_equal(error.text, "it has no GPT");
}

static void a_table_that_exposes_itself_or_does_not_fit_is_refused(UNUSED void **state)
{
	static const struct {
		unsigned offset, size;
		uint64_t value;
	} changes[] = {
		{12, 4, 91},	     {12, 4, 513},	 {24, 8, 2},	      {40, 8, 33},
		{40, 8, LAST},	     {48, 8, LAST - 32}, {48, 8, UINT64_MAX}, {72, 8, 100},
		{72, 8, UINT64_MAX}, {80, 4, 0},	 {80, 4, UINT32_MAX}, {84, 4, 64},
	};

	for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
		format_medium(512);
		for (unsigned backup = 0; backup < 2; backup++)
			memcpy(fake_gpt_header(disk, backup) + changes[i].offset, &changes[i].value,
			       changes[i].size);
		fake_gpt_seal(disk);
		assert_false(read_table());
	}
}

static void a_medium_may_have_grown_but_not_shrunk(UNUSED void **state)
{
	format_medium(512);
	disk.blocks--;
	assert_false(read_table());
	assert_contains(error.text, "does not fit the drive");
	disk.blocks /= 2;
	fake_gpt_create(disk);
	fake_gpt_add(disk, 2, u"desk", 100, 199);
	disk.blocks *= 2;
	assert_finds_desk(false);
}

static void a_partition_must_be_in_bounds_and_alone(UNUSED void **state)
{
	static const struct {
		uint64_t first, last;
		const char *fault;
	} places[] = {
		{34, 99, NULL},
		{200, LAST - 33, NULL},
		{33, 99, "outside"},
		{200, LAST - 32, "outside"},
		{300, 299, "outside"},
		{300, 200, "outside"},
		{0, UINT64_MAX, "outside"},
		{34, 100, "overlaps partition 3"},
		{199, 199, "overlaps"},
		{50, 300, "overlaps"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		format_medium(512);
		fake_gpt_add(disk, 127, u"other", places[i].first, places[i].last);
		assert_true(read_table() && gpt_partition(&table, 127, &partition));
		assert_int_equal(gpt_check(&table, &partition, &error), !places[i].fault);
		if (places[i].fault)
			assert_contains(error.text, places[i].fault);
	}
}

static void labels_become_utf8(UNUSED void **state)
{
	char16_t longest[37] = {0};

	for (size_t i = 0; i < 36; i++)
		longest[i] = 0xd800;
	format_medium(512);
	fake_gpt_add(disk, 0, u"B\u00fcro \u20ac \U0001f600", 200, 299);
	fake_gpt_add(disk, 1, longest, 300, 399);
	assert_true(read_table() && gpt_partition(&table, 0, &partition));
	assert_string_equal(partition.label, "B\u00fcro \u20ac \U0001f600");
	assert_true(gpt_partition(&table, 1, &partition));
	assert_int_equal(strlen(partition.label), GPT_LABEL_MAX - 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(either_copy_will_do),
		cmocka_unit_test(an_old_table_behind_a_new_mbr_is_not_used),
		cmocka_unit_test(a_table_that_exposes_itself_or_does_not_fit_is_refused),
		cmocka_unit_test(a_medium_may_have_grown_but_not_shrunk),
		cmocka_unit_test(a_partition_must_be_in_bounds_and_alone),
		cmocka_unit_test(labels_become_utf8),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
