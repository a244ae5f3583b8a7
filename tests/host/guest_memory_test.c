#include "tests/host/support/fake_arch.h"
#include "tests/host/support/steps.h"
#include "tests/host/support/test.h"
#include "vmm/memory/guest_memory.h"

static struct guest_memory memory;
static struct error error;
static unsigned flushes;
static size_t diverted;
static bool let_go;

static void flush(UNUSED struct guest_memory *flushed)
{
	flushes++;
}

static void touched(UNUSED struct write_tracker *tracker, gpa_t page)
{
	if (let_go)
		guest_memory_track(&memory, page, false);
}

static void divert(UNUSED struct write_tracker *tracker, UNUSED gpa_t address,
		   UNUSED const void *data, size_t size)
{
	diverted += size;
}

static int create(UNUSED void **state)
{
	return !take_ram(&memory, 2 * GIB + 4 * MIB, flush, &error);
}

static int destroy(UNUSED void **state)
{
	give_ram_back(&memory);
	return fake_memory_used() != 0;
}

static uint64_t entry_at(uint64_t address)
{
	return page_table_entry(&memory.table.pages, address);
}

static unsigned access_at(uint64_t address)
{
	return (unsigned)bits(entry_at(address), 2, 1);
}

static void ram_skips_the_pci_window(UNUSED void **state)
{
	uint64_t value = 0x1122334455667788;
	uint64_t read = 0;

	assert_true(guest_memory_write(&memory, GPA(4 * GIB + 2 * MIB - 3), &value, 8));
	assert_true(guest_memory_read(&memory, GPA(4 * GIB + 2 * MIB - 3), &read, 8));
	assert_int_equal(read, value);
	assert_int_equal(entry_at(4 * GIB) & PAGE_ENTRY_ADDRESS,
			 memory_to_hpa(guest_memory_at(&memory, GPA(4 * GIB))).raw);
	assert_false(guest_memory_write(&memory, GPA(2 * GIB - 4), &value, 8));
	assert_false(guest_memory_read(&memory, GPA(4 * GIB + 4 * MIB - 4), &read, 8));
	assert_false(guest_memory_read(&memory, GPA(UINT64_MAX - 3), &read, 8));
	assert_null(guest_memory_at(&memory, GPA(3 * GIB)));
	assert_int_equal(entry_at(2 * GIB) | entry_at(4 * GIB + 4 * MIB), 0);
}

static void only_small_pages_execute_and_splitting_needs_no_memory(UNUSED void **state)
{
	uint64_t host = entry_at(0) & PAGE_ENTRY_ADDRESS;

	assert_true(entry_at(0) & PAGE_ENTRY_LARGE);
	assert_int_equal(access_at(0), NESTED_WRITE);
	fake_memory_fail_at(1);
	for (size_t chunk = 0; chunk < memory.size / LARGE_PAGE_SIZE; chunk++)
		assert_true(guest_memory_fault(
			&memory, gpa_add(guest_memory_chunk_address(chunk), 0x5001), true));
	fake_memory_fail_at(0);
	assert_false(entry_at(0x5000) & PAGE_ENTRY_LARGE);
	assert_int_equal(access_at(0x5000), NESTED_WRITE | NESTED_EXECUTE);
	assert_int_equal(entry_at(0x6000) & PAGE_ENTRY_ADDRESS, host + 0x6000);
}

static void writes_to_a_tracked_page_go_to_the_tracker(UNUSED void **state)
{
	struct write_tracker tracker = {touched, divert};
	uint64_t ones = UINT64_MAX;
	uint64_t read = 0;

	memory.tracker = &tracker;
	assert_false(guest_memory_track(&memory, GPA(3 * GIB), true));
	assert_true(guest_memory_track(&memory, GPA(0x2000), true));
	assert_true(guest_memory_fault(&memory, GPA(0x2000), true));
	assert_false(access_at(0x2000) & NESTED_WRITE);
	assert_false(guest_memory_fault(&memory, GPA(0x2008), false));
	assert_true(guest_memory_write(&memory, GPA(0x1ffd), &ones, 8));
	assert_true(guest_memory_read(&memory, GPA(0x1ffd), &read, 8));
	assert_int_equal(read, 0xffffff);
	assert_int_equal(diverted, 5);
	let_go = true;
	assert_true(guest_memory_fault(&memory, GPA(0x2008), false));
	assert_true(access_at(0x2000) & NESTED_WRITE);
}

static void devices_map_only_in_the_window(UNUSED void **state)
{
	hpa_t bar = HPA(0xe0100000);

	assert_false(guest_memory_map_device(&memory, GPA(2 * GIB - PAGE_SIZE), bar, MIB, true,
					     CACHE_UNCACHED));
	assert_false(guest_memory_map_device(&memory, GPA(GUEST_IOAPIC_BASE - PAGE_SIZE), bar, MIB,
					     true, CACHE_UNCACHED));
	assert_true(guest_memory_map_device(&memory, GPA(3 * GIB + MIB), bar, 4 * MIB, false,
					    CACHE_UNCACHED));
	assert_int_equal(entry_at(3 * GIB + MIB), bar.raw | 1);
	assert_true(entry_at(3 * GIB + 2 * MIB) & PAGE_ENTRY_LARGE);
	assert_int_equal(entry_at(3 * GIB + 5 * MIB), 0);

	/* Even with no memory to split the large page, the range must go. */
	flushes = 0;
	fake_memory_fail_at(1);
	guest_memory_unmap_device(&memory, GPA(3 * GIB + 3 * MIB), PAGE_SIZE);
	fake_memory_fail_at(0);
	assert_int_equal(entry_at(3 * GIB + 3 * MIB), 0);
	assert_int_equal(flushes, 1);
}

static void moving_devices_about_leaves_ram_its_spare_tables(UNUSED void **state)
{
	assert_true(guest_memory_map_device(&memory, GPA(3 * GIB), HPA(0xe0000000), LARGE_PAGE_SIZE,
					    true, CACHE_UNCACHED));
	guest_memory_unmap_device(&memory, GPA(3 * GIB), PAGE_SIZE);
	fake_memory_fail_at(1);
	for (size_t chunk = 0; chunk < memory.size / LARGE_PAGE_SIZE; chunk++)
		assert_true(guest_memory_track(&memory, guest_memory_chunk_address(chunk), true));
	fake_memory_fail_at(0);
}

static size_t flushed_bytes;

static void count_flush(UNUSED const void *start, size_t size)
{
	flushes++;
	flushed_bytes += size;
}

static void an_unsnooped_table_is_flushed_in_runs(UNUSED void **state)
{
	struct page_table table = {.table_flags = 1, .largest_page = PAGE_SIZE, .unsnooped = true};

	assert_true(page_table_create(&table) && page_table_map(&table, 0, HPA(GIB), 4 * MIB, 1));
	fake_memory_flushed = count_flush;
	flushes = 0;
	assert_true(page_table_unmap(&table, MIB, 2 * MIB));
	fake_memory_flushed = NULL;
	page_table_destroy(&table);
	assert_int_equal(flushes, 2);
	assert_int_equal(flushed_bytes, 512 * sizeof(uint64_t));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_unsnooped_table_is_flushed_in_runs),
		cmocka_unit_test_setup_teardown(ram_skips_the_pci_window, create, destroy),
		cmocka_unit_test_setup_teardown(
			only_small_pages_execute_and_splitting_needs_no_memory, create, destroy),
		cmocka_unit_test_setup_teardown(writes_to_a_tracked_page_go_to_the_tracker, create,
						destroy),
		cmocka_unit_test_setup_teardown(devices_map_only_in_the_window, create, destroy),
		cmocka_unit_test_setup_teardown(moving_devices_about_leaves_ram_its_spare_tables,
						create, destroy),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
