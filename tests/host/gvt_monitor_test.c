/* The virtual monitor, as a guest that is not shown sees it. */
#include "gvt/display/vdisplay.h"
#include "tests/host/gpu_rig/screen.h"
#include "tests/host/support/fake_arch.h"

#define MASK	 (DISPLAY_INTERRUPTS + INTERRUPT_MASK)
#define IDENTITY (DISPLAY_INTERRUPTS + INTERRUPT_IDENTITY)
#define ENABLE	 (DISPLAY_INTERRUPTS + INTERRUPT_ENABLE)

#define I2C_GO	      BIT(30)
#define I2C_STOP      BIT(27)
#define I2C_INDEX     BIT(26)
#define I2C_WAIT      BIT(25)
#define I2C_WAITING   BIT(14)
#define I2C_READY     BIT(11)
#define I2C_NO_ANSWER BIT(10)
#define I2C_ACTIVE    BIT(9)

#define I2C_READ(address, count) (I2C_GO | I2C_WAIT | (count) << 16 | (address) << 1 | 1)

#define MONITOR_TEST(test) cmocka_unit_test_setup_teardown(test, one_screen, stop_rig)

static int one_screen(void **state UNUSED)
{
	start_rig(NULL, NULL);
	attach_screen(&first, "first", SIZE(1024, 768));
	driver_write(&first, ENABLE, ALL_BITS);
	set_mode(&first, 0, SIZE(1024, 768));
	rig_run(SECOND);
	return 0;
}

static uint32_t i2c(struct driver *driver, uint32_t pins, uint32_t command)
{
	driver_write(driver, GMBUS_SELECT, pins);
	driver_write(driver, GMBUS_COMMAND, command);
	return driver_read(driver, GMBUS_STATUS);
}

static void read_edid_block(struct driver *driver, uint32_t offset, uint8_t block[128])
{
	uint32_t word = 0;
	uint8_t sum = 0;

	i2c(driver, 5, I2C_READ(0x50, 128) | I2C_INDEX | offset << 8);
	for (unsigned index = 0; index < 128; index++, word >>= 8) {
		if (index % 4 == 0) {
			assert_int_equal(driver_read(driver, GMBUS_STATUS), I2C_READY | I2C_ACTIVE);
			word = driver_read(driver, GMBUS_DATA);
		}
		block[index] = (uint8_t)word;
		sum += block[index];
	}
	assert_true(driver_read(driver, GMBUS_STATUS) & I2C_WAITING);
	assert_int_equal(i2c(driver, 5, I2C_GO | I2C_STOP), 0);
	assert_int_equal(sum, 0);
}

static void the_edid_offers_the_resolution_at_a_clock_that_the_port_has(void **state UNUSED)
{
	static const unsigned modes[][3] = {{320, 200, 60},   {1024, 768, 60},	{1366, 768, 60},
					    {1920, 1200, 60}, {2560, 1600, 60}, {3840, 2160, 30},
					    {320, 2160, 60},  {3840, 200, 60}};
	uint8_t edid[128];
	const uint8_t *mode = edid + 54;

	start_rig(NULL, NULL);
	for (size_t index = 0; index < ARRAY_SIZE(modes); index++) {
		attach_screen(&first, "first", SIZE(modes[index][0], modes[index][1]));
		read_edid_block(&first, 0, edid);

		unsigned clock = (mode[0] + mode[1] * 256U) * 10000U;
		unsigned width = mode[2] | (mode[4] & 0xf0U) << 4;
		unsigned height = mode[5] | (mode[7] & 0xf0U) << 4;
		unsigned total = (width + (mode[3] | (mode[4] & 15U) << 8)) *
				 (height + (mode[6] | (mode[7] & 15U) << 8));

		assert_memory_equal(edid, "\0\xff\xff\xff\xff\xff\xff", 8);
		assert_int_equal(width, modes[index][0]);
		assert_int_equal(height, modes[index][1]);
		assert_int_equal((clock + total / 2) / total, modes[index][2]);
		assert_in_range(clock, 25000000, edid[126] ? 300000000 : 165000000);
		assert_int_equal(!!edid[36], width >= 1024 && height >= 768);
		if (edid[126]) {
			read_edid_block(&first, 128, edid);
			assert_memory_equal(edid + 5, "\x03\x0c\x00", 3);
		}
		rig_guest_destroy(first.guest);
	}
}

static void only_the_monitor_answers_on_the_bus(void **state UNUSED)
{
	assert_int_equal(i2c(&first, 4, I2C_READ(0x50, 1)), I2C_NO_ANSWER);
	assert_int_equal(i2c(&first, 5, I2C_READ(0x40, 1)), I2C_NO_ANSWER);

	/* A write sets the offset for a plain read. */
	driver_write(&first, GMBUS_DATA, 18);
	assert_true(i2c(&first, 5, I2C_READ(0x50, 1) - 1) & I2C_WAITING);
	i2c(&first, 5, I2C_READ(0x50, 2) | I2C_STOP);
	assert_int_equal(driver_read(&first, GMBUS_DATA), 0x0301);
	assert_false(driver_read(&first, GMBUS_STATUS) & I2C_ACTIVE);

	/* The longest read wraps round, and reading on gives nothing new. */
	i2c(&first, 5, I2C_READ(0x50, 511) | I2C_INDEX | 253 << 8);
	assert_int_equal(driver_read(&first, GMBUS_DATA), 0);
	assert_int_equal(driver_read(&first, GMBUS_DATA), ALL_BITS);
	for (unsigned count = 0; count < 200; count++)
		driver_read(&first, GMBUS_DATA);
	assert_true(driver_read(&first, GMBUS_STATUS) & I2C_WAITING);
}

static void no_resolution_means_no_display(void **state UNUSED)
{
	attach_screen(&second, "second", SIZE(0, 0));
	assert_true(driver_read(&second, 0x42014) & BIT(30));
	assert_false(driver_read(&first, 0x42014) & BIT(30));
	assert_int_equal(i2c(&second, 5, I2C_READ(0x50, 1)), I2C_NO_ANSWER);
}

static void acknowledge(void)
{
	driver_write(&first, IDENTITY, ALL_BITS);
}

static void vblanks_come_sixty_times_a_second_whatever_the_mode(void **state UNUSED)
{
	driver_write(&first, MASK, ~VBLANK_INTERRUPT(0));
	assert_int_equal(first.guest->interrupts, 0);
	rig.stepped = acknowledge;
	rig_run(SECOND);
	assert_int_equal(first.guest->interrupts, 60);
	driver_write(&first, VERTICAL_TOTAL(0), 0);
	driver_write(&first, HORIZONTAL_TOTAL(0), 0);
	rig_run(SECOND);
	assert_int_equal(first.guest->interrupts, 120);
	assert_int_equal(driver_read(&first, SCAN_LINE(0)), 0);
}

static void no_timer_runs_while_the_interrupt_is_off(void **state UNUSED)
{
	uint32_t count = driver_read(&first, FRAME_COUNT(0));

	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
	driver_write(&first, MASK, ~VBLANK_INTERRUPT(0));
	assert_true(fake_time_next_deadline() - time_now() < FRAME);
	driver_write(&first, MASK, ALL_BITS);
	arm(&first, 0, IGD_PRIMARY, (struct igd_plane){0});
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
	rig_run(10 * SECOND);
	assert_int_equal(driver_read(&first, FRAME_COUNT(0)), count + 600);

	/* Nor while the pipe is. */
	driver_write(&first, MASK, 0);
	driver_write(&first, TRANSCODER_CONFIG(0), TRANSCODER_RUNNING);
	assert_int_equal(driver_read(&first, TRANSCODER_CONFIG(0)), 0);
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
	rig_run(SECOND);
	assert_int_equal(driver_read(&first, FRAME_COUNT(0)), count + 600);
}

static void the_count_changes_as_the_beam_leaves_the_picture(void **state UNUSED)
{
	uint32_t line = driver_read(&first, SCAN_LINE(0));
	uint32_t count = driver_read(&first, FRAME_COUNT(0));

	for (unsigned lines = 0; lines < 2 * 798;) {
		rig_run(5 * USEC);

		uint32_t now = driver_read(&first, SCAN_LINE(0));

		if (now == line)
			continue;
		assert_int_equal(now, (line + 1) % 798);
		line = now;
		lines++;

		/* i915 adds two to the register on HDMI. */
		count += line + 2 == 768;
		assert_int_equal(driver_read(&first, FRAME_COUNT(0)), count);
	}
}

static void a_guest_that_was_away_does_not_find_the_beam_where_it_left_it(void **state UNUSED)
{
	while (driver_read(&first, SCAN_LINE(0)) != 1)
		rig_run(5 * USEC);
	while (driver_read(&first, SCAN_LINE(0)) + 2 != 765)
		rig_run(5 * USEC);

	uint32_t count = driver_read(&first, FRAME_COUNT(0));

	rig_run(2 * SECOND / 60);
	assert_int_equal(driver_read(&first, SCAN_LINE(0)) + 2, 768);
	assert_int_equal(driver_read(&first, FRAME_COUNT(0)), count + 3);
}

static void a_flip_is_done_at_the_vblank_or_at_once(void **state UNUSED)
{
	struct igd_plane plane = {PRIMARY_XRGB, GMA(first.low + 4096), .stride = 4096};
	uint32_t live = PLANE(0, IGD_PRIMARY) + PLANE_LIVE_ADDRESS;

	driver_write(&first, MASK, ~FLIP_INTERRUPT(0, IGD_PRIMARY));
	arm(&first, 0, IGD_PRIMARY, plane);
	assert_int_equal(driver_read(&first, live) | driver_read(&first, IDENTITY), 0);
	rig_run(FRAME);
	assert_int_equal(driver_read(&first, IDENTITY), BIT(3));
	assert_int_equal(driver_read(&first, live), plane.address.raw);
	acknowledge();
	rig_run(FRAME);
	assert_int_equal(driver_read(&first, IDENTITY), 0);

	plane.control |= PRIMARY_AT_ONCE;
	arm(&first, 0, IGD_PRIMARY, plane);
	assert_int_equal(driver_read(&first, IDENTITY), BIT(3));
}

static void the_port_and_the_power_well_answer(void **state UNUSED)
{
	driver_write(&first, 0x64100, BIT(31) | BIT(7));
	assert_int_equal(driver_read(&first, 0x64100), BIT(31));
	driver_write(&first, 0x64100, 0);
	assert_int_equal(driver_read(&first, 0x64100), BIT(7));
	driver_write(&first, POWER_WELL_DRIVER, POWER_WELL_REQUEST);
	assert_true(driver_read(&first, POWER_WELL_DRIVER) & POWER_WELL_ON);
	assert_int_equal(hsw_peek_register(rig.gpu, POWER_WELL_DRIVER), 0);
}

/* The registers and bits that i915 uses to turn the display's clock off and on again. */
static void a_driver_that_suspends_sees_each_step_done(void **state UNUSED)
{
	const uint32_t lcpll = 0x130040, disable = BIT(31), locked = BIT(30);
	const uint32_t from_fclk = BIT(21), fclk_done = BIT(19);
	const uint32_t checked[] = {0x48250, 0x48350, 0x48400, 0xc7200, 0xc8250, 0xe7000, 0x145f0c};

	for (size_t index = 0; index < ARRAY_SIZE(checked); index++)
		assert_int_equal(driver_read(&first, checked[index]), 0);
	driver_write(&first, lcpll, locked | from_fclk);
	assert_int_equal(driver_read(&first, lcpll), locked | from_fclk | fclk_done);
	driver_write(&first, lcpll, disable | locked | from_fclk | fclk_done);
	assert_int_equal(driver_read(&first, lcpll), disable | from_fclk | fclk_done);
	driver_write(&first, lcpll, fclk_done);
	assert_int_equal(driver_read(&first, lcpll), locked);
	assert_int_equal(all_refusals(&first), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(the_edid_offers_the_resolution_at_a_clock_that_the_port_has),
		MONITOR_TEST(only_the_monitor_answers_on_the_bus),
		MONITOR_TEST(no_resolution_means_no_display),
		MONITOR_TEST(vblanks_come_sixty_times_a_second_whatever_the_mode),
		MONITOR_TEST(no_timer_runs_while_the_interrupt_is_off),
		MONITOR_TEST(the_count_changes_as_the_beam_leaves_the_picture),
		MONITOR_TEST(a_guest_that_was_away_does_not_find_the_beam_where_it_left_it),
		MONITOR_TEST(a_flip_is_done_at_the_vblank_or_at_once),
		MONITOR_TEST(the_port_and_the_power_well_answer),
		MONITOR_TEST(a_driver_that_suspends_sees_each_step_done),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
