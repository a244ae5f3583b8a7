/* The physical driver on each kind of Haswell, and on one that is slow to obey. */
#include "arch/x86/memory.h"
#include "gvt/run/engine.h"
#include "tests/host/gpu_rig/fixture.h"

static void start_two_on(struct hsw_options model)
{
	start_rig(NULL, &model);
	boot_guest(&first, (struct vgpu_config){.name = "first"});
	boot_guest(&second, (struct vgpu_config){.name = "second"});
}

static void every_part_runs_and_has_all_its_threads_cleared(void **state UNUSED)
{
	static const struct {
		uint16_t device_id;
		unsigned threads;
		bool edram;
	} parts[] = {{0x0402, 70, false},
		     {0x0a16, 140, false},
		     {0x0a2e, 280, false},
		     {0x0d22, 280, true}};

	for (size_t index = 0; index < ARRAY_SIZE(parts); index++) {
		if (index)
			assert_int_equal(stop_rig(NULL), 0);
		start_two_on((struct hsw_options){.device_id = parts[index].device_id,
						  .firmware = HSW_FIRMWARE_NATIVE,
						  .stolen_base = 0x80000000,
						  .stolen_mib = 32});
		assert_int_equal(driver_read(&first, HSW_EDRAM_CAP), parts[index].edram);
		assert_int_equal(hsw_peek_register(rig.gpu, MI_PREDICATE_RESULT_2),
				 parts[index].threads == 280);
		assert_true(driver_run(&first, IGD_RENDER, DWORDS(DRAW(3))));
		assert_int_equal(hsw_dirty_threads(rig.gpu), parts[index].threads);
		assert_works(&second, IGD_RENDER);
		assert_int_equal(hsw_dirty_threads(rig.gpu), 0);
	}
}

/* The model's memory is DDR3-1600. */
static void the_ring_keeps_up_with_memory_and_with_the_gpu(void **state UNUSED)
{
	start_two_on((struct hsw_options){0});
	rig_run(SECOND);
	assert_int_equal(hsw_counters(rig.gpu)->ring_clock_mhz, 1600);
	assert_true(driver_run(&first, IGD_RENDER, DWORDS(DRAW(20000000))));
	assert_int_equal(hsw_counters(rig.gpu)->clock_mhz, 1200);
	assert_int_equal(hsw_counters(rig.gpu)->ring_clock_mhz, 3000);
}

static void a_head_that_is_slow_to_move_replays_no_request(void **state UNUSED)
{
	start_two_on((struct hsw_options){0});
	assert_works(&first, IGD_BLITTER);
	rig_run(MSEC);

	uint64_t commands = hsw_counters(rig.gpu)->engine[HSW_BCS].commands;

	hsw_set_fault(rig.gpu, HSW_FAULT_HEAD);
	assert_true(igd_engine_reset(IGD_BLITTER));
	engine_drop(IGD_BLITTER, OUTCOME_DROPPED); /* as the mediator does after its own resets */
	rig_run(MSEC);
	assert_int_equal(hsw_counters(rig.gpu)->engine[HSW_BCS].commands, commands);
	assert_works(&second, IGD_BLITTER);
}

static void a_guests_flush_reaches_the_apertures_tlb(void **state UNUSED)
{
	struct object old = driver_alloc_mappable(&first, PAGE_SIZE);
	struct object new = driver_alloc(&first, PAGE_SIZE);

	assert_true(rig_aperture_write(first.guest, old.address, "a", 1));
	driver_map_ggtt(&first, old.address, new.page);
	driver_write(&first, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	assert_true(rig_aperture_write(first.guest, old.address, "b", 1));
	assert_int_equal(old.words[0], 'a');
	assert_int_equal(new.words[0], 'b');
}

static void run_unprivileged(struct driver *driver, const uint32_t *commands, size_t count)
{
	uint32_t start = MI_BATCH_BUFFER_START | BATCH_IN_PPGTT | BATCH_UNPRIVILEGED;

	assert_true(driver_run(driver, IGD_RENDER,
			       DWORDS(start, driver_batch(driver, commands, count).address)));
}

static uint32_t urb_word(struct driver *driver)
{
	run_unprivileged(driver,
			 DWORDS(MI_STORE_URB_MEM | 1, 0x7ffc, driver->scratch.address + 128));
	return driver->scratch.words[32];
}

static void the_urb_is_not_inherited(void **state UNUSED)
{
	first.scratch.words[16] = 0x5ec2e7;
	run_unprivileged(&first, DWORDS(MI_LOAD_URB_MEM | 1, 0x7ffc, first.scratch.address + 64));
	assert_int_equal(urb_word(&first), 0x5ec2e7);
	assert_int_equal(urb_word(&second), 0);
}

static uint64_t constants_fetched_from;

static void note_constants(const struct hsw_access *access)
{
	if (access->space == HSW_PPGTT && access->graphics == first.scratch.address + 256)
		constants_fetched_from = access->physical;
}

static void a_context_is_restored_under_its_own_directory(void **state UNUSED)
{
	assert_true(driver_run(&first, IGD_RENDER,
			       DWORDS(PIPELINE(0x7001) | 2, 0, 32, first.scratch.address + 256)));
	assert_works(&second, IGD_RENDER);
	rig.accessed = note_constants;
	assert_works(&first, IGD_RENDER);
	assert_int_equal(constants_fetched_from, memory_to_hpa(&first.scratch.words[64]).raw);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(every_part_runs_and_has_all_its_threads_cleared),
		BARE_GPU_TEST(the_ring_keeps_up_with_memory_and_with_the_gpu),
		BARE_GPU_TEST(a_head_that_is_slow_to_move_replays_no_request),
		GPU_TEST(a_guests_flush_reaches_the_apertures_tlb),
		GPU_TEST(the_urb_is_not_inherited),
		GPU_TEST(a_context_is_restored_under_its_own_directory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
