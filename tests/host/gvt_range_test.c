/* Each guest's private range of graphics addresses: pins, mirrors and the display window. */
#include "gvt/display/window.h"
#include "gvt/memory/area.h"
#include "gvt/memory/ggtt.h"
#include "gvt/trap/registers.h"
#include "tests/host/gpu_rig/screen.h"

#define WIDTH	   HSW_MONITOR_LEAST_WIDTH
#define HEIGHT	   HSW_MONITOR_LEAST_HEIGHT
#define STRIDE	   (4 * WIDTH)
#define TABLE_SPAN (4 * MIB)
#define WHOLE	   ((struct gvt_share){.graphics_memory = gvt_capacity_of(256 * MIB).graphics_memory})

static uint32_t *ram(const struct driver *driver, gpa_t address)
{
	return (void *)(driver->guest->ram + address.raw);
}

static uint64_t ggtt_writes(void)
{
	return hsw_counters(rig.gpu)->ggtt_writes;
}

static void flush(struct driver *driver)
{
	driver_write(driver, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

static int two_whole_guests(void **state UNUSED)
{
	struct gvt_options options = lenient_options();

	start_rig(&options, NULL);
	boot_guest(&first, (struct vgpu_config){.name = "first", .share = WHOLE});
	boot_guest(&second, (struct vgpu_config){.name = "second", .share = WHOLE});
	return 0;
}

#define RANGE_TEST(test) cmocka_unit_test_setup_teardown(test, two_whole_guests, stop_rig)

static void four_guests_use_the_same_addresses_all_over_the_range(void **state UNUSED)
{
	enum {
		PLACES = 56
	};
	static struct driver drivers[4];
	gpa_t pages[ARRAY_SIZE(drivers)];

	start_rig(NULL, NULL);
	for (uint32_t guest = 0; guest < ARRAY_SIZE(drivers); guest++)
		boot_guest(&drivers[guest], (struct vgpu_config){.share = WHOLE});
	for (uint32_t guest = 0; guest < ARRAY_SIZE(drivers); guest++) {
		struct driver *driver = &drivers[guest];
		uint32_t commands[PLACES][8];

		assert_int_equal(driver->low, 0);
		assert_int_equal(driver->high, 256 * MIB);
		assert_int_equal(driver_read(driver, PVINFO_UNMAPPABLE_SIZE), 1792 * MIB);
		pages[guest] = driver_alloc_pages(driver, PLACES * PAGE_SIZE);
		for (uint32_t place = 0; place < PLACES; place++) {
			uint32_t address = (uint32_t)(driver->high + place * 32 * MIB);
			gpa_t page = gpa_add(pages[guest], place * PAGE_SIZE);
			const uint32_t stores[] = {STORE_GGTT(address, guest + 1),
						   STORE_PPGTT(address + 4, guest + 1)};

			driver_map_ggtt(driver, address, page);
			driver_map_ppgtt(driver, address, page);
			memcpy(commands[place], stores, sizeof(stores));
		}

		struct object batch =
			driver_batch(driver, (uint32_t *)commands, sizeof(commands) / 4);

		driver_submit(driver, IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address)));
	}
	for (uint32_t guest = 0; guest < ARRAY_SIZE(drivers); guest++) {
		assert_true(driver_wait(&drivers[guest], IGD_RENDER, SECOND));
		for (uint32_t place = 0; place < PLACES; place++)
			for (uint32_t word = 0; word < 2; word++)
				assert_int_equal(
					ram(&drivers[guest], pages[guest])[place * 1024 + word],
					guest + 1);
		assert_int_equal(all_refusals(&drivers[guest]), 0);
	}
}

static void the_aperture_follows_plain_stores_at_the_flush(void **state UNUSED)
{
	uint32_t *entries = vgpu_ggtt_memory(second.guest->vgpu);
	uint32_t count = second.low_end / PAGE_SIZE;
	uint64_t traps = rig_stats(second.guest).traps[GVT_TRAP_PTE];
	const uint32_t indexes[] = {0, 15, 16, 17, 1000, count - 17, count - 2, count - 1};

	for (size_t round = 0; round < ARRAY_SIZE(indexes); round++) {
		gpa_t page = driver_alloc_pages(&second, PAGE_SIZE);
		uint32_t word = indexes[round] + 1;

		entries[indexes[round]] = igd_pte(HPA(page.raw), PTE_WRITE_BACK);
		flush(&second);
		assert_true(rig_aperture_write(second.guest, indexes[round] * (uint32_t)PAGE_SIZE,
					       &word, 4));
		assert_int_equal(*ram(&second, page), word);
	}
	assert_int_equal(rig_stats(second.guest).traps[GVT_TRAP_PTE], traps + ARRAY_SIZE(indexes));
}

static void steady_work_writes_nothing_to_the_real_ggtt(void **state UNUSED)
{
	uint64_t before = 0;

	for (unsigned round = 0; round < 4; round++) {
		before = round == 1 ? ggtt_writes() : before;
		for_each_engine(id) {
			assert_works(&first, id);
			assert_works(&second, id);
		}
	}
	assert_int_equal(ggtt_writes(), before);
}

/* These requests have none of i915's invalidations, and the rig objects to a stale TLB. */
static void slots_are_reused_while_requests_are_in_flight(void **state UNUSED)
{
	enum {
		COUNT = 3 * PIN_SLOTS
	};
	gpa_t pages = driver_alloc_pages(&first, COUNT * PAGE_SIZE);

	for (uint32_t index = 0; index < COUNT; index++)
		driver_map_ggtt(&first, first.high + index * (uint32_t)PAGE_SIZE,
				gpa_add(pages, index * PAGE_SIZE));
	for_each_engine(id) {
		uint32_t stores[COUNT][4];

		for (uint32_t index = 0; index < COUNT; index++)
			memcpy(stores[index],
			       (uint32_t[]){
				       STORE_GGTT(first.high + index * (uint32_t)PAGE_SIZE + 4 * id,
						  index + 1)},
			       sizeof(stores[index]));
		driver_emit(&first, id, (uint32_t *)stores, sizeof(stores) / 4);
	}
	for_each_engine(id) {
		assert_true(driver_wait(&first, id, SECOND));
		for (uint32_t index = 0; index < COUNT; index++)
			assert_int_equal(ram(&first, pages)[index * 1024 + id], index + 1);
	}
	assert_int_equal(all_refusals(&first), 0);
}

static enum pin_result pin_page(struct driver *driver, struct pins *pins, uint32_t index)
{
	uint32_t address = driver->high + index * (uint32_t)PAGE_SIZE;
	gma_t host;

	driver_map_ggtt(driver, address, GPA(8 * MIB + index * PAGE_SIZE));
	spin_guard(&driver->guest->vgpu->lock);
	return pin_range(driver->guest->vgpu, pins, VGMA(address), 4, &host);
}

static void release(struct driver *driver, struct pins *pins, bool completed)
{
	spin_guard(&driver->guest->vgpu->lock);
	pins_release(driver->guest->vgpu, pins, completed);
}

static void a_guest_can_use_up_only_its_own_slots(void **state UNUSED)
{
	struct pins greedy = {.engine = IGD_VIDEO}, later = {.engine = IGD_VIDEO};

	for (uint32_t index = 0; index < PIN_SLOTS; index++)
		assert_int_equal(pin_page(&first, &greedy, index), PIN_DONE);
	assert_int_equal(pin_page(&first, &greedy, 0), PIN_DONE);
	assert_int_equal(pin_page(&first, &greedy, PIN_SLOTS), PIN_FULL);
	assert_int_equal(pin_page(&first, &later, PIN_SLOTS), PIN_BUSY);
	assert_works(&first, IGD_BLITTER);
	assert_works(&second, IGD_VIDEO);
	release(&first, &greedy, false);
	assert_int_equal(pin_page(&first, &later, PIN_SLOTS), PIN_DONE);
	release(&first, &later, false);
}

static void a_slot_is_stale_until_a_workload_that_held_it_has_run(void **state UNUSED)
{
	struct pins pins = {.engine = IGD_BLITTER};

	for (unsigned round = 0; round < 3; round++) {
		assert_int_equal(pin_page(&first, &pins, 0), PIN_DONE);
		assert_int_equal(pins.needs_invalidation, round < 2);
		release(&first, &pins, round > 0);
	}
}

static enum ppgtt_result load_directory(struct pins *pins)
{
	struct directory *directory;

	spin_guard(&first.guest->vgpu->lock);
	return ppgtt_load(first.guest->vgpu, VGMA(first.directory), pins, &directory);
}

static unsigned lookups;

static void count_lookup(gpa_t page UNUSED)
{
	lookups++;
}

static void a_gibibyte_of_buffers_is_shadowed_in_bounded_steps(void **state UNUSED)
{
	gpa_t pages = driver_alloc_pages(&first, 7 * PAGE_SIZE);
	struct pins pins = {.engine = IGD_VIDEO};
	enum ppgtt_result result;

	for (uint32_t page = 0; page < GIB / PAGE_SIZE; page++)
		driver_map_ppgtt(&first, first.high + page * (uint32_t)PAGE_SIZE,
				 gpa_add(pages, page % 7 * PAGE_SIZE));
	rig.looking_up = count_lookup;
	do {
		lookups = 0;
		result = load_directory(&pins);
		assert_true(lookups <= 32 * TABLE_ENTRIES);
	} while (result == PPGTT_UNFINISHED);
	assert_int_equal(result, PPGTT_LOADED);
	release(&first, &pins, false);
	for (uint32_t page = 0; page < GIB / PAGE_SIZE; page += 4099) {
		assert_true(driver_run(
			&first, IGD_VIDEO,
			DWORDS(STORE_PPGTT(first.high + page * (uint32_t)PAGE_SIZE, page + 1))));
		assert_int_equal(ram(&first, pages)[page % 7 * 1024], page + 1);
	}
	assert_true(rig_stats(first.guest).memory <= 16 * MIB);
}

/* As after rmmod or kexec: the old tables become data, and a new directory goes elsewhere. */
static void freed_tables_are_not_read_as_entries(void **state UNUSED)
{
	const uint32_t garbage = 0x7ffffff1;
	gpa_t table = driver_alloc_pages(&first, PAGE_SIZE);

	for (uint32_t index = 0; index < DIRECTORY_ENTRIES; index++)
		rig_guest_store(first.guest, first.tables[index], &garbage, sizeof(garbage));
	first.directory = first.high;
	for (uint32_t index = 0; index < DIRECTORY_ENTRIES; index++) {
		first.tables[index] = table;
		driver_map_ggtt(&first, first.directory + index * (uint32_t)PAGE_SIZE, table);
	}
	driver_map_ppgtt(&first, first.scratch.address, first.scratch.page);
	driver_reset(&first, IGD_VIDEO);
	for (unsigned round = 0; round < 8; round++)
		assert_works(&first, IGD_VIDEO);
	assert_int_equal(all_refusals(&first), 0);
}

static int two_screens(void **state UNUSED)
{
	struct vgpu_config config = {.share = WHOLE, .width = WIDTH, .height = HEIGHT};

	start_monitor((struct hsw_options){
		.firmware = HSW_FIRMWARE_NATIVE, .monitor_width = WIDTH, .monitor_height = HEIGHT});
	attach_guest(&first, config, 8 * MIB);
	attach_guest(&second, config, 8 * MIB);
	set_mode(&first, 0, SIZE(WIDTH, HEIGHT));
	set_mode(&second, 0, SIZE(WIDTH, HEIGHT));
	show(&first);
	return 0;
}

#define SCREEN_TEST(test) cmocka_unit_test_setup_teardown(test, two_screens, stop_rig)

/* Maps one page of a colour all over a surface. */
static void paint(struct driver *driver, uint32_t address, uint32_t colour)
{
	gpa_t page = driver_alloc_pages(driver, PAGE_SIZE);

	for (size_t index = 0; index < PAGE_SIZE / 4; index++)
		ram(driver, page)[index] = colour;
	for (uint32_t offset = 0; offset < STRIDE * HEIGHT; offset += PAGE_SIZE)
		driver_map_ggtt(driver, address + offset, page);
	flush(driver);
}

static void flip(struct driver *driver, uint32_t address)
{
	arm(driver, 0, IGD_PRIMARY,
	    (struct igd_plane){.control = PRIMARY_XRGB, .address = {address}, .stride = STRIDE});
}

static void assert_monitor_shows(uint32_t colour)
{
	struct hsw_picture picture = {0};

	assert_true(hsw_scan_out(rig.gpu, &picture));
	assert_int_equal(picture.pixels[0] & COLOUR, colour);
	assert_int_equal(picture.pixels[WIDTH * HEIGHT - 1] & COLOUR, colour);
}

static void a_plane_that_is_remapped_while_shown_follows(void **state UNUSED)
{
	paint(&first, first.high, 1);
	flip(&first, first.high);
	rig_run(FRAME);
	assert_monitor_shows(1);
	paint(&first, first.high, 2);
	assert_monitor_shows(2);

	/* Another guest's surface at the same address shows only when that guest does. */
	paint(&second, second.high, 3);
	flip(&second, second.high);
	assert_monitor_shows(2);
	show(&second);
	assert_monitor_shows(2);
	rig_run(FRAME);
	rig.on_monitor = second.guest;
	assert_monitor_shows(3);
	paint(&first, first.high, 4);
	assert_monitor_shows(3);
}

static void flips_within_a_frame_leave_the_picture_alone_until_the_vblank(void **state UNUSED)
{
	for (uint32_t surface = 0; surface < 8; surface++)
		paint(&first, (uint32_t)(first.high + surface * 200 * MIB), surface + 1);
	flip(&first, first.high);
	rig_run(FRAME);
	rig_run(igd_display_next_vblank() + MSEC - time_now());
	for (uint32_t surface = 1; surface < 8; surface++) {
		flip(&first, (uint32_t)(first.high + surface * 200 * MIB));
		assert_monitor_shows(1);
	}
	rig_run(FRAME);
	assert_monitor_shows(8);
}

static void flips_among_three_surfaces_write_nothing_to_the_real_ggtt(void **state UNUSED)
{
	uint64_t before = 0;

	for (uint32_t round = 0; round < 9; round++) {
		uint32_t address = (uint32_t)(first.high + round % 3 * 16 * MIB);

		if (round < 3)
			paint(&first, address, round + 1);
		before = round == 3 ? ggtt_writes() : before;
		flip(&first, address);
		rig_run(FRAME);
		assert_monitor_shows(round % 3 + 1);
	}
	assert_int_equal(ggtt_writes(), before);
}

static void a_plane_that_outgrows_the_window_is_refused(void **state UNUSED)
{
	struct igd_plane plane = {
		.control = PRIMARY_XRGB, .address = {first.high}, .stride = 32 * KIB};
	uint32_t most_rows = WINDOW_SURFACE_SIZE / plane.stride;

	for (uint32_t extra = 0; extra < 2; extra++) {
		plane.offset = XY(0, most_rows - HEIGHT + extra);
		arm(&first, 0, IGD_PRIMARY, plane);
		rig_run(FRAME);
		assert_monitor_shows(0);
		assert_int_equal(refusals(&first, GVT_REFUSED_SCAN_OUT), extra);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(four_guests_use_the_same_addresses_all_over_the_range),
		RANGE_TEST(the_aperture_follows_plain_stores_at_the_flush),
		RANGE_TEST(steady_work_writes_nothing_to_the_real_ggtt),
		RANGE_TEST(slots_are_reused_while_requests_are_in_flight),
		RANGE_TEST(a_guest_can_use_up_only_its_own_slots),
		RANGE_TEST(a_slot_is_stale_until_a_workload_that_held_it_has_run),
		RANGE_TEST(a_gibibyte_of_buffers_is_shadowed_in_bounded_steps),
		RANGE_TEST(freed_tables_are_not_read_as_entries),
		SCREEN_TEST(a_plane_that_is_remapped_while_shown_follows),
		SCREEN_TEST(flips_within_a_frame_leave_the_picture_alone_until_the_vblank),
		SCREEN_TEST(flips_among_three_surfaces_write_nothing_to_the_real_ggtt),
		SCREEN_TEST(a_plane_that_outgrows_the_window_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
