/* batch_protection = write-protect. */
#include "gvt/memory/protect.h"
#include "tests/host/gpu_rig/fixture.h"

#define PROTECT_TEST(test) cmocka_unit_test_setup_teardown(test, protecting_guests, stop_rig)

#define BATCH_DWORDS 12

static struct object batch;
static bool ran_in_place;

static void note_fetch(const struct hsw_access *access)
{
	if (access->purpose == HSW_BATCH_FETCH &&
	    access->physical == memory_to_hpa(batch.words).raw)
		ran_in_place = true;
}

static int protecting_guests(void **state UNUSED)
{
	struct gvt_options options = lenient_options();

	options.batch_protection = GVT_BATCH_WRITE_PROTECT;
	start_two_guests(options);
	batch = driver_batch(&first,
			     DWORDS(DRAW(MSEC), STORE_PPGTT(first.scratch.address + 16, 5)));
	ran_in_place = false;
	rig.accessed = note_fetch;
	return 0;
}

static bool is_protected(void)
{
	return first.guest->tracked[batch.page.raw / PAGE_SIZE];
}

static void write_word(uint32_t index, uint32_t value)
{
	rig_guest_store(first.guest, gpa_add(batch.page, 4 * index), &value, sizeof(value));
}

static void submit(void)
{
	driver_submit(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address)));
}

static void a_batch_is_protected_until_it_has_run(void **state UNUSED)
{
	assert_true(rig_logged("warning: with batch_protection = write-protect"));
	submit();
	assert_true(is_protected());
	write_word(BATCH_DWORDS, 9);
	assert_int_equal(batch.words[BATCH_DWORDS], 9);
	assert_true(is_protected());

	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_true(ran_in_place);
	assert_int_equal(first.scratch.words[4], 5);
	assert_false(is_protected());
	assert_null(first.guest->crashed);
}

static void changing_submitted_commands_ends_the_guest(void **state UNUSED)
{
	submit();
	write_word(9, second.scratch.address + 16);
	assert_non_null(first.guest->crashed);
	assert_int_equal(refusals(&first, GVT_REFUSED_BATCH_CHANGED), 1);
	rig_run(20 * MSEC);
	assert_int_equal(second.scratch.words[4], 0);
	assert_works(&second, IGD_RENDER);
}

static void so_does_changing_the_last_byte(void **state UNUSED)
{
	submit();
	rig_guest_store(first.guest, gpa_add(batch.page, 4 * BATCH_DWORDS - 1), "\0\0", 2);
	assert_non_null(first.guest->crashed);
	assert_int_equal(batch.words[BATCH_DWORDS - 1], MI_BATCH_BUFFER_END);
}

static void remapping_them_changes_nothing(void **state UNUSED)
{
	struct object other =
		driver_batch(&first, DWORDS(STORE_GGTT(second.scratch.address + 16, 1)));

	submit();
	driver_map_ggtt(&first, batch.address, other.page);
	driver_write(&first, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_true(ran_in_place);
	assert_int_equal(first.scratch.words[4], 5);
	assert_int_equal(second.scratch.words[4], 0);
}

static void the_queued_work_of_an_ended_guest_never_runs(void **state UNUSED)
{
	submit();
	driver_submit(&second, IGD_BLITTER, DWORDS(MI_FLUSH_DW | 2, 0, 0, 0));
	driver_submit(&first, IGD_BLITTER, DWORDS(STORE_PPGTT(first.scratch.address + 20, 1)));
	write_word(9, 0);
	assert_non_null(first.guest->crashed);
	rig_run(20 * MSEC);
	assert_int_equal(first.scratch.words[5], 0);
	assert_works(&second, IGD_BLITTER);
}

static void a_batch_may_be_reused_as_soon_as_the_guest_sees_it_end(void **state UNUSED)
{
	rig.lose_interrupts = true;
	submit();
	while (driver_completed(&first, IGD_RENDER) != first.rings[IGD_RENDER].seqno)
		rig_step(USEC);
	assert_true(is_protected());
	write_word(0, MI_BATCH_BUFFER_END);
	assert_null(first.guest->crashed);
	assert_false(is_protected());
}

static void it_is_still_audited(void **state UNUSED)
{
	write_word(7, batch.words[7] | MI_USES_GGTT);
	write_word(9, second.scratch.address + 16);
	assert_refused(&first, IGD_RENDER, GVT_REFUSED_ADDRESS,
		       driver_run(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address))));
	assert_false(is_protected());
}

static void a_batch_that_needs_rewriting_or_is_too_long_is_copied(void **state UNUSED)
{
	write_word(BATCH_DWORDS - 1, MI_USER_INTERRUPT);
	write_word(BATCH_DWORDS, MI_BATCH_BUFFER_END);
	submit();
	assert_false(is_protected());
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));

	batch = driver_alloc(&first, PROTECTED_PAGES * PAGE_SIZE);
	batch.words[batch.size / 4 - 1] = MI_BATCH_BUFFER_END;
	submit();
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_false(ran_in_place);
}

static void a_reset_releases_it(void **state UNUSED)
{
	submit();
	driver_reset(&first, IGD_RENDER);
	assert_false(is_protected());
}

static void a_page_can_be_both_a_batch_and_a_table(void **state UNUSED)
{
	uint32_t address = 300 * 4 * MIB + 100 * PAGE_SIZE;

	driver_map_ggtt(&first, first.directory + 300 * PAGE_SIZE, batch.page);
	first.tables[300] = batch.page;
	submit();
	driver_map_ppgtt(&first, address, first.scratch.page);
	assert_true(is_protected());
	assert_true(driver_run(&first, IGD_VIDEO, DWORDS(STORE_PPGTT(address + 20, 6))));
	assert_int_equal(first.scratch.words[5], 6);
	assert_null(first.guest->crashed);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		PROTECT_TEST(a_batch_is_protected_until_it_has_run),
		PROTECT_TEST(changing_submitted_commands_ends_the_guest),
		PROTECT_TEST(so_does_changing_the_last_byte),
		PROTECT_TEST(remapping_them_changes_nothing),
		PROTECT_TEST(the_queued_work_of_an_ended_guest_never_runs),
		PROTECT_TEST(a_batch_may_be_reused_as_soon_as_the_guest_sees_it_end),
		PROTECT_TEST(it_is_still_audited),
		PROTECT_TEST(a_batch_that_needs_rewriting_or_is_too_long_is_copied),
		PROTECT_TEST(a_reset_releases_it),
		PROTECT_TEST(a_page_can_be_both_a_batch_and_a_table),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
