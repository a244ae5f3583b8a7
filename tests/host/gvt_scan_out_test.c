/* Guests' planes on the physical monitor. */
#include "gvt/display/vdisplay.h"
#include "tests/host/gpu_rig/picture.h"
#include "tests/host/support/fake_arch.h"

#define SCREEN_TEST(test) cmocka_unit_test_setup_teardown(test, two_screens, stop_rig)

static struct image ours, theirs;

static int two_screens(void **state UNUSED)
{
	start_monitor(small_monitor(HSW_FIRMWARE_NATIVE));
	attach_screen(&first, "first", MONITOR);
	attach_screen(&second, "second", MONITOR);
	ours = light(&first, MONITOR, false, 1);
	theirs = light(&second, MONITOR, true, 2);
	show(&first);
	rig_run(FRAME);
	return 0;
}

static void run_to_physical_vblank(void)
{
	for (uint32_t count = physical(FRAME_COUNT(0)); physical(FRAME_COUNT(0)) == count;)
		rig_run(5 * USEC);
}

static void linear_and_tiled_frames_match_pixel_for_pixel(void **state UNUSED)
{
	for (unsigned channels = 1; channels <= 2; channels++) {
		start_monitor((struct hsw_options){.firmware = HSW_FIRMWARE_NATIVE,
						   .single_channel = channels == 1});
		attach_screen(&first, "first", SIZE(1920, 1080));
		show(&first);
		for (unsigned tiled = 0; tiled <= 1; tiled++) {
			ours = light(&first, SIZE(1920, 1080), tiled, tiled);
			assert_window(next_picture(&first), &ours, ours.size);
		}
		assert_int_equal(all_refusals(&first), 0);
		if (channels == 1)
			assert_int_equal(stop_rig(NULL), 0);
	}
}

static void other_sizes_are_scaled_and_keep_their_shape(void **state UNUSED)
{
	static const struct igd_size cases[][2] = {
		{{1024, 768}, {1440, 1080}},  {{1280, 720}, {1920, 1080}},
		{{1920, 1200}, {1728, 1080}}, {{1366, 768}, {1920, 1080}},
		{{1000, 300}, {1920, 576}},
	};

	start_monitor((struct hsw_options){.firmware = HSW_FIRMWARE_NATIVE});
	for (size_t index = 0; index < ARRAY_SIZE(cases); index++) {
		attach_screen(&first, "first", cases[index][0]);
		ours = light(&first, cases[index][0], index % 2, 3);
		show(&first);
		assert_window(next_picture(&first), &ours, cases[index][1]);
		rig_guest_destroy(first.guest);
	}
}

static void a_guest_that_cannot_be_shown_is_refused_by_name(void **state UNUSED)
{
	struct driver large, blind;

	attach_screen(&large, "large", SIZE(1160, 720));
	attach_screen(&blind, "blind", SIZE(0, 0));
	assert_not_shown(&large, "large is 1160x720, which the panel fitter cannot scale to the "
				 "monitor's 1024x720");
	assert_not_shown(&blind, "blind has no screen");
	assert_window(next_picture(&first), &ours, MONITOR);
	assert_true(igd_display_fits(SIZE(1152, 810)));
}

static void a_mode_that_does_not_fit_goes_black(void **state UNUSED)
{
	const struct igd_size sizes[] = {{1024, 900}, {1, 1}, {4096, 64}};

	driver_alloc(&first, 4 * MIB);
	for (size_t index = 0; index < ARRAY_SIZE(sizes); index++) {
		set_mode(&first, 0, sizes[index]);
		arm(&first, 0, IGD_PRIMARY,
		    (struct igd_plane){PRIMARY_XRGB, GMA(first.low), .stride = 4096});
		assert_black(next_picture(NULL));
		assert_true(rig_logged("first: gpu refused a size that the monitor cannot show"));
		set_mode(&first, 0, MONITOR);
		arm(&first, 0, IGD_PRIMARY, ours.plane);
		assert_window(next_picture(&first), &ours, MONITOR);
	}
}

static void a_switch_happens_whole_at_the_next_vblank(void **state UNUSED)
{
	theirs = light(&second, SIZE(512, 360), true, 5);
	run_to_physical_vblank();
	show(&second);
	rig_run(igd_monitor()->frame_time - 200 * USEC);
	assert_window(look(&first), &ours, MONITOR);
	rig_run(200 * USEC);
	assert_window(look(&second), &theirs, MONITOR);

	/* Nothing that the other does now reaches the monitor. */
	light(&first, SMALL, false, 6);
	driver_write(&first, TRANSCODER_CONFIG(0), 0);
	assert_window(next_picture(&second), &theirs, MONITOR);
}

static void an_update_never_straddles_a_vblank(void **state UNUSED)
{
	run_to_physical_vblank();
	rig_run(igd_monitor()->frame_time - 30 * USEC);

	uint32_t count = physical(FRAME_COUNT(0));

	show(&second);
	assert_int_equal(physical(FRAME_COUNT(0)), count + 1);
	assert_window(look(&first), &ours, MONITOR);
}

static unsigned writes_to_stall;
static struct hsw_picture seen_in_stall;

/* As a system management interrupt would. */
static void stall_for_a_frame(void)
{
	if (--writes_to_stall)
		return;
	rig.writing = NULL;
	time_delay(FRAME);
	seen_in_stall = look(NULL);
}

static void stall_at_every_write_of_two_switches(void)
{
	for (unsigned write = 1;; write++) {
		writes_to_stall = write;
		rig.writing = stall_for_a_frame;
		show(&second);
		show(&first);
		rig.writing = NULL;
		rig_run(FRAME);
		if (writes_to_stall) {
			assert_true(write > 8);
			return;
		}

		uint32_t corner = pixel_at(seen_in_stall, 0, 0);

		if (!corner)
			assert_black(seen_in_stall);
		else
			assert_window(seen_in_stall,
				      corner == colour_of(&ours, 0, 0) ? &ours : &theirs, MONITOR);
	}
}

static void a_stalled_update_shows_either_frame_or_black(void **state UNUSED)
{
	stall_at_every_write_of_two_switches();
	theirs = light(&second, SIZE(512, 360), true, 5);
	stall_at_every_write_of_two_switches();
	assert_window(look(&first), &ours, MONITOR);
}

static void a_flip_completes_only_once_the_monitor_has_it(void **state UNUSED)
{
	uint32_t live = PLANE(0, IGD_PRIMARY) + PLANE_LIVE_ADDRESS;

	for (uint32_t flip = 1; flip <= 60; flip++) {
		struct igd_plane plane = ours.plane;

		/* The flips fall ever later in the frame, and the last ones around the vblank. */
		run_to_physical_vblank();
		rig_run(flip < 30 ? flip * 500ULL * USEC
				  : igd_monitor()->frame_time - 200 * USEC +
					    (flip - 30) * 10ULL * USEC);
		plane.address = GMA(first.low + flip * 4096);

		uint32_t before = physical(live);

		arm(&first, 0, IGD_PRIMARY, plane);

		uint32_t given = physical(PLANE(0, IGD_PRIMARY) + PLANE_ADDRESS(IGD_PRIMARY));
		uint64_t armed_at = time_now();

		assert_int_not_equal(given, before);
		for (uint32_t count = driver_read(&first, FRAME_COUNT(0));
		     driver_read(&first, FRAME_COUNT(0)) == count;)
			rig_run(10 * USEC);
		assert_int_equal(physical(live), given);
		assert_int_equal(driver_read(&first, live), plane.address.raw);
		assert_true(time_now() - armed_at < FRAME);
	}
}

static void the_cursor_and_the_sprite_lie_over_the_picture(void **state UNUSED)
{
	struct object arrow = driver_alloc(&first, 64 * 64 * 4);
	struct image video = draw(&first, SMALL, true, 7);
	struct igd_plane cursor = {CURSOR_ARGB_64, GMA(arrow.address), .position = XY(100, 50)};

	arrow.words[64 * 3 + 2] = 0xff123456;
	video.plane.control = SPRITE_XRGB | PLANE_TILED;
	video.plane.position = XY(704, 520);
	video.plane.size = XY(319, 199);
	arm(&first, 0, IGD_CURSOR, cursor);
	arm(&first, 0, IGD_SPRITE, video.plane);

	struct hsw_picture picture = next_picture(&first);

	assert_int_equal(pixel_at(picture, 102, 53), 0x123456);
	assert_int_equal(pixel_at(picture, 103, 53), colour_of(&ours, 103, 53));
	assert_int_equal(pixel_at(picture, 703, 520), colour_of(&ours, 703, 520));
	assert_int_equal(pixel_at(picture, 1023, 719), colour_of(&video, 319, 199));

	cursor.position = XY(CURSOR_NEGATIVE | 2, CURSOR_NEGATIVE | 3);
	arm(&first, 0, IGD_CURSOR, cursor);
	assert_int_equal(pixel_at(next_picture(&first), 0, 0), 0x123456);
	show(&second);
	assert_window(next_picture(&second), &theirs, MONITOR);
	show(&first);
	assert_int_equal(pixel_at(next_picture(&first), 0, 0), 0x123456);

	cursor.position = XY(1024, 0);
	arm(&first, 0, IGD_CURSOR, cursor);
	assert_int_equal(physical(PLANE(0, IGD_CURSOR) + PLANE_CONTROL), 0);
	assert_int_equal(all_refusals(&first), 0);
}

static void either_pipe_and_an_offset_can_be_used(void **state UNUSED)
{
	driver_write(&first, TRANSCODER_CONFIG(0), 0);
	assert_black(next_picture(NULL));
	set_mode(&first, 1, SIZE(512, 360));
	ours.plane.offset = XY(300, 200);
	arm(&first, 1, IGD_PRIMARY, ours.plane);
	assert_int_equal(pixel_at(next_picture(&first), 2, 4), colour_of(&ours, 301, 202));
}

static void gamma_belongs_to_the_guest_that_is_shown(void **state UNUSED)
{
	uint32_t colour = colour_of(&ours, 9, 9);

	ours.plane.control |= PLANE_GAMMA;
	theirs.plane.control |= PLANE_GAMMA;
	arm(&first, 0, IGD_PRIMARY, ours.plane);
	arm(&second, 0, IGD_PRIMARY, theirs.plane);
	for (uint32_t level = 0; level < PALETTE_ENTRIES; level++) {
		driver_write(&first, PALETTE(0) + 4 * level, ~(level * 0x010101));
		driver_write(&second, PALETTE(0) + 4 * level, level * 0x010101);
	}
	assert_int_equal(pixel_at(next_picture(&first), 9, 9), ~colour & COLOUR);
	show(&second);
	assert_window(next_picture(&second), &theirs, MONITOR);

	/* A fine table that keeps only red, and whose second half alone would be brighter. */
	driver_write(&first, FINE_PALETTE_INDEX(0), BIT(15));
	for (uint32_t level = 0; level < FINE_PALETTE_ENTRIES; level++)
		driver_write(&first, FINE_PALETTE_DATA(0), level << 20);
	assert_int_equal(driver_read(&first, FINE_PALETTE_DATA(0)), 0);
	assert_int_equal(driver_read(&first, FINE_PALETTE_DATA(0)), 1 << 20);
	driver_write(&first, GAMMA_MODE(0), GAMMA_10_BIT);
	show(&first);
	assert_int_equal(pixel_at(next_picture(&first), 9, 9), colour & 0xff0000);
	driver_write(&first, GAMMA_MODE(0), GAMMA_SPLIT);
	assert_int_equal(pixel_at(next_picture(&first), 9, 9), (128 + (colour >> 17)) << 16);
}

static void assert_plane_refused(enum igd_plane_id id, struct igd_plane plane, const char *what)
{
	uint64_t before = refusals(&first, GVT_REFUSED_SCAN_OUT);

	arm(&first, 0, id, plane);
	assert_int_equal(refusals(&first, GVT_REFUSED_SCAN_OUT), before + 1);
	assert_int_equal(physical(PLANE(0, id) + PLANE_CONTROL), 0);

	/* The log lets a line a second through. */
	rig_run(SECOND);
	assert_true(rig_logged(what));
	look(&first);
}

static void no_plane_reaches_outside_the_share(void **state UNUSED)
{
	const uint32_t start = first.guest->vgpu->low.start;
	const uint32_t end = start + first.guest->vgpu->low.size;
	const uint32_t last = end - 4096 * 720;
	const struct igd_plane planes[] = {
		{PRIMARY_XRGB, GMA(end + 4096), .stride = 4096},
		{PRIMARY_XRGB, GMA(last + 4096), .stride = 4096},
		{PRIMARY_XRGB, GMA(last), .stride = 4096 + 64},
		{PRIMARY_XRGB, GMA(last), .stride = 4096, .offset = XY(1, 0)},
		{PRIMARY_XRGB, GMA(last), .stride = 4096, .offset = XY(0, 1)},
		{PRIMARY_XRGB, GMA(start), .stride = 32768},
		{PRIMARY_XRGB | PLANE_TILED, GMA(last - 4096), .stride = 4096, .offset = XY(0, 1)},
		{PRIMARY_XRGB, GMA(0xfffff000), .stride = 4096},
		{PRIMARY_XRGB, GMA((uint32_t)(GVT_GGTT_SIZE - 16 * MIB)), .stride = 4096},
	};

	for (size_t index = 0; index < ARRAY_SIZE(planes); index++)
		assert_plane_refused(IGD_PRIMARY, planes[index], "the extent of the plane");
	assert_plane_refused(
		IGD_SPRITE,
		(struct igd_plane){SPRITE_XRGB, GMA(end - 4096), .stride = 4096, .size = XY(0, 1)},
		"the extent of the plane");
	assert_plane_refused(IGD_CURSOR,
			     (struct igd_plane){.control = CURSOR_ARGB_64, GMA(end + 4096)},
			     "the extent of the cursor");
	assert_plane_refused(IGD_CURSOR,
			     (struct igd_plane){.control = CURSOR_ARGB_256, GMA(end - 252 * 1024)},
			     "the extent of the cursor");

	/* One that just fits is shown, until the pipe grows under it. */
	arm(&first, 0, IGD_PRIMARY, (struct igd_plane){PRIMARY_XRGB, GMA(last), .stride = 4096});
	assert_int_equal(physical(PLANE(0, IGD_PRIMARY) + PLANE_CONTROL), PRIMARY_XRGB);
	driver_write(&first, PIPE_SOURCE(0), XY(799, 1023));
	assert_black(next_picture(NULL));
	assert_int_equal(all_refusals(&second), 0);
}

static void malformed_planes_never_reach_the_hardware(void **state UNUSED)
{
	const gma_t at = GMA(first.low);
	const uint32_t tiled = PRIMARY_XRGB | PLANE_TILED;
	const struct {
		enum igd_plane_id id;
		struct igd_plane plane;
		const char *what;
	} cases[] = {
		{IGD_PRIMARY, {PRIMARY_XRGB, at, .stride = 0}, "the stride"},
		{IGD_PRIMARY, {PRIMARY_XRGB, at, .stride = 4100}, "the stride"},
		{IGD_PRIMARY, {tiled, at, .stride = 4160}, "the stride"},
		{IGD_SPRITE, {SPRITE_XRGB, at, .stride = 32768 + 64}, "the stride"},
		{IGD_PRIMARY, {tiled, at, .stride = 4096, .offset = XY(1, 0)}, "the offset"},
		{IGD_PRIMARY,
		 {PRIMARY_XRGB, at, .stride = 64, .offset = XY(0, 4096)},
		 "the offset"},
		{IGD_PRIMARY,
		 {PLANE_ENABLE | 12U << 26, at, .stride = 8192},
		 "format of the plane"},
		{IGD_SPRITE, {PLANE_ENABLE | 3U << 25, at, .stride = 64}, "format of the sprite"},
		{IGD_SPRITE,
		 {SPRITE_XRGB, at, .stride = 64, .position = XY(1024, 0)},
		 "the position"},
		{IGD_SPRITE, {SPRITE_XRGB, at, .stride = 64, .size = XY(0, 720)}, "the position"},
		{IGD_CURSOR, {.control = 0x02, at}, "format of the cursor"},
	};

	for (size_t index = 0; index < ARRAY_SIZE(cases); index++)
		assert_plane_refused(cases[index].id, cases[index].plane, cases[index].what);
}

static void only_known_bits_reach_the_hardware(void **state UNUSED)
{
	const uint32_t common = PLANE_GAMMA | PLANE_ROTATED | PLANE_TILED;
	const uint32_t written[IGD_PLANES] = {~0U, ~PRIMARY_FORMAT | PRIMARY_XRGB,
					      ~SPRITE_FORMAT | SPRITE_XRGB};
	const uint32_t passed[IGD_PLANES] = {
		CURSOR_ARGB_64 | CURSOR_GAMMA | PLANE_ROTATED, PRIMARY_XRGB | common,
		SPRITE_XRGB | common | SPRITE_RED_FIRST | SPRITE_NO_OWN_RAMP};

	driver_write(&first, PLANE(0, IGD_CURSOR) + CURSOR_HEIGHT, ~0U);
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++) {
		arm(&first, 0, id,
		    (struct igd_plane){written[id], GMA(first.low | 0xfff), .stride = 4096,
				       .position = id == IGD_CURSOR ? 0x70007000 : 0});
		assert_int_equal(physical(PLANE(0, id) + PLANE_CONTROL), passed[id]);
		assert_int_equal(physical(PLANE(0, id) + PLANE_ADDRESS(id)) % PAGE_SIZE, 0);
	}
	assert_int_equal(physical(PLANE(0, IGD_CURSOR) + CURSOR_POSITION), 0);
	assert_int_equal(physical(PLANE(0, IGD_CURSOR) + CURSOR_HEIGHT), CURSOR_HEIGHT_ENABLE | 63);
}

static void destroying_the_shown_guest_shows_no_freed_memory(void **state UNUSED)
{
	rig_guest_destroy(first.guest);
	assert_black(look(NULL));

	/* Nor does the next holder of the share appear unasked. */
	attach_screen(&first, "first", MONITOR);
	ours = light(&first, MONITOR, false, 8);
	assert_black(next_picture(NULL));

	/* A guest that was shown until a moment ago is still being read. */
	show(&first);
	rig_run(FRAME);
	show(&second);
	rig_guest_destroy(first.guest);
	assert_window(look(&second), &theirs, MONITOR);
}

static void the_shown_guest_can_be_detached_without_waiting(void **state UNUSED)
{
	run_to_physical_vblank();

	uint64_t started = time_now();

	assert_false(vdisplay_detach(first.guest->vgpu));
	assert_true(time_now() - started < MSEC);
	run_to_physical_vblank();
	assert_true(vdisplay_detach(first.guest->vgpu));
	assert_black(look(NULL));
	started = time_now();
	rig_guest_destroy(first.guest);
	assert_true(time_now() - started < 5 * MSEC);
}

static void destroying_a_background_guest_does_not_wait(void **state UNUSED)
{
	uint64_t before = time_now();

	rig_guest_destroy(second.guest);
	assert_true(time_now() - before < MSEC);
	assert_window(look(&first), &ours, MONITOR);
}

static void a_failed_allocation_leaves_the_monitor_alone(void **state UNUSED)
{
	struct vgpu_config config = {.name = "third", .width = 640, .height = 480};
	struct error error;
	uint64_t used = fake_memory_used();

	for (unsigned nth = 1;; nth++) {
		fake_memory_fail_at(nth);
		if (rig_guest_create(config, MIB, &error))
			break;
		assert_contains(error.text, "out of memory");
		assert_int_equal(fake_memory_used(), used);
	}
	assert_false(fake_memory_has_failed());
	fake_memory_fail_at(0);
	assert_window(next_picture(&first), &ours, MONITOR);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(linear_and_tiled_frames_match_pixel_for_pixel),
		BARE_GPU_TEST(other_sizes_are_scaled_and_keep_their_shape),
		SCREEN_TEST(a_guest_that_cannot_be_shown_is_refused_by_name),
		SCREEN_TEST(a_mode_that_does_not_fit_goes_black),
		SCREEN_TEST(a_switch_happens_whole_at_the_next_vblank),
		SCREEN_TEST(an_update_never_straddles_a_vblank),
		SCREEN_TEST(a_stalled_update_shows_either_frame_or_black),
		SCREEN_TEST(a_flip_completes_only_once_the_monitor_has_it),
		SCREEN_TEST(the_cursor_and_the_sprite_lie_over_the_picture),
		SCREEN_TEST(either_pipe_and_an_offset_can_be_used),
		SCREEN_TEST(gamma_belongs_to_the_guest_that_is_shown),
		SCREEN_TEST(no_plane_reaches_outside_the_share),
		SCREEN_TEST(malformed_planes_never_reach_the_hardware),
		SCREEN_TEST(only_known_bits_reach_the_hardware),
		SCREEN_TEST(destroying_the_shown_guest_shows_no_freed_memory),
		SCREEN_TEST(the_shown_guest_can_be_detached_without_waiting),
		SCREEN_TEST(destroying_a_background_guest_does_not_wait),
		SCREEN_TEST(a_failed_allocation_leaves_the_monitor_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
