/*
 * The GPU model's 3D pipeline as a witness: its state, its accesses, its time and its bounds.
 * tests/drawing/ judges its pictures.
 */
#include <stdlib.h>

#include "tests/host/model/scene.h"
#include "tools/model/pipeline/tessellator.h"

#define IMAGE(n)	     (0x400000u + 0x20000u * (n))
#define INHIBIT		     1u
#define SWITCH(image, flags) MI(0x08, 0), MI(0x18, 0), (image) | 0x100 | (flags), NOOP, MI(0x08, 1)

#define SQUARE	      PRIMITIVE(TRIANGLES, 6, 0)
#define SQUARE_PIXELS (32 * 32)
#define RED	      0xff0000ffu
#define GREEN	      0xff00ff00u

#define STREAM(n)	    (DATA + 0x1000u * (n))
#define SO_BUFFER(n, pitch) 0x79180002, (n) << 29 | (pitch), STREAM(n), STREAM((n) + 1)

static void start_with(struct hsw_options options)
{
	bench_create(&options);
	bench_start();
	scene_create();
}

static void cover_the_target(void)
{
	scene_set_vertex(0, 0, 0, 0);
	scene_set_vertex(1, 2 * TARGET_SIDE, 0, 0);
	scene_set_vertex(2, 0, 2 * TARGET_SIDE, 0);
}

static void test_triangles_that_share_an_edge_draw_each_pixel_once(void **state)
{
	(void)state;
	scene_create();
	scene_set_colour(0.25f, 0, 0, 0);
	PUT(bench_local(SCENE_BLEND), 1u << 31 | 1u << 5 | 1, 0); /* adds */
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	assert_int_equal(scene_count(0x40), SQUARE_PIXELS);
	assert_int_equal(bench_local(TARGET)[8 * TARGET_SIDE + 8], 0x40);
	assert_int_equal(bench_local(TARGET)[39 * TARGET_SIDE + 39], 0x40);
	assert_int_equal(bench_read(0x2310), 6);
	assert_int_equal(bench_read(0x2318), 2);
	assert_int_equal(bench_read(0x2350), SQUARE_PIXELS);
}

static void test_the_depth_test_keeps_the_nearer_triangle(void **state)
{
	(void)state;
	scene_create();
	*bench_local(SCENE_DEPTH_TEST + 8) = 1u << 31 | 5u << 27 | 1u << 26; /* greater */
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	cover_the_target();
	scene_set_vertex(0, 0, 0, 0.25f);
	scene_set_colour(0, 1, 0, 1);
	RUN(HSW_RCS, PRIMITIVE(TRIANGLES, 3, 0));
	assert_int_equal(scene_count(RED), SQUARE_PIXELS);
	assert_in_range(scene_count(GREEN), 60000, TARGET_SIDE * TARGET_SIDE - SQUARE_PIXELS);
}

static void test_a_context_keeps_each_vertex_buffer(void **state)
{
	(void)state;
	scene_create();
	RUN(HSW_RCS, SWITCH(IMAGE(0), INHIBIT), SET_SCENE);
	for (uint32_t buffer = 1; buffer < 33; buffer++)
		RUN(HSW_RCS, 0x78080003, VERTEX_BUFFER(buffer, DATA));
	RUN(HSW_RCS, SWITCH(IMAGE(1), INHIBIT), 0x78080003, VERTEX_BUFFER(0, DATA), SQUARE);
	assert_int_equal(scene_count(RED), 0);
	RUN(HSW_RCS, SWITCH(IMAGE(0), 0), SQUARE);
	assert_int_equal(scene_count(RED), SQUARE_PIXELS);
}

/* Each buffer gets x 32 times over. */
static void test_a_context_keeps_four_stream_buffers_and_a_long_list(void **state)
{
	uint32_t list[3 + 2 * 128] = {0x79170000 | 257, 0xf, 128};

	(void)state;
	scene_create();
	for (uint32_t i = 0; i < 128; i++)
		list[3 + 2 * i] = i / 32 << 12 | 1 << 4 | 1;
	RUN(HSW_RCS, SWITCH(IMAGE(0), INHIBIT), SET_SCENE, SO_BUFFER(0, 128), SO_BUFFER(1, 128),
	    SO_BUFFER(2, 128), SO_BUFFER(3, 128), 0x781e0001, 3u << 30 | 1u << 25 | 0xf00, 0);
	bench_submit(HSW_RCS, list, sizeof(list));
	RUN(HSW_RCS, NOOP, SWITCH(IMAGE(1), INHIBIT), SO_BUFFER(1, 0), 0x79170001, 0, 0,
	    SWITCH(IMAGE(0), 0), SQUARE);
	for (uint32_t buffer = 0; buffer < 4; buffer++) {
		assert_true(((float *)bench_local(STREAM(buffer)))[6 * 32 - 1] == 40);
		assert_int_equal(bench_read(0x5280 + 4 * buffer), 6 * 128);
	}
	assert_int_equal(bench_read(0x5200), 2);
	assert_int_equal(scene_count(RED), 0);
}

static void test_a_vertex_and_a_pixel_each_take_a_nanosecond(void **state)
{
	uint64_t before;

	(void)state;
	scene_create();
	cover_the_target();
	RUN(HSW_RCS, SET_SCENE);
	before = hsw_counters(bench.gpu)->engine[HSW_RCS].busy_ns;
	RUN(HSW_RCS, PRIMITIVE(TRIANGLES, 3, 0), PRIMITIVE(TRIANGLES, 30000, 100));
	assert_int_equal(hsw_counters(bench.gpu)->pixels, 65536);
	assert_in_range(hsw_counters(bench.gpu)->engine[HSW_RCS].busy_ns - before, 95539, 97000);
}

static void test_a_work_limit_cuts_a_draw_into_slices(void **state)
{
	unsigned calls = 0;

	(void)state;
	start_with((struct hsw_options){.work_limit = 500});
	cover_the_target();
	RUN(HSW_RCS, SET_SCENE);
	SUBMIT(HSW_RCS, PRIMITIVE(TRIANGLES, 3, 0));
	for (uint64_t drawn = 0; drawn < 65536; drawn = hsw_counters(bench.gpu)->pixels) {
		bench.now += MS;
		hsw_run(bench.gpu);
		assert_in_range(hsw_counters(bench.gpu)->pixels - drawn, 0, 4000);
		assert_in_range(++calls, 0, 1000);
	}
	bench_settle();
	assert_int_equal(scene_count(RED), 65536);
}

static unsigned clock_stops, clock_starts;

static void note_labour(void *opaque, bool begins)
{
	(void)opaque;
	++*(begins ? &clock_stops : &clock_starts);
}

/* Otherwise each wait for a busy host would lengthen the draw, until it looked like a hang. */
static void test_a_host_that_stops_its_clock_gets_a_draw_on_time(void **state)
{
	(void)state;
	bench_host.labour = note_labour;
	start_with((struct hsw_options){.work_limit = 500});
	bench_host.labour = NULL;
	cover_the_target();
	RUN(HSW_RCS, SET_SCENE);
	assert_int_equal(clock_stops, 0);
	SUBMIT(HSW_RCS, PRIMITIVE(TRIANGLES, 3, 0));
	bench_wait(MS);
	assert_int_equal(scene_count(RED), 65536);
	assert_int_equal(clock_stops, 1);
	assert_int_equal(clock_starts, 1);
}

static void test_a_draw_is_translated_and_recorded(void **state)
{
	(void)state;
	scene_create();
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	assert_int_equal(bench.last_write.space, HSW_PPGTT);
	assert_int_equal(bench.last_write.physical, RAM_BASE + MAPPED + bench.last_write.graphics);
	assert_in_range(bench.last_write.graphics, TARGET + 32 * 1024, TARGET + 40 * 1024);

	*bench_local_entry(TARGET + 8 * 1024) = 0;
	RUN(HSW_RCS, SQUARE);
	bench_expect_broken(HSW_RULE_STALE_TLB);
	RUN(HSW_RCS, PIPE_CONTROL(1u << 20 | 1u << 18 | 1u << 14, DATA, 0), SQUARE);
	bench_expect_broken(HSW_RULE_PAGE_FAULT);
}

/* Every instance draws to the page whose entry changes. */
static void test_no_page_stays_cached_from_one_slice_to_the_next(void **state)
{
	(void)state;
	scene_create();
	RUN(HSW_RCS, SET_SCENE);
	SUBMIT(HSW_RCS, 0x7b000005, TRIANGLES, 6, 0, 200, 0, 0);
	bench_wait(100 * US);
	assert_in_range(hsw_counters(bench.gpu)->pixels, 1, 150 * SQUARE_PIXELS);
	*bench_local_entry(TARGET + 8 * 1024) = 0;
	bench_settle();
	bench_expect_broken(HSW_RULE_STALE_TLB);
}

static void test_an_endless_shader_takes_time_until_a_reset(void **state)
{
	(void)state;
	scene_create();
	PUT(bench_local(SCENE_KERNEL), 0x00000220, 0x34001c00, 0x00001400,
	    -16u); /* jmpi to itself */
	SUBMIT(HSW_RCS, SET_SCENE, SQUARE);
	bench_wait(5 * MS);
	assert_false(bench_idle(HSW_RCS));
	bench_reset(HSW_RCS);
	scene_create();
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	assert_int_equal(scene_count(RED), SQUARE_PIXELS);
}

static void test_drawing_can_be_turned_off(void **state)
{
	(void)state;
	start_with((struct hsw_options){.skip_drawing = true});
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	assert_int_equal(scene_count(RED), 0);
	assert_int_equal(hsw_counters(bench.gpu)->vertices, 6);
}

/* The triangles must all face one way and fill the domain, whatever the levels. */
static void test_a_tessellated_patch_is_covered_once(void **state)
{
	static const float levels[] = {0.3f, 1, 1.5f, 2, 3, 4.2f, 7, 31.9f, 63, 64, 1e9f};
	static struct mesh mesh;
	unsigned seed = 1;

	(void)state;
	for (unsigned round = 0; round < 600; round++) {
		float header[8];
		int64_t area = 0;

		for (unsigned i = 0; i < 8; i++)
			header[i] = round < 66 ? levels[round / 6] : levels[rand_r(&seed) % 11];
		mesh.domain = round % 2;
		mesh.partitioning = round % 3;
		mesh.output = OUTPUT_CLOCKWISE;
		hsw_tessellate(&mesh, header);
		for (uint32_t i = 0; i < mesh.index_count; i += 3) {
			struct mesh_point a = mesh.points[mesh.indices[i]];
			struct mesh_point b = mesh.points[mesh.indices[i + 1]];
			struct mesh_point c = mesh.points[mesh.indices[i + 2]];
			int64_t twice = ((int64_t)b.u - a.u) * ((int64_t)c.v - a.v) -
					((int64_t)c.u - a.u) * ((int64_t)b.v - a.v);

			assert_true(twice >= 0);
			area += twice;
		}
		assert_int_equal(area, (mesh.domain == DOMAIN_QUAD ? 2 : 1) * (INT64_C(1) << 32));
	}
}

static void test_what_the_model_lacks_is_named(void **state)
{
	(void)state;
	scene_create();
	RUN(HSW_RCS, SET_SCENE, SQUARE);
	assert_null(hsw_unsupported_feature(bench.gpu, 0));
	RUN(HSW_RCS, PRIMITIVE(21, 6, 0), PRIMITIVE(21, 6, 0));
	assert_string_equal(hsw_unsupported_feature(bench.gpu, 0)->name, "topology 21");
	assert_int_equal(hsw_unsupported_feature(bench.gpu, 0)->uses, 2);
	assert_null(hsw_unsupported_feature(bench.gpu, 1));
}

/* The sanitizers judge this. Headers are left alone, so that most draws get far. */
static void test_any_state_is_survived(void **state)
{
	static const uint32_t values[] = {UINT32_MAX, 0x7f800000, 0x7fc00000,
					  0xff7fffff, 0x80000000, 1};
	unsigned seed = 1;

	(void)state;
	start_with((struct hsw_options){.work_limit = 2000});
	for (unsigned round = 0; round < 3000; round++) {
		scene_create();
		for (int changes = rand_r(&seed) % 200; changes; changes--) {
			uint32_t *word =
				bench_local(SCENE) + (uint32_t)rand_r(&seed) % (SCENE_BYTES / 4);
			uint32_t chance = (uint32_t)rand_r(&seed);

			if ((word < bench_local(SCENE_KERNEL) &&
			     (*word >> 29 == 3 || *word == END)) ||
			    (word >= bench_local(SCENE_KERNEL) &&
			     word < bench_local(SCENE_CONSTANTS)))
				continue;
			*word = chance % 8 ? *word ^ 1u << chance / 8 % 32 : values[chance / 8 % 6];
		}
		SUBMIT(HSW_RCS, SET_SCENE, PRIMITIVE((uint32_t)rand_r(&seed) & 0x12f, 12, 0));
		bench_wait(20 * US);
		bench_reset(HSW_RCS);
	}
	assert_true(hsw_counters(bench.gpu)->pixels > 0);
	bench.unexpected = 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(test_triangles_that_share_an_edge_draw_each_pixel_once),
		BENCH_TEST(test_the_depth_test_keeps_the_nearer_triangle),
		BENCH_TEST(test_a_context_keeps_each_vertex_buffer),
		BENCH_TEST(test_a_context_keeps_four_stream_buffers_and_a_long_list),
		BENCH_TEST(test_a_vertex_and_a_pixel_each_take_a_nanosecond),
		BENCH_TEST(test_a_work_limit_cuts_a_draw_into_slices),
		BENCH_TEST(test_a_host_that_stops_its_clock_gets_a_draw_on_time),
		BENCH_TEST(test_a_draw_is_translated_and_recorded),
		BENCH_TEST(test_no_page_stays_cached_from_one_slice_to_the_next),
		BENCH_TEST(test_an_endless_shader_takes_time_until_a_reset),
		BENCH_TEST(test_drawing_can_be_turned_off),
		cmocka_unit_test(test_a_tessellated_patch_is_covered_once),
		BENCH_TEST(test_what_the_model_lacks_is_named),
		BENCH_TEST(test_any_state_is_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
