/* What a well-behaved guest needs of its vGPU. */
#include "gvt/trap/registers.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/support/fake_arch.h"

#define FILL(address, rows, colour)                                                             \
	BLIT(0x50) | 3 << 20 | 4, 3 << 24 | 0xf0 << 16 | 4096, 0, (rows) << 16 | 1024, address, \
		colour

static void guests_get_their_own_results_on_every_engine(void **state UNUSED)
{
	struct driver *drivers[] = {&first, &second};
	struct object results[2];

	for (uint32_t guest = 0; guest < 2; guest++)
		results[guest] = driver_alloc(drivers[guest], PAGE_SIZE);
	for (uint32_t round = 0; round < 40; round++) {
		for (uint32_t turn = 0; turn < 2 * IGD_ENGINES; turn++) {
			uint32_t guest = turn % 2, id = turn / 2, index = round * IGD_ENGINES + id;
			struct object batch =
				driver_batch(drivers[guest],
					     DWORDS(STORE_PPGTT(results[guest].address + 4 * index,
								guest << 16 | index)));

			if (round % 2)
				driver_submit(drivers[guest], id,
					      DWORDS(START_PRIVILEGED(batch.address)));
			else
				driver_submit(drivers[guest], id,
					      DWORDS(START_UNPRIVILEGED(batch.address)));
		}
		for_each_engine(id)
			assert_true(driver_wait(&first, id, SECOND) &&
				    driver_wait(&second, id, SECOND));
	}
	for (uint32_t guest = 0; guest < 2; guest++) {
		for (uint32_t index = 0; index < 40 * IGD_ENGINES; index++)
			assert_int_equal(results[guest].words[index], guest << 16 | index);
		assert_int_equal(all_refusals(drivers[guest]), 0);
		assert_true(rig_stats(drivers[guest]->guest).engine[IGD_RENDER].switches >= 40);
	}
}

static void a_blit_shows_through_the_aperture(void **state UNUSED)
{
	struct object surface = driver_alloc_mappable(&second, 4 * PAGE_SIZE);
	uint32_t pixel = 0;

	assert_true(
		driver_run_batch(&second, IGD_BLITTER, DWORDS(FILL(surface.address, 4, 0xc0ffee))));
	assert_true(rig_aperture_read(second.guest, surface.address + 3 * 4096 + 40, &pixel, 4));
	assert_int_equal(pixel, 0xc0ffee);
	assert_true(rig_aperture_read(first.guest, surface.address + 3 * 4096 + 40, &pixel, 4));
	assert_int_equal(pixel, 0);
}

static void pvinfo_describes_the_share(void **state UNUSED)
{
	struct vgpu *vgpu = second.guest->vgpu;

	driver_write(&second, PVINFO_MAPPABLE_BASE, 0);
	assert_int_equal(vgpu_mmio_read(vgpu, 0x78000, 8), 0x4776544776544776);
	assert_int_equal(vgpu_mmio_read(vgpu, 0x78008, 2), 1);
	assert_int_equal(vgpu_mmio_read(vgpu, 0x78001, 1), 0x47);
	assert_int_equal(driver_read(&second, 0x78010), 4);
	assert_int_equal(driver_read(&second, 0x78040), 0);
	assert_int_equal(driver_read(&second, 0x78044), 16 * MIB - PAGE_SIZE);
	assert_int_equal(driver_read(&second, 0x78048), 256 * MIB);
	assert_int_equal(driver_read(&second, 0x7804c), 64 * MIB);
	assert_int_equal(driver_read(&second, 0x78050), 2);
}

static void each_completion_interrupts_only_its_guest(void **state UNUSED)
{
	driver_handle_interrupt(&first);
	driver_handle_interrupt(&second);
	for_each_engine(id) {
		uint64_t before = first.guest->interrupts;

		assert_works(&first, id);
		assert_int_equal(first.guest->interrupts, before + 1);
		assert_int_equal(driver_handle_interrupt(&first), BIT(id));
		assert_int_equal(driver_handle_interrupt(&second), 0);
	}
}

static void masks_hold_interrupts_back(void **state UNUSED)
{
	driver_handle_interrupt(&first);

	uint64_t before = first.guest->interrupts;

	driver_write(&first, BLT_RING_BASE + RING_IMR, UINT32_MAX);
	assert_works(&first, IGD_BLITTER);
	driver_write(&first, PM_INTERRUPTS + INTERRUPT_MASK, UINT32_MAX);
	assert_works(&first, IGD_ENHANCE);
	assert_int_equal(driver_handle_interrupt(&first), 0);

	/* One that arrives while the handler has the master bit off comes when it is turned on. */
	driver_write(&first, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, 0);
	assert_works(&first, IGD_VIDEO);
	assert_int_equal(first.guest->interrupts, before);
	driver_write(&first, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, MASTER_ENABLE);
	assert_int_equal(first.guest->interrupts, before + 1);
}

static void a_lost_interrupt_only_delays_work(void **state UNUSED)
{
	rig.lose_interrupts = true;
	assert_works(&first, IGD_RENDER);
}

static void both_rings_wrap_many_times(void **state UNUSED)
{
	for (unsigned round = 0; round < 1500; round++)
		assert_works(&first, IGD_BLITTER);
	assert_int_equal(all_refusals(&first), 0);
}

static void submitting_and_switching_read_no_register(void **state UNUSED)
{
	uint64_t reads = hsw_counters(rig.gpu)->register_reads;

	for (unsigned round = 0; round < 200; round++)
		assert_works(round % 2 ? &first : &second, round / 2 % IGD_ENGINES);
	assert_int_equal(hsw_counters(rig.gpu)->register_reads, reads);
}

static void a_stopped_ring_runs_nothing(void **state UNUSED)
{
	driver_write(&first, BSD_RING_BASE + RING_MI_MODE, MASKED_SET(MI_MODE_STOP));
	assert_false(driver_run(&first, IGD_VIDEO, DWORDS(MI_NOOP)));
	assert_true(driver_read(&first, BSD_RING_BASE + RING_MI_MODE) & MI_MODE_IDLE);
	driver_write(&first, BSD_RING_BASE + RING_MI_MODE, MASKED_CLEAR(MI_MODE_STOP));
	assert_false(driver_read(&first, BSD_RING_BASE + RING_MI_MODE) & MI_MODE_IDLE);
	assert_true(driver_wait(&first, IGD_VIDEO, MSEC));
	assert_true(driver_read(&first, BSD_RING_BASE + RING_MI_MODE) & MI_MODE_IDLE);
}

static void handshakes_complete(void **state UNUSED)
{
	driver_write(&first, FORCEWAKE_MT, MASKED_SET(FORCEWAKE_KERNEL));
	assert_int_equal(driver_read(&first, FORCEWAKE_ACK), FORCEWAKE_KERNEL);
	assert_int_equal(driver_read(&second, FORCEWAKE_ACK), 0);
	driver_write(&first, PCODE_DATA, 7);
	driver_write(&first, PCODE_MAILBOX, BIT(31) | 0x1a);
	assert_int_equal(vgpu_mmio_read(first.guest->vgpu, PCODE_MAILBOX, 4), 0);
	assert_int_equal(driver_read(&first, PCODE_DATA), 0);
	driver_write(&first, RENDER_RING_BASE + RING_INSTPM, MASKED_SET(INSTPM_SYNC_FLUSH));
	assert_int_equal(driver_read(&first, RENDER_RING_BASE + RING_INSTPM) & INSTPM_SYNC_FLUSH,
			 0);
	driver_write(&first, 0x45404, BIT(31));
	assert_true(driver_read(&first, 0x45404) & BIT(30));
}

static void the_timestamp_runs_even_on_a_sleeping_gpu(void **state UNUSED)
{
	rig_run(SECOND);

	uint32_t before = driver_read(&first, RENDER_RING_BASE + RING_TIMESTAMP);

	rig_run(MSEC);
	assert_int_equal(driver_read(&first, RENDER_RING_BASE + RING_TIMESTAMP) - before,
			 MSEC / TIMESTAMP_PERIOD);
}

static void readable_pages_show_what_a_trap_would(void **state UNUSED)
{
	struct vgpu *vgpu = first.guest->vgpu;
	const uint32_t *page = vgpu_readable_page(vgpu, DISPLAY_INTERRUPTS);

	assert_non_null(page);
	assert_int_equal(page[INTERRUPT_ENABLE / 4], MASTER_ENABLE);
	assert_ptr_not_equal(page, vgpu_readable_page(second.guest->vgpu, DISPLAY_INTERRUPTS));
	assert_null(vgpu_readable_page(vgpu, 0x1f0000));
	assert_null(vgpu_readable_page(vgpu, VGPU_REGISTER_SIZE));
}

static void traps_are_counted_by_class(void **state UNUSED)
{
	struct vgpu_stats before = rig_stats(first.guest);

	assert_works(&first, IGD_VIDEO);
	driver_write(&first, RPNSWREQ, 0);
	driver_write(&first, RC_CONTROL, 0);
	for (unsigned round = 0; round < 3; round++)
		driver_map_ggtt(&first, first.low, GPA(0));
	for (unsigned round = 0; round < 4; round++)
		driver_read(&first, PVINFO_ID);
	for (enum gvt_trap trap = 0; trap < GVT_TRAPS; trap++)
		assert_int_equal(rig_stats(first.guest).traps[trap] - before.traps[trap],
				 ((uint64_t[]){2, 1, 3, 4})[trap]);
}

static void the_status_names_owners_and_what_is_left(void **state UNUSED)
{
	struct gvt_status status;

	driver_submit(&first, IGD_RENDER, DWORDS(DRAW(MSEC)));
	assert_true(gvt_get_status(&status));
	assert_string_equal(status.engine[IGD_RENDER].owner, "first");
	assert_true(status.engine[IGD_RENDER].busy);
	assert_string_equal(status.engine[IGD_VIDEO].owner, "second");
	assert_false(status.engine[IGD_VIDEO].busy);
	assert_int_equal(status.unused.aperture, 224 * MIB);
	assert_int_equal(status.unused.fences, 28);
	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		assert_non_null(gvt_refusal_name(refusal));
}

static void swizzling_agrees_with_the_hardware(void **state UNUSED)
{
	for (unsigned single = 0; single < 2; single++) {
		if (single)
			assert_int_equal(stop_rig(NULL), 0);
		start_rig(NULL, &(struct hsw_options){.single_channel = single});
		attach_guest(&first, (struct vgpu_config){0}, GUEST_RAM);

		uint32_t unequal =
			driver_read(&first, MAD_DIMM_C0) ^ driver_read(&first, MAD_DIMM_C1);

		assert_int_equal(!(unequal & DIMM_SIZES), !single);
		assert_int_equal(hsw_peek_register(rig.gpu, TILECTL) & 1, !single);
		assert_int_equal(!(hsw_peek_register(rig.gpu, ARB_MODE) & ARBITER_SWIZZLE), single);
	}
}

static void start_up_survives_each_failed_allocation(void **state UNUSED)
{
	struct gvt_status status;
	struct error error;
	unsigned nth = 1;

	for (fake_memory_fail_at(nth); !rig_start(NULL, NULL, &error); fake_memory_fail_at(++nth)) {
		assert_contains(error.text, "out of memory");
		assert_false(gvt_get_status(&status));
		assert_null(rig_guest_create((struct vgpu_config){0}, MIB, &error));
		assert_contains(error.text, "out of memory for the GPU");
		assert_int_equal(stop_rig(NULL), 0);
	}
	fake_memory_fail_at(0);
	assert_true(nth > 10);
}

static void creation_survives_each_failed_allocation(void **state UNUSED)
{
	uint64_t used = fake_memory_used();
	struct gvt_status status;
	struct error error;
	unsigned nth = 1;

	for (fake_memory_fail_at(nth); !rig_guest_create((struct vgpu_config){0}, MIB, &error);
	     fake_memory_fail_at(++nth)) {
		assert_contains(error.text, "memory");
		assert_int_equal(fake_memory_used(), used);
		assert_true(gvt_get_status(&status));
		assert_int_equal(status.unused.fences, 28);
	}
	fake_memory_fail_at(0);
	assert_true(nth > 8);
	assert_works(&first, IGD_RENDER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(guests_get_their_own_results_on_every_engine),
		GPU_TEST(a_blit_shows_through_the_aperture),
		GPU_TEST(pvinfo_describes_the_share),
		GPU_TEST(each_completion_interrupts_only_its_guest),
		GPU_TEST(masks_hold_interrupts_back),
		GPU_TEST(a_lost_interrupt_only_delays_work),
		GPU_TEST(both_rings_wrap_many_times),
		GPU_TEST(submitting_and_switching_read_no_register),
		GPU_TEST(a_stopped_ring_runs_nothing),
		GPU_TEST(handshakes_complete),
		GPU_TEST(the_timestamp_runs_even_on_a_sleeping_gpu),
		GPU_TEST(readable_pages_show_what_a_trap_would),
		GPU_TEST(traps_are_counted_by_class),
		GPU_TEST(the_status_names_owners_and_what_is_left),
		BARE_GPU_TEST(swizzling_agrees_with_the_hardware),
		BARE_GPU_TEST(start_up_survives_each_failed_allocation),
		GPU_TEST(creation_survives_each_failed_allocation),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
