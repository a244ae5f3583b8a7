/* Batches that raise interrupts without end. */
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/support/fake_arch.h"

static void submit_storm(struct driver *driver, struct object storm, unsigned length)
{
	for (unsigned index = 0; index < length; index++)
		storm.words[index] = MI_USER_INTERRUPT;
	storm.words[length] = MI_BATCH_BUFFER_END;
	driver_submit(driver, IGD_VIDEO, DWORDS(START_UNPRIVILEGED(storm.address)));
}

static void a_storm_of_interrupts_is_muted_and_paid_for(void **state UNUSED)
{
	struct object storm = driver_alloc(&first, 4 * 4000 + 4);
	uint64_t interrupts = hsw_counters(rig.gpu)->interrupts;
	uint64_t charged = rig_stats(first.guest).engine[IGD_VIDEO].busy_time, started = time_now();

	submit_storm(&first, storm, 4000);
	assert_true(driver_wait(&first, IGD_VIDEO, SECOND));
	assert_in_range(hsw_counters(rig.gpu)->interrupts - interrupts, 32, 100);
	assert_int_equal(rig_stats(first.guest).engine[IGD_VIDEO].busy_time - charged,
			 time_now() - started);

	started = time_now();
	assert_works(&second, IGD_VIDEO);
	assert_true(time_now() - started < MSEC);
}

/* Another CPU retires the request before its last interrupt is handled. */
static void retire_early(void)
{
	uint64_t next = hsw_next_event(rig.gpu);

	fake_time_advance(MAX(next, time_now()) - time_now());
	vgpu_set_schedule(first.guest->vgpu, 1, 100);
}

static void storm_before_a_neighbour(bool neighbour_is_queued)
{
	struct object storm = driver_alloc(&first, 3 * PAGE_SIZE);

	/* One of these lengths earns its muting with its very last interrupt. */
	for (unsigned length = 0; length < 2400; length += 16) {
		submit_storm(&first, storm, length);
		if (neighbour_is_queued)
			driver_submit(&second, IGD_VIDEO, DWORDS(MI_NOOP));
		while (mediator.engines[IGD_VIDEO].in_flight &&
		       mediator.engines[IGD_VIDEO].owner == first.guest->vgpu) {
			retire_early();
			rig_step(0);
		}
		if (!neighbour_is_queued)
			rig_run(10 * MSEC);

		uint64_t started = time_now();

		assert_works(&second, IGD_VIDEO);
		assert_in_range(time_now() - started, 0, MSEC);
		rig_run(10 * MSEC);
	}
}

static void a_storm_that_is_over_mutes_nobody(void **state UNUSED)
{
	storm_before_a_neighbour(false);
}

static void nor_is_a_storm_held_against_the_next_owner(void **state UNUSED)
{
	storm_before_a_neighbour(true);
}

static void taking_turns_does_not_let_storms_through(void **state UNUSED)
{
	struct driver *drivers[] = {&first, &second};
	struct object storms[] = {driver_alloc(&first, PAGE_SIZE),
				  driver_alloc(&second, PAGE_SIZE)};
	uint64_t interrupts = hsw_counters(rig.gpu)->interrupts;

	for (uint64_t turn = 0, end = time_now() + 50 * MSEC; time_now() < end; turn++) {
		submit_storm(drivers[turn % 2], storms[turn % 2], 600);
		assert_true(driver_wait(drivers[turn % 2], IGD_VIDEO, SECOND));
	}
	assert_in_range(hsw_counters(rig.gpu)->interrupts - interrupts, 320, 1500);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(a_storm_of_interrupts_is_muted_and_paid_for),
		GPU_TEST(a_storm_that_is_over_mutes_nobody),
		GPU_TEST(nor_is_a_storm_held_against_the_next_owner),
		GPU_TEST(taking_turns_does_not_let_storms_through),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
