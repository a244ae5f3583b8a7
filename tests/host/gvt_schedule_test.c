/* The scheduler's figures, in the model's time. Each is printed as well as checked. */
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/support/fake_arch.h"

#define GUESTS	   15
#define FLUSH_TIME (5 * USEC)

#define AWAIT_BLITTER(value) \
	MI_SEMAPHORE_MBOX | SEMAPHORE_COMPARE | SEMAPHORE_REGISTER | 2 << 16 | 1, (value)-1, 0
#define SIGNAL_RENDER(value) LOAD_IMMEDIATE(RENDER_RING_BASE + RING_SYNC_0 + 4, value)

/* A guest that keeps a number of equal requests outstanding. */
struct load {
	struct driver driver;
	enum igd_engine_id engine;
	uint64_t length;
	uint32_t depth;
	uint32_t batch;
};

static struct load loads[GUESTS];
static unsigned load_count;

static void feed(void)
{
	for (struct load *load = loads; load < loads + load_count; load++) {
		struct driver *driver = &load->driver;
		uint32_t completed = driver_completed(driver, load->engine);

		while (!driver->guest->held &&
		       driver->rings[load->engine].seqno - completed < load->depth)
			driver_submit(driver, load->engine, DWORDS(START_PRIVILEGED(load->batch)));
	}
}

static void start(enum gvt_policy policy)
{
	struct gvt_options options = rig_default_options();

	options.policy = policy;
	start_rig(&options, NULL);
	load_count = 0;
}

static void restart(enum gvt_policy policy)
{
	assert_int_equal(stop_rig(NULL), 0);
	start(policy);
}

static uint32_t timed_batch(struct driver *driver, enum igd_engine_id id, uint64_t length)
{
	if (id == IGD_RENDER)
		return driver_batch(driver, DWORDS(DRAW(length))).address;

	struct object batch = driver_alloc(driver, (uint32_t)(length / FLUSH_TIME * 12 + 4));

	for (uint64_t flush = 0; flush < length / FLUSH_TIME; flush++)
		batch.words[3 * flush] = MI_FLUSH_DW | 1;
	batch.words[length / FLUSH_TIME * 3] = MI_BATCH_BUFFER_END;
	return batch.address;
}

static struct load *add_load(enum igd_engine_id id, uint64_t length, unsigned weight, unsigned cap)
{
	struct load *load = &loads[load_count];

	*load = (struct load){.engine = id, .length = length, .depth = length < MSEC ? 8 : 2};
	attach_guest(&load->driver, (struct vgpu_config){.weight = weight, .cap = cap}, 2 * MIB);
	assert_true(driver_probe(&load->driver));
	load->batch = timed_batch(&load->driver, id, length);
	load_count++;
	return load;
}

/* Long enough for the clock to have risen. */
static void warm_up(void)
{
	rig.stepped = feed;
	rig_run(100 * MSEC);
}

static uint64_t engine_time(const struct load *load)
{
	return rig_stats(load->driver.guest).engine[load->engine].busy_time;
}

static uint64_t work_done(const struct load *load)
{
	return driver_completed(&load->driver, load->engine) * load->length;
}

/* Runs for a while, and gives what each load gained and the sum. */
static double measure(uint64_t (*figure)(const struct load *), uint64_t duration, double *gained)
{
	uint64_t before[GUESTS] = {0};
	double sum = 0;

	for (unsigned index = 0; index < load_count; index++)
		before[index] = figure(&loads[index]);
	rig_run(duration);
	for (unsigned index = 0; index < load_count; index++) {
		gained[index] = (double)(figure(&loads[index]) - before[index]) / (double)duration;
		sum += gained[index];
	}
	return sum;
}

static void assert_near(const char *what, double found, double wanted)
{
	print_message("%s: %.1f%% for %.1f%%\n", what, 100 * found, 100 * wanted);
	assert_true(found > wanted - 0.02 && found < wanted + 0.02);
}

static void check_weights(enum gvt_policy policy, const uint64_t lengths[3])
{
	double shares[GUESTS], work[GUESTS];

	restart(policy);
	for (unsigned index = 0; index < 3; index++)
		add_load(IGD_RENDER, lengths[index], BIT(index), 100);
	warm_up();
	assert_true(measure(engine_time, SECOND, shares) > 0.98);

	/* What the mediator charges must also be what the guests get, less their own flushes. */
	measure(work_done, SECOND, work);
	for (unsigned index = 0; index < 3; index++) {
		assert_near("share", shares[index], BIT(index) / 7.0);
		if (lengths[index] >= 4 * MSEC)
			assert_near("work", work[index], BIT(index) / 7.0);
	}
}

static void weights_hold_whatever_the_batch_lengths(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	check_weights(GVT_POLICY_HYBRID, (uint64_t[]){4 * MSEC, 4 * MSEC, 4 * MSEC});
	check_weights(GVT_POLICY_HYBRID, (uint64_t[]){10 * MSEC, MSEC, 100 * USEC});
	check_weights(GVT_POLICY_HYBRID, (uint64_t[]){100 * USEC, MSEC, 10 * MSEC});
	check_weights(GVT_POLICY_GANG, (uint64_t[]){4 * MSEC, 4 * MSEC, 4 * MSEC});
}

static void caps_hold_and_change_live(void **state UNUSED)
{
	double shares[GUESTS];

	start(GVT_POLICY_HYBRID);

	struct load *capped = add_load(IGD_RENDER, 4 * MSEC, 1, 30);

	/* Alone it keeps the clock low, but a cap is on time and not on work. */
	warm_up();
	assert_near("cap, alone", measure(engine_time, SECOND, shares), 0.30);

	add_load(IGD_RENDER, 4 * MSEC, 1, 100);
	warm_up();
	assert_true(measure(engine_time, SECOND, shares) > 0.98);
	assert_near("cap, beside another", shares[0], 0.30);

	vgpu_set_schedule(capped->driver.guest->vgpu, 3, 100);
	warm_up();
	measure(engine_time, SECOND, shares);
	assert_near("weight 3 of 4", shares[0], 0.75);
}

static void a_light_guest_waits_for_one_heavy_request_at_most(void **state UNUSED)
{
	uint64_t worst = 0;

	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){0});
	for (unsigned index = 0; index < 6; index++)
		add_load(IGD_RENDER, 4 * MSEC, 1, 100);
	warm_up();
	for (unsigned round = 0; round < 100; round++) {
		uint64_t started = time_now();

		assert_true(driver_run(&first, IGD_RENDER, DWORDS(DRAW(100 * USEC))));
		worst = MAX(worst, time_now() - started);
		rig_run(7 * MSEC + round * 137 * USEC);
	}
	print_message("longest wait beside 4 ms requests: %lu us\n", (unsigned long)(worst / USEC));
	assert_true(worst <= 6 * MSEC);
}

/* By the guest's own clock, as its driver would time it. */
static uint64_t heartbeat(struct driver *driver)
{
	uint64_t started = rig_guest_time(driver->guest);

	driver_submit(driver, IGD_RENDER, DWORDS(MI_NOOP));
	assert_true(driver_wait(driver, IGD_RENDER, 60 * SECOND));
	return rig_guest_time(driver->guest) - started;
}

static void batches_just_under_the_timeout_break_no_deadline(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){0});
	add_load(IGD_RENDER, 1950 * MSEC, 1, 100);
	add_load(IGD_RENDER, 1950 * MSEC, 1, 100);
	warm_up();

	boot_guest(&second, (struct vgpu_config){0});
	assert_true(second.guest->held_for > SECOND);
	for (unsigned round = 0; round < 6; round++) {
		assert_true(heartbeat(&first) < 2 * SECOND);
		rig_run(10 * MSEC);
	}
	assert_int_equal(first.guest->held_for, 0);
	for (unsigned index = 0; index < 2; index++)
		assert_int_equal(rig_stats(loads[index].driver.guest).hangs, 0);
}

static void a_neighbour_waits_for_one_of_many_long_requests(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){0});
	boot_guest(&second, (struct vgpu_config){0});
	rig_run(2 * SECOND);
	for (unsigned round = 0; round < 200; round++)
		assert_works(&second, IGD_RENDER);
	for (unsigned round = 0; round < 8; round++)
		driver_submit(&second, IGD_RENDER, DWORDS(DRAW(1900 * MSEC)));
	assert_true(heartbeat(&first) < 1910 * MSEC);
	assert_int_equal(rig_stats(first.guest).holds, 0);
}

static void a_low_cap_breaks_no_deadline(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){.cap = 1});
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(100 * MSEC)));
	assert_true(heartbeat(&first) < 2300 * MSEC);
	assert_true(first.guest->held_for > 5 * SECOND);

	/* A guest may be destroyed while it is held. */
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(100 * MSEC)));
	driver_submit(&first, IGD_RENDER, DWORDS(MI_NOOP));
	rig_run(3 * SECOND);
	assert_true(first.guest->held);
}

static void a_reboot_pays_off_no_debt(void **state UNUSED)
{
	struct vgpu_standing standing = {0};
	uint64_t used = 0;

	start(GVT_POLICY_HYBRID);
	add_load(IGD_RENDER, 50 * MSEC, 100, 100);
	warm_up();

	/* It may be one request ahead of its cap. */
	for (unsigned boot = 0; boot < 3; boot++) {
		boot_guest(&first, (struct vgpu_config){.cap = 5, .standing = &standing});
		assert_true(used < time_now() / 20);
		driver_submit(&first, IGD_RENDER, DWORDS(DRAW(150 * MSEC)));
		assert_true(driver_wait(&first, IGD_RENDER, 60 * SECOND));
		used += rig_stats(first.guest).engine[IGD_RENDER].busy_time;
		rig_guest_destroy(first.guest);
	}
}

static void a_capped_guest_gets_its_cap_beside_long_requests(void **state UNUSED)
{
	double shares[GUESTS];

	start(GVT_POLICY_HYBRID);
	for (uint64_t length = 50 * MSEC; length <= 200 * MSEC; length *= 4) {
		restart(GVT_POLICY_HYBRID);
		add_load(IGD_RENDER, 4 * MSEC, 100, 30);
		add_load(IGD_RENDER, length, 1, 100);
		warm_up();
		measure(engine_time, 10 * SECOND, shares);
		assert_near("cap, beside long requests", shares[0], 0.30);
	}
}

static void a_new_weight_rescales_a_debt(void **state UNUSED)
{
	double shares[GUESTS];

	start(GVT_POLICY_HYBRID);

	struct load *light = add_load(IGD_RENDER, 200 * MSEC, 1, 100);

	add_load(IGD_RENDER, 4 * MSEC, 100, 100);
	warm_up();
	rig_run(SECOND);
	vgpu_set_schedule(light->driver.guest->vgpu, 1000, 100);
	measure(engine_time, 13200 * MSEC, shares);
	assert_near("weight 1 raised to 1000, beside 100", shares[0], 1000 / 1100.0);
}

static void stall_once(void)
{
	rig.writing = NULL;
	time_delay(2 * SECOND);
}

static void a_slow_reset_earns_a_bounded_penalty(void **state UNUSED)
{
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(SECOND)));
	rig_run(10 * MSEC);
	rig.writing = stall_once;
	driver_reset(&first, IGD_RENDER);
	assert_null(rig.writing);
	assert_in_range(heartbeat(&first), 400 * MSEC, 510 * MSEC);
}

static void an_overrun_is_paid_back(void **state UNUSED)
{
	double shares[GUESTS];

	start(GVT_POLICY_HYBRID);
	add_load(IGD_RENDER, 4 * MSEC, 1, 100);
	add_load(IGD_RENDER, 250 * MSEC, 1, 100);
	warm_up();
	measure(engine_time, 10 * SECOND, shares);
	assert_near("4 ms batches beside 250 ms ones", shares[0], 0.5);
}

static void long_batches_on_another_engine_are_paid_back_under_gang(void **state UNUSED)
{
	double shares[GUESTS];

	start(GVT_POLICY_GANG);
	add_load(IGD_RENDER, 4 * MSEC, GVT_MAX_WEIGHT, 100);
	add_load(IGD_BLITTER, 50 * MSEC, 1, 100);
	warm_up();
	rig_run(SECOND);
	measure(engine_time, 4 * SECOND, shares);
	assert_near("weight 1000 beside weight 1", shares[0], 1);
}

static void resetting_over_and_over_takes_little_from_others(void **state UNUSED)
{
	double work[GUESTS];

	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){0});

	struct load *neighbour = add_load(IGD_RENDER, MSEC, 1, 100);
	uint32_t blocked = driver_batch(&first, DWORDS(AWAIT_BLITTER(5))).address;

	warm_up();

	double alone = measure(work_done, 200 * MSEC, work);
	uint64_t before = work_done(neighbour), started = time_now();

	while (time_now() - started < 200 * MSEC) {
		driver_submit(&first, IGD_VIDEO, DWORDS(START_UNPRIVILEGED(blocked)));
		rig_run(100 * USEC);
		driver_reset(&first, IGD_VIDEO);
	}
	assert_true(hsw_counters(rig.gpu)->engine[IGD_VIDEO].resets > 4);
	assert_true((double)(work_done(neighbour) - before) / (200 * MSEC) > 0.94 * alone);
}

static void the_least_weight_is_not_starved(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	boot_guest(&first, (struct vgpu_config){0});
	add_load(IGD_RENDER, 4 * MSEC, GVT_MAX_WEIGHT, 100);
	warm_up();
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(10 * MSEC)));
	assert_true(heartbeat(&first) < 600 * MSEC);
	assert_int_equal(first.guest->held_for, 0);
}

static double throughput(unsigned guests)
{
	double work[GUESTS];

	restart(GVT_POLICY_HYBRID);
	for (unsigned index = 0; index < guests; index++)
		add_load(IGD_RENDER, 4 * MSEC, 1, 100);
	warm_up();
	return measure(work_done, 4 * SECOND, work);
}

static void many_guests_do_nearly_what_one_does(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);

	double one = throughput(1), seven = throughput(7) / one, fifteen = throughput(15) / one;

	print_message("of one guest's work: 7 do %.1f%%, 15 do %.1f%%\n", 100 * seven,
		      100 * fifteen);
	assert_true(one > 0.98);
	assert_true(seven >= 0.97);
	assert_true(fifteen >= 0.95);
}

static double two_engines(enum gvt_policy policy)
{
	double work[GUESTS];

	restart(policy);
	add_load(IGD_RENDER, 4 * MSEC, 1, 100);
	add_load(IGD_BLITTER, 4 * MSEC, 1, 100);
	warm_up();
	return measure(work_done, 256 * MSEC, work);
}

static void hybrid_runs_two_engines_at_once(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);

	double gang = two_engines(GVT_POLICY_GANG), gain = two_engines(GVT_POLICY_HYBRID) / gang;

	print_message("hybrid over gang: %.2f\n", gain);
	assert_true(gang > 0.95);
	assert_true(gain >= 1.9);
}

static void check_semaphores(enum gvt_policy policy)
{
	restart(policy);
	boot_guest(&first, (struct vgpu_config){0});
	boot_guest(&second, (struct vgpu_config){0});

	uint32_t word = first.scratch.address + 16;
	uint32_t slow = timed_batch(&first, IGD_BLITTER, 3 * MSEC);

	assert_works(&first, IGD_RENDER);
	rig_run(SECOND);

	uint64_t undisturbed = heartbeat(&second);

	driver_submit(&first, IGD_RENDER,
		      DWORDS(AWAIT_BLITTER(5), MI_LOAD_REGISTER_MEM | 1, CS_GPR, word,
			     SAVE_REGISTER(CS_GPR, word + 4)));
	assert_true(driver_run(&second, IGD_BLITTER, DWORDS(SIGNAL_RENDER(5))));
	assert_true(driver_run(&first, IGD_BLITTER, DWORDS(SIGNAL_RENDER(4))));
	assert_false(driver_wait(&first, IGD_RENDER, 3 * SECOND));
	assert_true(heartbeat(&second) <= undisturbed + 10 * USEC);

	driver_submit(&first, IGD_BLITTER,
		      DWORDS(START_PRIVILEGED(slow), STORE_PPGTT(word, 9), SIGNAL_RENDER(5)));
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_int_equal(first.scratch.words[5], 9);
	assert_int_equal(rig_stats(first.guest).hangs + all_refusals(&first), 0);
}

static void an_unmet_semaphore_delays_nobody_else(void **state UNUSED)
{
	start(GVT_POLICY_HYBRID);
	check_semaphores(GVT_POLICY_HYBRID);
	check_semaphores(GVT_POLICY_GANG);
}

static void the_cpu_can_signal_a_semaphore_in_memory(void **state UNUSED)
{
	uint32_t flags = MI_USES_GGTT | SEMAPHORE_COMPARE | SEMAPHORE_UPDATE;

	assert_false(
		driver_run(&first, IGD_VIDEO,
			   DWORDS(MI_SEMAPHORE_MBOX | flags | 1, 6, first.scratch.address + 16)));
	first.scratch.words[4] = 7;
	assert_true(driver_wait(&first, IGD_VIDEO, 6 * MSEC));
	assert_int_equal(first.scratch.words[4], 6);
}

static void a_semaphore_in_an_unprivileged_batch_falls_to_the_watchdog(void **state UNUSED)
{
	struct object batch = driver_batch(&first, DWORDS(AWAIT_BLITTER(5)));

	driver_submit(&first, IGD_RENDER, DWORDS(START_UNPRIVILEGED(batch.address)));
	assert_in_range(heartbeat(&second), 2 * SECOND, 2020 * MSEC);
	assert_int_equal(rig_stats(first.guest).hangs, 1);
}

static void the_clock_follows_load_and_an_idle_gpu_sleeps(void **state UNUSED)
{
	struct gvt_status status;

	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(20 * MSEC)));
	rig_run(15 * MSEC);
	assert_int_equal(hsw_counters(rig.gpu)->clock_mhz, 1200);
	for (unsigned round = 0; round < 30; round++) {
		rig_run(10 * MSEC);
		assert_works(&first, IGD_VIDEO);
	}
	assert_int_equal(hsw_counters(rig.gpu)->clock_mhz, 350);

	uint64_t asleep = hsw_counters(rig.gpu)->asleep_ns;

	rig_run(SECOND);
	assert_true(hsw_counters(rig.gpu)->asleep_ns - asleep > 800 * MSEC);
	assert_true(gvt_get_status(&status));
	assert_false(status.awake);
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
	assert_works(&first, IGD_RENDER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(weights_hold_whatever_the_batch_lengths),
		BARE_GPU_TEST(caps_hold_and_change_live),
		BARE_GPU_TEST(a_light_guest_waits_for_one_heavy_request_at_most),
		BARE_GPU_TEST(batches_just_under_the_timeout_break_no_deadline),
		BARE_GPU_TEST(a_neighbour_waits_for_one_of_many_long_requests),
		BARE_GPU_TEST(a_low_cap_breaks_no_deadline),
		BARE_GPU_TEST(a_reboot_pays_off_no_debt),
		BARE_GPU_TEST(a_capped_guest_gets_its_cap_beside_long_requests),
		BARE_GPU_TEST(a_new_weight_rescales_a_debt),
		GPU_TEST(a_slow_reset_earns_a_bounded_penalty),
		BARE_GPU_TEST(an_overrun_is_paid_back),
		BARE_GPU_TEST(long_batches_on_another_engine_are_paid_back_under_gang),
		BARE_GPU_TEST(resetting_over_and_over_takes_little_from_others),
		BARE_GPU_TEST(the_least_weight_is_not_starved),
		BARE_GPU_TEST(many_guests_do_nearly_what_one_does),
		BARE_GPU_TEST(hybrid_runs_two_engines_at_once),
		BARE_GPU_TEST(an_unmet_semaphore_delays_nobody_else),
		GPU_TEST(the_cpu_can_signal_a_semaphore_in_memory),
		GPU_TEST(a_semaphore_in_an_unprivileged_batch_falls_to_the_watchdog),
		GPU_TEST(the_clock_follows_load_and_an_idle_gpu_sleeps),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
