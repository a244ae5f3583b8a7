/* Taking the monitor over in each state that firmware leaves it in. */
#include "tests/host/gpu_rig/picture.h"
#include "tests/host/support/fake_io.h"

static void every_lit_pipe_and_port_is_taken_over(void **state UNUSED)
{
	static const enum hsw_firmware states[] = {HSW_FIRMWARE_NATIVE, HSW_FIRMWARE_SCALED,
						   HSW_FIRMWARE_VGA};

	for (unsigned index = 0; index < 27; index++) {
		struct hsw_options model = small_monitor(states[index % 3]);
		struct igd_size size = index % 2 ? MONITOR : SIZE(512, 360);

		model.firmware_pipe = index / 3 % 3;
		model.monitor_port = index / 9;
		if (index)
			assert_int_equal(stop_rig(NULL), 0);
		start_monitor(model);

		/* Firmware's picture is gone before its addresses can be anyone's share. */
		assert_black(look(NULL));
		assert_in_range(igd_monitor()->frame_time, SECOND / 61, SECOND / 59);
		hsw_mmio_write(rig.gpu, POWER_WELL_CONTROL, 4, 0);
		attach_screen(&first, "first", size);

		struct image image = light(&first, size, false, index);

		show(&first);
		assert_window(next_picture(&first), &image, MONITOR);
		assert_int_equal(physical(WATERMARK(model.firmware_pipe)), WATERMARK_HIGHEST);
	}
	assert_true(rig_logged("display: 1024x720 at 60 Hz on pipe C, port D"));
}

static uint64_t read_sequencer(void *context, uint64_t offset, unsigned size UNUSED)
{
	return ((uint8_t *)context)[offset];
}

static void write_sequencer(void *context, uint64_t offset, unsigned size UNUSED, uint64_t value)
{
	assert_false(hsw_peek_register(rig.gpu, VGA_CONTROL) & VGA_OFF);
	((uint8_t *)context)[offset] = (uint8_t)value;
}

static void the_vga_screen_is_turned_off_before_its_plane(void **state UNUSED)
{
	static uint8_t sequencer[2] = {0, 0x01};

	fake_io_add_ports(0x3c4, 2,
			  (struct fake_registers){read_sequencer, write_sequencer, sequencer});
	start_monitor(small_monitor(HSW_FIRMWARE_VGA));
	assert_memory_equal(sequencer, "\x01\x21", 2);
	assert_true(physical(VGA_CONTROL) & VGA_OFF);
}

static void with_no_lit_monitor_guests_run_headless(void **state UNUSED)
{
	for (unsigned unplugged = 0; unplugged <= 1; unplugged++) {
		start_monitor(
			small_monitor(unplugged ? HSW_FIRMWARE_NO_MONITOR : HSW_FIRMWARE_DARK));
		attach_screen(&first, "first", SMALL);
		light(&first, SMALL, false, 1);
		assert_not_shown(&first, "there is no monitor");
		rig_run(SECOND);
		assert_int_equal(driver_read(&first, FRAME_COUNT(0)), 60);
		assert_true(driver_probe(&first));
		if (!unplugged)
			assert_int_equal(stop_rig(NULL), 0);
	}
}

/* The model has no embedded panel, so its registers are filled in around a pipe that runs. */
static void take_over_as_panel(uint32_t input)
{
	hsw_mmio_write(rig.gpu, TRANSCODER_PORT(1), 4, 0);
	hsw_mmio_write(rig.gpu, TRANSCODER_PORT(0), 4, 0);
	hsw_mmio_write(rig.gpu, HORIZONTAL_TOTAL(TRANSCODER_EDP), 4, XY(1023, 1200));
	hsw_mmio_write(rig.gpu, VERTICAL_TOTAL(TRANSCODER_EDP), 4, XY(719, 749));
	hsw_mmio_write(rig.gpu, TRANSCODER_CONFIG(TRANSCODER_EDP), 4, TRANSCODER_RUNNING);
	hsw_mmio_write(rig.gpu, TRANSCODER_PORT(TRANSCODER_EDP), 4,
		       TRANSCODER_PORT_ENABLE | input << 12);
	igd_display_take_over();
}

static void an_embedded_panel_is_found_behind_its_pipe(void **state UNUSED)
{
	start_monitor(small_monitor(HSW_FIRMWARE_NATIVE));
	take_over_as_panel(EDP_FROM_A);
	assert_true(rig_logged("on pipe A, port A") && igd_display_fits(SMALL));
	take_over_as_panel(EDP_FROM_A_UNFITTED);
	assert_true(igd_display_fits(MONITOR) && !igd_display_fits(SMALL));
	take_over_as_panel(EDP_FROM_A + 1);
	assert_null(igd_monitor());
	take_over_as_panel(7);
	assert_null(igd_monitor());
}

static unsigned readings_to_stall;

/* As a system management interrupt would. */
static void stall_after_a_reading(uint32_t offset)
{
	if (offset == SCAN_LINE(0) && !--readings_to_stall)
		time_delay(3 * MSEC);
}

static void a_stall_does_not_change_the_monitors_rate(void **state UNUSED)
{
	start_monitor(small_monitor(HSW_FIRMWARE_NATIVE));
	rig.has_read = stall_after_a_reading;
	for (unsigned reading = 1; reading <= 2; reading++) {
		readings_to_stall = reading;
		igd_display_take_over();
		assert_in_range(igd_monitor()->frame_time, SECOND / 61, SECOND / 59);
	}
}

/* If it did, a flip just after the real vblank would complete before the monitor had it. */
static void a_stall_does_not_put_the_next_vblank_off(void **state UNUSED)
{
	start_monitor(small_monitor(HSW_FIRMWARE_NATIVE));
	assert_true(igd_display_wait_past(igd_display_frame_count()));
	time_delay(MSEC);

	uint64_t vblank = igd_display_next_vblank();

	rig.has_read = stall_after_a_reading;
	readings_to_stall = 1;
	assert_in_range(igd_display_next_vblank(), vblank - 100 * USEC, vblank + 100 * USEC);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(every_lit_pipe_and_port_is_taken_over),
		BARE_GPU_TEST(the_vga_screen_is_turned_off_before_its_plane),
		BARE_GPU_TEST(with_no_lit_monitor_guests_run_headless),
		BARE_GPU_TEST(an_embedded_panel_is_found_behind_its_pipe),
		BARE_GPU_TEST(a_stall_does_not_change_the_monitors_rate),
		BARE_GPU_TEST(a_stall_does_not_put_the_next_vblank_off),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
