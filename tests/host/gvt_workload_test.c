/* Workloads are prepared in their own guest's time, and take effect when the GPU has run them. */
#include "gvt/memory/area.h"
#include "gvt/prepare/audit.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"

/* With it, the audit takes 6 ms for 4 MiB. */
#define PAGE_TIME (6 * USEC)

#define AWAIT_MORE_THAN(value, address) \
	MI_SEMAPHORE_MBOX | MI_USES_GGTT | SEMAPHORE_COMPARE | 1, (value), (address)
#define END_IF_AT_MOST(value, address) \
	MI_CONDITIONAL_BATCH_BUFFER_END | MI_USES_GGTT | CONDITIONAL_COMPARE | 1, (value), (address)

/* The GPU leaves it at once, but the audit must read all of it. */
static struct object long_batch(struct driver *driver, uint32_t size)
{
	struct object batch = driver_alloc(driver, size);
	const uint32_t start[] = {END_IF_AT_MOST(1, driver->scratch.address + 64)};

	memcpy(batch.words, start, sizeof(start));
	for (size_t index = 4; index + 8 < size / sizeof(uint32_t); index += 7)
		memcpy(&batch.words[index], (uint32_t[]){DRAW(3)}, 7 * sizeof(uint32_t));
	batch.words[size / sizeof(uint32_t) - 1] = MI_BATCH_BUFFER_END;
	return batch;
}

static void a_flood_of_audits_is_paid_for_by_its_guest(void **state UNUSED)
{
	struct object batch = long_batch(&first, AUDIT_BATCH_BYTES);
	uint32_t starts[2 * 20];
	uint64_t worst = 0, before = second.guest->cpu_time, rounds = 0;

	for (size_t index = 0; index < ARRAY_SIZE(starts); index += 2)
		memcpy(&starts[index], (uint32_t[]){START_PRIVILEGED(batch.address)}, 8);
	assert_works(&first, IGD_RENDER);
	rig.lookup_time = PAGE_TIME;
	rig.longest_step = 0;
	driver_submit(&first, IGD_RENDER, starts, ARRAY_SIZE(starts));
	for (; !driver_wait(&first, IGD_RENDER, 3 * MSEC); rounds++) {
		uint64_t started = time_now();

		assert_works(&second, IGD_RENDER);
		worst = MAX(worst, time_now() - started);
		assert_true(time_now() < 10 * SECOND);
	}
	assert_true(first.guest->cpu_time >= 20 * 6 * MSEC);
	assert_true(second.guest->cpu_time - before < rounds * 200 * USEC);
	assert_int_equal(rig.handler_time, 0);
	assert_in_range(rig.longest_step, PAGE_TIME, 200 * USEC);
	assert_in_range(worst, 1, 4 * MSEC);
}

/* Clears a bit unless the batch ends first, and returns what that bit is after a switch. */
static bool bit_survives(uint32_t offset, uint32_t bit, bool ends_first)
{
	uint32_t condition = first.scratch.address + 64;

	first.scratch.words[16] = ends_first ? 0 : 5;
	assert_true(
		driver_run(&first, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(offset, MASKED_SET(bit)))));
	assert_true(driver_run_batch(
		&first, IGD_RENDER,
		DWORDS(END_IF_AT_MOST(1, condition), LOAD_IMMEDIATE(offset, MASKED_CLEAR(bit)))));
	assert_true(!ends_first || (driver_read(&first, offset) & bit));
	assert_works(&second, IGD_RENDER);
	assert_true(driver_run(&first, IGD_RENDER,
			       DWORDS(SAVE_REGISTER(offset, first.scratch.address + 16))));
	return first.scratch.words[4] & bit;
}

static void a_load_that_the_gpu_skips_has_no_effect(void **state UNUSED)
{
	assert_true(bit_survives(ROW_CHICKEN3, ROW_CHICKEN3_NO_ATOMICS, true));
	assert_false(bit_survives(ROW_CHICKEN3, ROW_CHICKEN3_NO_ATOMICS, false));
	assert_true(bit_survives(RENDER_RING_BASE + RING_INSTPM, INSTPM_PLAIN_CONSTANTS, true));
	assert_false(bit_survives(RENDER_RING_BASE + RING_INSTPM, INSTPM_PLAIN_CONSTANTS, false));
}

static void a_virtual_register_changes_when_its_request_has_run(void **state UNUSED)
{
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(5 * MSEC), LOAD_IMMEDIATE(L3LOG, 7)));
	driver_submit(&first, IGD_RENDER, DWORDS(SAVE_REGISTER(L3LOG, first.scratch.address + 16)));
	rig_run(MSEC);
	assert_int_equal(driver_read(&first, L3LOG), 0);
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_int_equal(driver_read(&first, L3LOG), 7);
	assert_int_equal(first.scratch.words[4], 7);

	/* And never, if a reset comes first. */
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(5 * MSEC), LOAD_IMMEDIATE(L3LOG, 8)));
	driver_submit(&first, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(L3LOG, 9)));
	rig_run(MSEC);
	driver_reset(&first, IGD_RENDER);
	assert_works(&first, IGD_RENDER);
	assert_int_equal(driver_read(&first, L3LOG), 7);
}

static void a_semaphore_sees_the_stores_before_it(void **state UNUSED)
{
	uint32_t word = first.scratch.address + 16;

	for (unsigned requests = 1; requests <= 2; requests++) {
		first.scratch.words[4] = 9;
		if (requests == 1) {
			driver_submit(&first, IGD_VIDEO,
				      DWORDS(STORE_GGTT(word, 0), AWAIT_MORE_THAN(5, word)));
		} else {
			driver_submit(&first, IGD_VIDEO, DWORDS(STORE_GGTT(word, 0)));
			driver_emit(&first, IGD_VIDEO, DWORDS(AWAIT_MORE_THAN(5, word)));
			driver_submit(&first, IGD_VIDEO, DWORDS(MI_NOOP));
		}
		assert_false(driver_wait(&first, IGD_VIDEO, 100 * MSEC));
		first.scratch.words[4] = 6;
		assert_true(driver_wait(&first, IGD_VIDEO, 100 * MSEC));
	}
}

static void a_stopped_ring_starts_nothing_and_loses_nothing(void **state UNUSED)
{
	uint32_t mode = RENDER_RING_BASE + RING_MI_MODE;
	struct object context = driver_create_context(&first);

	driver_submit(&first, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(CS_GPR, 3), DRAW(2 * MSEC)));
	first.context = context.address;
	driver_submit(&first, IGD_RENDER, DWORDS(STORE_GGTT(first.scratch.address + 16, 1)));
	first.context = first.own_context.address;
	driver_submit(&first, IGD_RENDER,
		      DWORDS(SAVE_REGISTER(CS_GPR, first.scratch.address + 20)));
	driver_write(&first, mode, MASKED_SET(MI_MODE_STOP));
	assert_false(driver_read(&first, mode) & MI_MODE_IDLE);
	rig_run(50 * MSEC);
	assert_true(driver_read(&first, mode) & MI_MODE_IDLE);
	assert_int_equal(first.scratch.words[4], 0);

	driver_write(&first, mode, MASKED_CLEAR(MI_MODE_STOP));
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_int_equal(first.scratch.words[4], 1);
	assert_int_equal(first.scratch.words[5], 3);
}

static void a_reset_ends_an_audit_that_has_paused(void **state UNUSED)
{
	struct object batch = long_batch(&first, MIB);

	driver_submit(
		&first, IGD_RENDER,
		DWORDS(START_PRIVILEGED(batch.address), STORE_GGTT(first.scratch.address + 16, 1)));
	assert_non_null(first.guest->vgpu->audit->workload);
	driver_reset(&first, IGD_RENDER);
	assert_works(&first, IGD_RENDER);
	assert_int_equal(first.scratch.words[4], 0);
}

/* Every copy must stay as it was audited while the other rings take and give back the arena. */
static void rings_share_the_arena(void **state UNUSED)
{
	struct object largest = long_batch(&first, AUDIT_BATCH_BYTES);

	driver_submit(&second, IGD_BLITTER, DWORDS(MI_NOOP));
	for (uint32_t round = 0; round < 12; round++) {
		for_each_engine(id) {
			uint32_t word = first.scratch.address + 4 * (100 + 4 * round + id);
			struct object batch = driver_batch(&first, DWORDS(STORE_GGTT(word, word)));

			driver_submit(&first, id, DWORDS(START_PRIVILEGED(batch.address)));
		}
		if (round % 5 == 1)
			driver_submit(&first, IGD_RENDER,
				      DWORDS(START_PRIVILEGED(largest.address)));
	}
	for_each_engine(id)
		assert_true(driver_wait(&first, id, SECOND));
	for (uint32_t index = 100; index < 100 + 4 * 12; index++)
		assert_int_equal(first.scratch.words[index], first.scratch.address + 4 * index);
	assert_int_equal(all_refusals(&first), 0);
}

/* The other ring's copy leaves too little room, and is retired while this ring's audit pauses. */
static void room_that_comes_during_a_pause_is_noticed(void **state UNUSED)
{
	struct object largest = long_batch(&first, AUDIT_BATCH_BYTES);
	struct object small = driver_batch(&first, DWORDS(MI_NOOP));

	assert_works(&first, IGD_RENDER);
	driver_emit(&first, IGD_BLITTER, DWORDS(START_PRIVILEGED(small.address)));
	driver_emit(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(largest.address)));
	rig.lookup_time = PAGE_TIME;
	assert_true(driver_wait(&first, IGD_BLITTER, SECOND));
	assert_non_null(first.guest->vgpu->audit->workload);
	rig_run(100 * MSEC);
	assert_int_equal(first.guest->vgpu->rings[IGD_RENDER].fetch, first.rings[IGD_RENDER].tail);
}

static void a_refused_claim_to_the_arena_keeps_no_ring_waiting(void **state UNUSED)
{
	struct object endless = driver_alloc(&first, AUDIT_BATCH_BYTES + PAGE_SIZE);
	struct object slow = driver_batch(&first, DWORDS(DRAW(100 * MSEC)));
	struct object small = driver_batch(&first, DWORDS(MI_NOOP));

	/* Rings are tried in turn, so the blitter's comes before the claimant's. */
	driver_submit(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(slow.address)));
	driver_emit(&first, IGD_ENHANCE, DWORDS(START_PRIVILEGED(endless.address)));
	rig_run(10 * MSEC);
	assert_int_equal(first.guest->vgpu->audit->arena_claim, BIT(IGD_ENHANCE));
	driver_emit(&first, IGD_BLITTER, DWORDS(START_PRIVILEGED(small.address)));
	driver_emit(&first, IGD_ENHANCE, DWORDS(MI_NOOP));
	assert_true(driver_wait(&first, IGD_BLITTER, SECOND));
	assert_int_equal(refusals(&first, GVT_REFUSED_BATCH_SIZE), 1);
}

static void engine_time_outlasts_the_gpus_clock(void **state UNUSED)
{
	struct gvt_options options = rig_default_options();
	uint32_t draws[100 * 7];

	options.hang_timeout = 600 * SECOND;
	start_two_guests(options);
	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(100 * MSEC)));
	for (size_t index = 0; index < ARRAY_SIZE(draws); index += 7)
		memcpy(&draws[index], (uint32_t[]){DRAW(4 * SECOND)}, 7 * sizeof(uint32_t));
	driver_submit(&first, IGD_RENDER, draws, ARRAY_SIZE(draws));
	assert_true(driver_wait(&first, IGD_RENDER, 600 * SECOND));
	assert_in_range(rig_stats(first.guest).engine[IGD_RENDER].busy_time, 400 * SECOND,
			401 * SECOND);
}

static void detaching_waits_for_nothing(void **state UNUSED)
{
	unsigned calls = 0;

	for_each_engine(id)
		assert_works(&first, id);
	driver_submit(&second, IGD_RENDER, DWORDS(DRAW(10 * MSEC)));
	for (bool detached = false; !detached; calls++) {
		uint64_t started = time_now();

		detached = vgpu_detach(first.guest->vgpu);
		assert_int_equal(time_now(), started);
		rig_run(20 * USEC);
	}
	assert_in_range(calls, 2, 50);
	assert_true(driver_wait(&second, IGD_RENDER, SECOND));
}

/* The test plays an audit with a hole, by changing a workload that waits to be committed. */
static void the_witness_sees_a_stray_store_from_the_ring(void **state UNUSED)
{
	const gma_t targets[] = {vgpu_area(second.guest->vgpu, AREA_CONTEXTS + 4 * PAGE_SIZE),
				 second.guest->vgpu->saved.address,
				 first.guest->vgpu->audit->arena.address,
				 igd_engine_scratch_address(IGD_VIDEO)};

	for (size_t index = 0; index < ARRAY_SIZE(targets); index++) {
		driver_submit(&second, IGD_RENDER, DWORDS(DRAW(MSEC)));
		driver_emit(&first, IGD_RENDER, DWORDS(STORE_GGTT(first.scratch.address + 16, 0)));
		client_next(first.guest->vgpu, IGD_RENDER)->words[2] = targets[index].raw;
		assert_true(driver_wait(&first, IGD_RENDER, SECOND));
		assert_int_equal(rig.violations, 1);
		assert_non_null(strstr(rig.violation, "a command in the ring reached"));
		rig.violations = 0;
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(a_flood_of_audits_is_paid_for_by_its_guest),
		GPU_TEST(a_load_that_the_gpu_skips_has_no_effect),
		GPU_TEST(a_virtual_register_changes_when_its_request_has_run),
		GPU_TEST(a_semaphore_sees_the_stores_before_it),
		GPU_TEST(a_stopped_ring_starts_nothing_and_loses_nothing),
		GPU_TEST(a_reset_ends_an_audit_that_has_paused),
		GPU_TEST(rings_share_the_arena),
		GPU_TEST(room_that_comes_during_a_pause_is_noticed),
		GPU_TEST(a_refused_claim_to_the_arena_keeps_no_ring_waiting),
		BARE_GPU_TEST(engine_time_outlasts_the_gpus_clock),
		GPU_TEST(detaching_waits_for_nothing),
		GPU_TEST(the_witness_sees_a_stray_store_from_the_ring),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
