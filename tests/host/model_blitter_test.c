/* The GPU model's blitter. Surfaces are 256 pixels wide, at 32 bits unless a test says otherwise.
 */
#include "tests/host/model/bench.h"

#define BLT(opcode, words) (2u << 29 | (opcode) << 22 | 3u << 20 | ((words)-2))
#define PITCH		   1024u
#define CONTROL(rop)	   (3u << 24 | (uint32_t)(rop) << 16 | PITCH)
#define XY(x, y)	   ((uint32_t)(y) << 16 | (uint16_t)(x))
#define TARGET		   SURFACES
#define SOURCE		   (SURFACES + 0x200000)
#define CLIPPED		   (1u << 30)

static uint32_t *pixel(uint32_t surface, uint32_t x, uint32_t y)
{
	return bench_local(surface + y * PITCH + x * 4);
}

static void number_pixels(uint32_t surface)
{
	for (uint32_t i = 0; i < 256 * 64; i++)
		*pixel(surface, i % 256, i / 256) = XY(i % 256, i / 256);
}

/* Compares the target's corner with rows of digits, separated by spaces. */
static void expect_picture(const char *rows)
{
	char seen[128] = "";

	for (uint32_t i = 0, x = 0, y = 0; rows[i]; i++) {
		seen[i] = (char)(rows[i] == ' ' ? ' ' : '0' + *pixel(TARGET, x, y));
		y += rows[i] == ' ';
		x = rows[i] == ' ' ? 0 : x + 1;
	}
	assert_string_equal(seen, rows);
}

static void test_a_fill_takes_its_time_and_is_drawn_as_it_goes(void **state)
{
	(void)state;
	SUBMIT(HSW_BCS, BLT(0x50, 6), CONTROL(0xf0), 0, XY(256, 1000), TARGET, 7);
	bench_wait(128 * US);
	assert_int_equal(*pixel(TARGET, 255, 480), 7);
	assert_int_equal(*pixel(TARGET, 0, 520), 0);
	bench_settle();
	assert_int_equal(*pixel(TARGET, 255, 999), 7);
	assert_int_equal(*pixel(TARGET, 0, 1000), 0);
	assert_in_range(hsw_counters(bench.gpu)->engine[HSW_BCS].busy_ns, 256 * US, 257 * US);
}

static void test_depths_and_write_masks(void **state)
{
	(void)state;
	RUN(HSW_BCS, BLT(0x50, 6), 0xf0u << 16 | PITCH, XY(1, 0), XY(3, 1), TARGET, 0x1122,
	    BLT(0x50, 6), 1u << 24 | 0xf0u << 16 | PITCH, XY(3, 0), XY(4, 1), TARGET, 0x1122,
	    BLT(0x50, 6) & ~(1u << 21), CONTROL(0xf0), XY(2, 0), XY(3, 1), TARGET, 0x11223344,
	    BLT(0x40, 5), CONTROL(0xf0), XY(4, 1), TARGET + 12, 5);
	assert_memory_equal(pixel(TARGET, 0, 0),
			    ((uint32_t[]){0x222200, 0x11220000, 0x223344, 5, 0}), 20);
}

static void test_every_raster_operation(void **state)
{
	(void)state;
	/* With these three operands, an operation's result is its own number. */
	*pixel(SOURCE, 0, 0) = 0xcccccccc;
	*bench_local(DATA) = 0xf0f0f0f0;
	for (uint32_t rop = 0; rop < 256; rop++) {
		*pixel(TARGET, 0, 0) = 0xaaaaaaaa;
		RUN(HSW_BCS, BLT(0x55, 9), CONTROL(rop), 0, XY(1, 1), TARGET, PITCH, 0, SOURCE,
		    DATA);
		assert_int_equal(*pixel(TARGET, 0, 0), rop * 0x01010101);
	}
}

static void test_clipping_moves_the_source_too(void **state)
{
	(void)state;
	number_pixels(SOURCE);
	RUN(HSW_BCS, BLT(0x03, 3), XY(1, 0), XY(3, 1), BLT(0x53, 8), CONTROL(0xcc) | CLIPPED,
	    XY(-2, 0), XY(9, 9), TARGET, XY(1, 0), PITCH, SOURCE);
	expect_picture("0450 0000");
}

static void test_overlapping_copies_go_the_right_way(void **state)
{
	(void)state;
	for (uint32_t from = 0; from < 9; from++) {
		number_pixels(TARGET);
		RUN(HSW_BCS, BLT(0x53, 8), CONTROL(0xcc), XY(1, 1), XY(250, 60), TARGET,
		    XY(from % 3, from / 3), PITCH, TARGET);
		for (uint32_t i = 0; i < 59; i++)
			assert_int_equal(*pixel(TARGET, 1 + i, 1 + i),
					 XY(from % 3 + i, from / 3 + i));
	}
}

static void test_a_negative_pitch_turns_a_copy_over(void **state)
{
	(void)state;
	PUT(pixel(SOURCE, 0, 0), 1, 2);
	PUT(pixel(SOURCE, 0, 1), 3, 4);
	RUN(HSW_BCS, BLT(0x43, 6), CONTROL(0xcc), XY(8, 2), TARGET, (uint16_t)-PITCH,
	    SOURCE + PITCH);
	expect_picture("340 120");
}

static void test_tiled_copies_agree_with_fences(void **state)
{
	uint32_t row[256];

	(void)state;
	number_pixels(SOURCE);
	for (uint32_t page = 0; page < 16; page++)
		bench_map_global(TARGET + 4096 * page,
				 bench_entry_for(bench_local(TARGET + 4096 * page)));
	for (uint32_t mode = 0; mode < 4; mode++) {
		uint32_t y_tiled = mode % 2 * 2, swizzled = mode / 2;

		bench_write(0x4030, CLEAR(1u << 5) | swizzled << 5);
		bench_write(0x101000, swizzled);
		hsw_mmio_write(bench.gpu, 0x100004, 4, (TARGET + 0xf000) | 7);
		hsw_mmio_write(bench.gpu, 0x100000, 4, TARGET | y_tiled | 1);
		RUN(HSW_BCS, LOAD(0x22200, CLEAR(3) | y_tiled), BLT(0x53, 8) | 1u << 11,
		    CONTROL(0xcc) - PITCH + PITCH / 4, 0, XY(256, 64), TARGET, 0, PITCH, SOURCE);
		assert_memory_not_equal(pixel(TARGET, 0, 0), pixel(SOURCE, 0, 0), PITCH);
		for (uint32_t y = 0; y < 64; y++) {
			hsw_aperture_read(bench.gpu, TARGET + y * PITCH, row, sizeof(row));
			assert_memory_equal(row, pixel(SOURCE, 0, y), sizeof(row));
		}
	}
}

static void test_patterns_are_fixed_to_the_surface(void **state)
{
	(void)state;
	PUT(bench_local(DATA), 1, 2, 3, 4, 5, 6, 7, 8, 9);
	RUN(HSW_BCS, BLT(0x51, 6) | 2u << 12, CONTROL(0xf0), XY(1, 0), XY(9, 2), TARGET, DATA);
	expect_picture("0456781230 0000009000");
	RUN(HSW_BCS, BLT(0x52, 9), CONTROL(0xf0), 0, XY(9, 2), TARGET, 1, 2, 0x0fc0, 0);
	expect_picture("2211111120 1111222210");
}

static void test_monochrome_sources_expand(void **state)
{
	(void)state;
	/* Rows are padded to 16 bits. The first bit of each is skipped. */
	RUN(HSW_BCS, BLT(0x71, 9) | 1u << 17, CONTROL(0xcc), 0, XY(4, 2), TARGET, 1, 2, 0x00300050,
	    0);
	expect_picture("21210 12210");
	*bench_local(DATA) = 0xc0;
	RUN(HSW_BCS, BLT(0x54, 8), CONTROL(0xcc) | 1u << 29, 0, XY(4, 1), TARGET, DATA, 3, 4);
	expect_picture("44210 12210");
}

static void test_commands_that_use_the_set_up(void **state)
{
	(void)state;
	RUN(HSW_BCS, BLT(0x01, 8), CONTROL(0xcc), 0, 0, TARGET, 1, 2, 0, BLT(0x31, 5), 0, XY(3, 2),
	    0xac, 0);
	expect_picture("2120 1220");
	RUN(HSW_BCS, BLT(0x11, 9), CONTROL(0xf0) | 1u << 31, 0, 0, TARGET, 5, 6, 0, 0, BLT(0x25, 3),
	    XY(1, 0), XY(4, 1), BLT(0x24, 2), XY(0, 1));
	expect_picture("25550 52200");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(test_a_fill_takes_its_time_and_is_drawn_as_it_goes),
		BENCH_TEST(test_depths_and_write_masks),
		BENCH_TEST(test_every_raster_operation),
		BENCH_TEST(test_clipping_moves_the_source_too),
		BENCH_TEST(test_overlapping_copies_go_the_right_way),
		BENCH_TEST(test_a_negative_pitch_turns_a_copy_over),
		BENCH_TEST(test_tiled_copies_agree_with_fences),
		BENCH_TEST(test_patterns_are_fixed_to_the_surface),
		BENCH_TEST(test_monochrome_sources_expand),
		BENCH_TEST(test_commands_that_use_the_set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
