/* Hangs, resets, and guests that go away with work in flight. */
#include "drivers/igd/scrub.h"
#include "gvt/memory/area.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/support/fake_arch.h"

#define GPR	     CS_GPR
#define HANG_TIMEOUT (50 * MSEC)

#define RECOVERY_TEST(test) cmocka_unit_test_setup_teardown(test, impatient_guests, stop_rig)

static int impatient_guests(void **state UNUSED)
{
	struct gvt_options options = rig_default_options();

	options.hang_timeout = HANG_TIMEOUT;
	start_two_guests(options);
	return 0;
}

static uint64_t resets(enum igd_engine_id id)
{
	return hsw_counters(rig.gpu)->engine[id].resets;
}

/* Each turn of the loop flushes, which is slow for the GPU and so quick to model. */
static void submit_endless(struct driver *driver, enum igd_engine_id id, bool privileged)
{
	struct object batch = driver_alloc(driver, PAGE_SIZE);
	uint32_t start = MI_BATCH_BUFFER_START | (privileged ? 0 : BATCH_IN_PPGTT);

	if (id == IGD_RENDER)
		memcpy(batch.words, (uint32_t[]){PIPE_CONTROL | 2, PIPE_FLUSH_ALL}, 8);
	else
		batch.words[0] = MI_FLUSH_DW | 2;
	batch.words[4] = start;
	batch.words[5] = batch.address;
	driver_submit(driver, id, DWORDS(start, batch.address));
}

static void queue_stores(struct driver *driver, enum igd_engine_id id, uint32_t first_word)
{
	for (uint32_t word = first_word; word < first_word + 5; word++)
		driver_submit(driver, id,
			      DWORDS(STORE_PPGTT(driver->scratch.address + 4 * word, word)));
}

static void assert_stores_complete(struct driver *driver, enum igd_engine_id id,
				   uint32_t first_word)
{
	assert_true(driver_wait(driver, id, 4 * HANG_TIMEOUT));
	for (uint32_t word = first_word; word < first_word + 5; word++)
		assert_int_equal(driver->scratch.words[word], word);
}

static void give_second_some_state(void)
{
	assert_true(driver_run(&second, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(GPR, 77))));
}

static void assert_second_kept_its_state(void)
{
	assert_true(driver_run(&second, IGD_RENDER,
			       DWORDS(SAVE_REGISTER(GPR, second.scratch.address + 16))));
	assert_int_equal(second.scratch.words[4], 77);
	assert_int_equal(rig_stats(second.guest).hangs + all_refusals(&second), 0);
}

static void only_the_guilty_guest_and_engine_suffer(void **state UNUSED)
{
	give_second_some_state();
	for (enum igd_engine_id id = 0; id < 3; id++) {
		uint64_t before = resets(id), bystander = resets(IGD_ENHANCE), started = time_now();

		submit_endless(&first, id, id % 2);
		queue_stores(&second, id, 100 + 10 * id);
		assert_works(&first, IGD_ENHANCE);
		assert_stores_complete(&second, id, 100 + 10 * id);
		assert_in_range(time_now() - started, HANG_TIMEOUT, HANG_TIMEOUT + 12 * MSEC);
		assert_int_equal(resets(id), before + 1);
		assert_int_equal(resets(IGD_ENHANCE), bystander);

		/* The guest sees an engine that is stuck, until its own driver resets it. */
		assert_false(driver_run(&first, id, DWORDS(MI_NOOP)));
		assert_false(driver_read(&first, igd_engine_base(id) + RING_MI_MODE) &
			     MI_MODE_IDLE);
		driver_reset(&first, id);
		assert_works(&first, id);
		assert_int_equal(resets(id), before + 1);
	}
	assert_int_equal(rig_stats(first.guest).hangs, 3);
	assert_null(first.guest->crashed);
	assert_true(rig_logged("first: gpu request hung on rcs"));
	assert_second_kept_its_state();
}

static void past_the_limit_the_guest_is_ended(void **state UNUSED)
{
	for (unsigned round = 0; round < 3; round++)
		assert_refused(&first, IGD_VIDEO, GVT_REFUSED_COMMAND,
			       driver_run(&first, IGD_VIDEO, DWORDS(UINT32_MAX)));
	assert_null(first.guest->crashed);
	submit_endless(&first, IGD_BLITTER, false);
	rig_run(2 * HANG_TIMEOUT);
	assert_non_null(first.guest->crashed);
	assert_false(driver_run(&first, IGD_ENHANCE, DWORDS(MI_NOOP)));
	assert_works(&second, IGD_BLITTER);
}

static void hangs_are_counted_within_a_window(void **state UNUSED)
{
	for (unsigned hang = 0; hang < 12; hang++) {
		submit_endless(&first, IGD_BLITTER, false);
		rig_run(2 * HANG_TIMEOUT);
		driver_reset(&first, IGD_BLITTER);
		rig_run(GVT_HANG_WINDOW / 3);
	}
	assert_int_equal(rig_stats(first.guest).hangs, 12);
	assert_null(first.guest->crashed);
}

static void a_guests_reset_stops_its_own_work_only(void **state UNUSED)
{
	uint64_t before = resets(IGD_VIDEO);

	submit_endless(&first, IGD_BLITTER, false);
	queue_stores(&second, IGD_BLITTER, 100);
	queue_stores(&second, IGD_VIDEO, 110);
	driver_write(&first, GDRST, GRDOM_FULL);
	assert_int_equal(driver_read(&first, GDRST), 0);

	/* A submission between the reset and the restart goes nowhere. */
	driver_submit(&first, IGD_BLITTER, DWORDS(STORE_PPGTT(first.scratch.address + 16, 1)));
	assert_stores_complete(&second, IGD_BLITTER, 100);
	assert_stores_complete(&second, IGD_VIDEO, 110);
	assert_int_equal(first.scratch.words[4], 0);
	assert_int_equal(resets(IGD_VIDEO), before);
	assert_int_equal(rig_stats(first.guest).hangs, 0);
}

static void a_reset_in_mid_switch_spares_the_outgoing_guest(void **state UNUSED)
{
	for (uint64_t delay = 0; delay < 800 * USEC; delay += 40 * USEC) {
		assert_true(driver_run(&second, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(GPR, 0))));
		assert_works(&first, IGD_RENDER);
		give_second_some_state();
		submit_endless(&first, IGD_RENDER, false);
		rig_run(delay);
		driver_reset(&first, IGD_RENDER);
		assert_second_kept_its_state();
	}
}

static void a_guest_can_be_destroyed_at_any_moment(void **state UNUSED)
{
	give_second_some_state();
	for (uint64_t delay = 0; delay < 1200 * USEC; delay += 75 * USEC) {
		for_each_engine(id) {
			queue_stores(&first, id, 100);
			if (id % 2)
				submit_endless(&first, id, true);
			queue_stores(&second, id, 100);
		}
		rig_run(delay);
		rig_guest_destroy(first.guest);
		for_each_engine(id)
			assert_stores_complete(&second, id, 100);
		boot_guest(&first, (struct vgpu_config){.name = "first"});
	}
	assert_second_kept_its_state();
}

static uint32_t freed_area;

static void forbid_freed_area(const struct hsw_access *access)
{
	if (access->space == HSW_GGTT && access->graphics - freed_area < AREA_SIZE)
		rig_violation("an engine used a destroyed guest's shadows");
}

static void a_guest_can_be_destroyed_while_its_state_is_being_saved(void **state UNUSED)
{
	assert_works(&first, IGD_RENDER);
	queue_stores(&second, IGD_RENDER, 100);
	freed_area = vgpu_area(first.guest->vgpu, 0).raw;
	rig_guest_destroy(first.guest);
	rig.accessed = forbid_freed_area;
	assert_stores_complete(&second, IGD_RENDER, 100);
}

static uint32_t *broken_word;
static uint32_t broken_value;

static void break_clearing_batch(const struct hsw_access *access)
{
	if (broken_word || access->purpose != HSW_BATCH_FETCH ||
	    access->directory != igd_scrub_directory().raw)
		return;
	broken_word = fake_memory_at(HPA(access->physical));
	broken_value = *broken_word;
	*broken_word = UINT32_MAX;
}

static void make_clearing_fail(void)
{
	broken_word = NULL;
	rig.tolerated_rules = BIT(HSW_RULE_BAD_COMMAND);
	rig.accessed = break_clearing_batch;
}

static void a_failed_clearing_falls_back_on_a_reset(void **state UNUSED)
{
	uint64_t before = resets(IGD_RENDER);

	give_second_some_state();
	assert_true(driver_run(&second, IGD_RENDER, DWORDS(DRAW(3))));
	make_clearing_fail();
	queue_stores(&first, IGD_RENDER, 100);
	assert_stores_complete(&first, IGD_RENDER, 100);
	assert_int_equal(resets(IGD_RENDER), before + 1);
	assert_int_equal(hsw_dirty_threads(rig.gpu), 0);
	assert_int_equal(rig_stats(first.guest).hangs, 0);
	assert_true(rig_logged("a switch on rcs did not complete"));

	/* It fails for a guest that is being destroyed, too. */
	rig_guest_destroy(first.guest);
	assert_int_equal(resets(IGD_RENDER), before + 2);
	*broken_word = broken_value;
	assert_second_kept_its_state();
}

static uint64_t stopped_until;
static unsigned stores_to_scratch;

static void count_stores(const struct hsw_access *access)
{
	stores_to_scratch += access->write && access->graphics == first.scratch.address + 16;
}

static void write_render_mode(uint32_t value)
{
	hsw_mmio_write(rig.gpu, RENDER_RING_BASE + RING_MI_MODE, 4, value);
}

static void let_the_switch_end(void)
{
	if (time_now() < stopped_until)
		return;
	rig.writing = NULL;
	write_render_mode(MASKED_CLEAR(MI_MODE_STOP));
	time_delay(2 * MSEC);
}

static void a_switch_that_ends_as_it_is_given_up_runs_nothing_twice(void **state UNUSED)
{
	give_second_some_state();
	write_render_mode(MASKED_SET(MI_MODE_STOP));
	driver_submit(&first, IGD_RENDER,
		      DWORDS(STORE_PPGTT(first.scratch.address + 16, 1), DRAW(4 * MSEC)));
	stopped_until = time_now() + 20 * MSEC;
	rig.writing = let_the_switch_end;
	rig.accessed = count_stores;
	assert_true(driver_wait(&first, IGD_RENDER, 4 * HANG_TIMEOUT));
	assert_int_equal(stores_to_scratch, 1);
	assert_int_equal(rig_stats(first.guest).hangs, 0);
	assert_second_kept_its_state();
}

/* As a system management interrupt would. */
static void stall_once(void)
{
	rig.writing = NULL;
	time_delay(2 * HANG_TIMEOUT);
}

static void a_stall_before_a_request_starts_is_not_a_hang(void **state UNUSED)
{
	uint64_t before = resets(IGD_RENDER);

	give_second_some_state();
	rig.writing = stall_once;
	driver_emit(&first, IGD_RENDER, DWORDS(MI_USER_INTERRUPT));
	rig_run(HANG_TIMEOUT);
	assert_int_equal(resets(IGD_RENDER), before);
	assert_second_kept_its_state();
}

static void stall_in_a_reset(void)
{
	if (mediator.engines[IGD_RENDER].stats.resets)
		stall_once();
}

static void a_request_that_ends_during_a_slow_reset_is_not_a_hang(void **state UNUSED)
{
	struct object flushes = driver_alloc(&second, 4000 * 16 + 4);

	for (size_t index = 0; index < 4000; index++)
		flushes.words[4 * index] = MI_FLUSH_DW | 2;
	flushes.words[flushes.size / 4 - 1] = MI_BATCH_BUFFER_END;
	submit_endless(&first, IGD_RENDER, false);
	rig_run(HANG_TIMEOUT - 5 * MSEC);
	driver_submit(&second, IGD_BLITTER, DWORDS(START_UNPRIVILEGED(flushes.address)));
	rig.writing = stall_in_a_reset;
	assert_true(driver_wait(&second, IGD_BLITTER, 4 * HANG_TIMEOUT));
	assert_int_equal(rig_stats(first.guest).hangs, 1);
	assert_int_equal(rig_stats(second.guest).hangs, 0);
}

static void a_failed_reset_escalates_without_loss_to_others(void **state UNUSED)
{
	struct object surface = driver_alloc_mappable(&second, 2 * PAGE_SIZE);
	struct gvt_status status;

	driver_write(&second, FENCE(0) + 4, (surface.address + 4096) | 3);
	driver_write(&second, FENCE(0), surface.address | FENCE_VALID);
	rig.stuck_resets = GRDOM_ENGINE(IGD_BLITTER);
	submit_endless(&first, IGD_BLITTER, false);
	rig_run(HANG_TIMEOUT / 2);
	submit_endless(&first, IGD_VIDEO, false);
	give_second_some_state();
	driver_submit(&second, IGD_RENDER, DWORDS(DRAW(HANG_TIMEOUT * 9 / 10)));
	queue_stores(&second, IGD_RENDER, 100);
	queue_stores(&second, IGD_BLITTER, 110);

	assert_stores_complete(&second, IGD_RENDER, 100);
	assert_stores_complete(&second, IGD_BLITTER, 110);
	assert_true(gvt_get_status(&status));
	assert_int_equal(status.full_resets, 1);
	assert_int_equal(rig_stats(first.guest).hangs, 2);
	assert_true(hsw_peek_register(rig.gpu, FENCE(2)) & FENCE_VALID);
	assert_second_kept_its_state();
}

static void a_dead_gpu_ends_its_guests_and_is_cut_off(void **state UNUSED)
{
	struct error error;

	rig.stuck_resets = UINT32_MAX;
	rig.tolerated_rules = BIT(HSW_RULE_BUS_ERROR);
	submit_endless(&first, IGD_BLITTER, false);
	rig_run(4 * HANG_TIMEOUT);
	assert_string_equal(second.guest->crashed, "the GPU has failed");
	assert_false(driver_run(&second, IGD_VIDEO, DWORDS(MI_NOOP)));
	assert_null(rig_guest_create((struct vgpu_config){0}, MIB, &error));
	assert_string_equal(error.text, "the GPU has failed");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RECOVERY_TEST(only_the_guilty_guest_and_engine_suffer),
		RECOVERY_TEST(past_the_limit_the_guest_is_ended),
		RECOVERY_TEST(hangs_are_counted_within_a_window),
		RECOVERY_TEST(a_guests_reset_stops_its_own_work_only),
		RECOVERY_TEST(a_reset_in_mid_switch_spares_the_outgoing_guest),
		RECOVERY_TEST(a_guest_can_be_destroyed_at_any_moment),
		RECOVERY_TEST(a_guest_can_be_destroyed_while_its_state_is_being_saved),
		RECOVERY_TEST(a_failed_clearing_falls_back_on_a_reset),
		RECOVERY_TEST(a_switch_that_ends_as_it_is_given_up_runs_nothing_twice),
		RECOVERY_TEST(a_stall_before_a_request_starts_is_not_a_hang),
		RECOVERY_TEST(a_request_that_ends_during_a_slow_reset_is_not_a_hang),
		RECOVERY_TEST(a_failed_reset_escalates_without_loss_to_others),
		RECOVERY_TEST(a_dead_gpu_ends_its_guests_and_is_cut_off),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
