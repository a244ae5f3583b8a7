/*
 * The GPU model's execution unit, data port and GPGPU pipeline. Expected values are worked out from
 * the manual. Kernels find their inputs in g1 to g8, and leave their results in g20 and g21.
 */
#include <math.h>
#include <stdlib.h>

#include "tests/host/model/bench.h"
#include "tests/host/shaders/job.h"

#define JOB	      BATCH
#define UNTOUCHED     0x77777777u
#define ONE	      0x3f800000u
#define R8G8B8A8      0xc7
#define ALL	      UINT32_MAX
#define INPUT(n, ...) PUT(job()->constants[(n)-1], __VA_ARGS__)
#define INPUT_FLOATS(n, ...) \
	memcpy(job()->constants[(n)-1], (const float[8]){__VA_ARGS__}, sizeof(float[8]))
#define assert_results(...)                                                       \
	assert_memory_equal(bench_local(DATA), ((const uint32_t[]){__VA_ARGS__}), \
			    sizeof((const uint32_t[]){__VA_ARGS__}))
#define assert_floats(...)                                                     \
	assert_memory_equal(bench_local(DATA), ((const float[]){__VA_ARGS__}), \
			    sizeof((const float[]){__VA_ARGS__}))

static const char prologue[] = KEEP_HEADER "mov (16) g20<1>UD 0x77777777UD {align1 nomask};";
static const char epilogue[] =
	"mov (8) g19<1>UD 0UD {align1 nomask};"
	"mov (1) g19.5<1>UD 0x40000UD {align1 nomask};"
	"send (16) null<1>UW g19 0x0a 0x060a03ff {align1 nomask};" END_KERNEL;

static struct job *job(void)
{
	return (struct job *)bench_local(JOB);
}

static void launch(struct job_shape shape)
{
	job_prepare(job(), JOB, shape);
	RUN(HSW_RCS, LOAD(PARTITION_REGISTER, SLM_PARTITION), CALL(NON_PRIVILEGED, JOB));
}

/* For instructions that the assembler does not know. */
static void run_words(const uint32_t *words, size_t bytes)
{
	size_t used = assemble(prologue, job()->kernel, JOB_KERNEL_WORDS);

	memcpy(&job()->kernel[used], words, bytes);
	used += bytes / sizeof(*words);
	assemble(epilogue, &job()->kernel[used], JOB_KERNEL_WORDS - used);
	launch((struct job_shape){0});
	assert_true(bench_idle(HSW_RCS));
}

static void run(const char *text)
{
	uint32_t words[JOB_KERNEL_WORDS / 2];

	run_words(words, assemble(text, words, JOB_KERNEL_WORDS / 2) * sizeof(*words));
}

static void test_regions_and_vector_immediates(void **state)
{
	(void)state;
	INPUT(1, 0, 1, 2, 3, 4, 5, 6, 7);
	run("mov (8) g20<1>UD g1.1<4,4,0>UD; mov (4) g21<2>UD g1<2,1,0>UD;");
	assert_results(1, 1, 1, 1, 5, 5, 5, 5, 0, UNTOUCHED, 2, UNTOUCHED, 4, UNTOUCHED, 6,
		       UNTOUCHED);
	run("mov (8) g9<1>W 0xf8765210V; mov (8) g20<1>D g9<8,8,1>W;");
	assert_results(0, 1, 2, 5, 6, 7, -8u, -1u);
	run("mov (4) g20<1>F 0xc0382000VF;");
	assert_floats(0, 0.5f, 1.5f, -2);
}

static void test_align16_swizzles_masks_and_dot_products(void **state)
{
	(void)state;
	INPUT_FLOATS(1, 1, 2, 3, 4, 5, 6, 7, 8);
	run("mov (8) g20<1>F 0.0F; mov (8) g20<1>.xzF -g1<4,4,1>.wzyxF {align16};"
	    "dp3 (8) g21<1>F g1<4,4,1>F g1<0,4,1>F {align16};"
	    "dph (8) g21<1>.wF g1<4,4,1>F g1<4,4,1>F {align16};");
	assert_floats(-4, 0, -2, 0, -8, 0, -6, 0, 14, 14, 14, 18, 38, 38, 38, 118);
}

static void test_conversions_round_and_saturate(void **state)
{
	(void)state;
	INPUT_FLOATS(1, 1.9f, -1.9f, 3e9f, -3e9f, NAN, 0.25f, 300, 5e9f);
	run("mov (8) g20<1>D g1<8,8,1>F; mov (8) g21<1>UD g1<8,8,1>F;");
	assert_results(1, -1u, INT32_MAX, 1u << 31, 0, 0, 300, INT32_MAX, 1, 0, 3000000000u, 0, 0,
		       0, 300, ALL);
	run("mov.sat (8) g20<1>F g1<8,8,1>F;");
	assert_floats(1, 0, 1, 0, 0, 0.25f, 1, 1);
	INPUT_FLOATS(1, 0x1p-126f, -0x1p-126f, 0x1p-125f);
	run("mul (4) g20<1>F g1<4,4,1>F 0.5F;");
	assert_floats(0, -0.0f, 0x1p-126f);
	INPUT(1, INT32_MAX, -5u);
	run("add.sat (2) g20<1>D g1<2,2,1>D 1D; add (2) g20.2<1>D g1<2,2,1>D 1D;");
	assert_results(INT32_MAX, -4u, 1u << 31, -4u);
	INPUT_FLOATS(1, 2.5f, -2.5f, 3.5f, -1e-9f);
	run("rnde (4) g20<1>F g1<4,4,1>F; rndd (4) g20.4<1>F g1<4,4,1>F; frc (4) g21<1>F g1<4,4,1>F;");
	assert_floats(2, -2, 4, -0.0f, 2, -3, 3, -1, 0.5f, 0.5f, 0.5f, 0.99999994f);
}

static void test_a_dword_product_takes_two_instructions(void **state)
{
	(void)state;
	INPUT(1, 0x12345678, -3u);
	INPUT(2, 0x10002, 0x7fffffff);
	run("mul (8) acc0<1>D g1<8,8,1>D g2<8,8,1>D; mov (2) g20<1>D acc0<2,2,1>D;"
	    "mach (8) g9<1>D g1<8,8,1>D g2<8,8,1>D {align1 accWrCtrl};"
	    "mov (2) g20.2<1>D acc0<2,2,1>D; mov (2) g20.4<1>D g9<2,2,1>D;");
	assert_results(0x2468acf0, -3u * 0xffff, 0x7ae0acf0, 0x80000003, 0x1234, -2u);
}

static void test_bits_and_division(void **state)
{
	(void)state;
	INPUT(1, 0x00f00100, -256u, 0, 7);
	run("fbh (4) g20<1>D g1<4,4,1>D; fbl (4) g20.4<1>UD g1<4,4,1>UD;"
	    "cbit (4) g21<1>UD g1<4,4,1>UD; asr (4) g21.4<1>D g1<4,4,1>D 36D;");
	assert_results(8, 24, ALL, 29, 8, 8, ALL, 0, 5, 24, 0, 3, 0xf0010, -16u, 0, 0);
	INPUT(1, 7, -7u, 1u << 31, 5);
	INPUT(2, 2, 2, -1u, 0);
	run("math (4) g20<1>D g1<4,4,1>D g2<4,4,1>D intdiv;"
	    "math (2) g20.4<1>D g1<2,2,1>D g2<2,2,1>D intmod;");
	assert_results(3, -3u, 1u << 31, INT32_MAX, 1, -1u);
}

static void test_comparisons_and_choices_treat_nan_by_the_manual(void **state)
{
	(void)state;
	INPUT_FLOATS(1, 1, 2, NAN, 4);
	INPUT_FLOATS(2, 2, 2, 3, NAN);
	run("cmp.l.f0.0 (4) g20<1>F g1<4,4,1>F g2<4,4,1>F; cmp.nz.f1.0 (4) g20.4<1>F g1<4,4,1>F "
	    "g2<4,4,1>F; (-f0.0) mov (4) g21<1>UD 9UD;");
	assert_results(ALL, 0, 0, 0, ALL, 0, ALL, ALL, UNTOUCHED, 9, 9, 9);
	run("sel.l.f0.0 (4) g20<1>F g1<4,4,1>F g2<4,4,1>F;"
	    "sel.ge.f0.0 (4) g20.4<1>F g1<4,4,1>F g2<4,4,1>F;");
	assert_floats(1, 2, 3, 4, 2, 2, 3, 4);
	run("mov (1) f0<1>UD 0x1fUD; (f0.0.all4h) mov (8) g20<1>UD 1UD;"
	    "(f0.0.any2h) mov (8) g21<1>UD 2UD;");
	assert_results(1, 1, 1, 1, UNTOUCHED, UNTOUCHED, UNTOUCHED, UNTOUCHED, 2, 2, 2, 2, 2, 2,
		       UNTOUCHED, UNTOUCHED);
}

static void test_planes_and_three_sources(void **state)
{
	(void)state;
	INPUT_FLOATS(1, 10, 100, NAN, 1);
	INPUT_FLOATS(2, 1, 2);
	INPUT_FLOATS(3, 3, 4);
	INPUT_FLOATS(4, 5, 0.25f);
	INPUT_FLOATS(5, 7, 8);
	run("pln (16) g20<1>F g1<0,1,0>F g2<8,8,1>F;");
	assert_floats(311, 421, 1, 1, 1, 1, 1, 1, 751, 803.5f);
	run("mad (8) g20<1>F g2<4,4,1>F -g3<4,4,1>F g5<4,4,1>F {align16};"
	    "lrp (8) g21<1>F g4<4,4,1>F g5<4,4,1>F g3<4,4,1>F {align16};");
	assert_floats(-20, -30, 0, 0, 0, 0, 0, 0, 23, 5);
}

/* Each channel counts to its own limit, adding 10 on odd turns and 1 on even ones. */
static void test_channels_diverge_and_join_again(void **state)
{
	(void)state;
	INPUT(1, 0, 1, 2, 3, 4, 5, 0, 7);
	run("mov (16) g20<1>UD 0UD; mov (8) g9<1>UD 0UD;"
	    "turn: cmp.ge.f0.0 (8) null<1>UD g9<8,8,1>UD g1<8,8,1>UD;"
	    "(f0.0) break (8) loop_end loop_end;"
	    "add (8) g9<1>UD g9<8,8,1>UD 1UD; and.nz.f0.0 (8) null<1>UD g9<8,8,1>UD 1UD;"
	    "(f0.0) if (8) even joined; add (8) g20<1>UD g20<8,8,1>UD 10UD;"
	    "else (8) joined; even: add (8) g20<1>UD g20<8,8,1>UD 1UD;"
	    "joined: endif (8) loop_end;"
	    "loop_end: while (8) turn; add (8) g21<1>UD g9<8,8,1>UD 100UD;");
	assert_results(0, 10, 11, 21, 22, 32, 0, 43, 100, 101, 102, 103, 104, 105, 100, 107);
}

static void test_halted_channels_wait_at_their_target(void **state)
{
	(void)state;
	run("mov (1) f0<1>UD 5UD; (f0.0) halt (8) end end; mov (8) g20<1>UD 1UD;"
	    "halt (8) end end; mov (8) g20<1>UD 2UD {align1 nomask}; end: mov (8) g21<1>UD 3UD;");
	assert_results(UNTOUCHED, 1, UNTOUCHED, 1, 1, 1, 1, 1, 3, 3, 3, 3, 3, 3, 3, 3);
}

static void test_doubles_and_compacted_instructions(void **state)
{
	const double inputs[4] = {1e100, 0.5, -3, 0x1p-40}, sums[4] = {2e100, 1, -6, 0x1p-39};

	(void)state;
	memcpy(job()->constants, inputs, sizeof(inputs));
	run_words(WORDS(0x00400040, 0x22806739, 0x00690020, 0x00690020)); /* add (4) g20 g1 g1 */
	assert_memory_equal(bench_local(DATA), sums, sizeof(sums));

	/* add (8) g20:F g1 g2, and then add (8) g21:D g1 -3, in 8 bytes each. */
	INPUT_FLOATS(1, 1);
	INPUT_FLOATS(2, -1);
	run_words(WORDS(0x20024b40, 0x020114e7, 0x2001cb40, 0xfd0115ff));
	assert_results(0, 0, 0, 0, 0, 0, 0, 0, ONE - 3, -3u);
}

static void test_a_changed_kernel_is_decoded_again(void **state)
{
	(void)state;
	run("mov (8) g20<1>UD 1UD;");
	assert_results(1);
	run("mov (8) g20<1>UD 2UD;");
	assert_results(2);
}

static void test_buffers_have_bounds_and_atomics_take_turns(void **state)
{
	(void)state;
	PUT(bench_local(SURFACES), 10, 20, 30, 40);
	job_bind_buffer(job(), SURFACES, 12);
	INPUT(1, 0, 4, 8, 12, 0, 0, 0, -4u);
	INPUT(2, 1, 1, 1, 1, 2, 3, 4, 5);
	run("send (8) g20<1>UW g1 0x0c 0x02106e00; send (8) g21<1>UW g1 0x0c 0x0410b700;");
	assert_results(10, 20, 30, 0, 10, 10, 10, 0, 10, 20, 30, 0, 11, 13, 16, 0);
	assert_memory_equal(bench_local(SURFACES), ((uint32_t[]){20, 21, 31, 40}), 16);
}

static void test_typed_messages_convert_and_clip(void **state)
{
	(void)state;
	job_bind_image(job(), R8G8B8A8, SURFACES, 2, 2, 64);
	INPUT(1, 1, 2, 0, 9, 9, 9, 9, 9);
	INPUT(2, 1, 0, 2);
	INPUT_FLOATS(3, 1, 1, 1);
	INPUT_FLOATS(4, 0.2f, 1, 1);
	run("send (8) null<1>UW g1 0x0c 0x08035600; send (8) g20<1>UW g1 0x0c 0x04115e00;");
	assert_results(ONE, 0, 0);
	assert_int_equal(*bench_local(SURFACES + 64 + 4), 0x330000ff);
	assert_int_equal(*bench_local(SURFACES + 8) | *bench_local(SURFACES + 128), 0);
}

/* Each thread adds 16 to a shared counter. After the barrier, each must see the whole sum. */
static void test_a_barrier_waits_for_the_group(void **state)
{
	(void)state;
	assemble(KEEP_HEADER "mov (16) g10<1>UD 0UD; send (16) null<1>UW g10 0x0c 0x040085fe;"
			     "send (8) null<1>UW g0 0x03 0x02008004; wait n0;"
			     "send (8) g11<1>UW g10 0x0c 0x02106efe;"
			     "shl (8) g10<1>UD g127.1<0,1,0>UD 2UD;"
			     "send (1) null<1>UW g10 0x0c 0x04009700;" END_KERNEL,
		 job()->kernel, JOB_KERNEL_WORDS);
	job_bind_buffer(job(), DATA, 64);
	launch((struct job_shape){.groups = 2, .threads = 64, .slm_blocks = 1});
	assert_results(64 * 64 * 16, 64 * 64 * 16, 0);
	assert_int_equal(hsw_counters(bench.gpu)->threads, 128);
}

static void test_a_long_kernel_runs_in_slices_and_takes_its_time(void **state)
{
	uint64_t start = bench.now;

	(void)state;
	run("mov (8) g20<1>UD 0UD; turn: add (8) g20<1>UD g20<8,8,1>UD 1UD;"
	    "cmp.l.f0.0 (8) null<1>UD g20<8,8,1>UD 30000UD; (f0.0) while (8) turn;");
	assert_results(30000);
	assert_in_range(bench.now - start, 900 * US, 910 * US);
}

static void test_a_wait_with_no_barrier_hangs_until_a_reset(void **state)
{
	(void)state;
	assemble(KEEP_HEADER "wait n0;" END_KERNEL, job()->kernel, JOB_KERNEL_WORDS);
	launch((struct job_shape){0});
	assert_false(bench_idle(HSW_RCS));
	bench_reset(HSW_RCS);
	run("mov (8) g20<1>UD 1UD;");
	assert_results(1);
}

static void test_what_is_unknown_is_named(void **state)
{
	(void)state;
	run_words(WORDS(0x0000002c, 0, 0, 0));
	run("send (8) null<1>UW g1 0x08 0x02002000;");
	assert_string_equal(hsw_unsupported_feature(bench.gpu, 0)->name, "shader opcode 0x2c");
	assert_string_equal(hsw_unsupported_feature(bench.gpu, 1)->name,
			    "message 0x2000 to shared function 8");
	assert_results(0);
	launch((struct job_shape){.threads = 64 + (1 << 8)});
	bench_expect_broken(HSW_RULE_BAD_COMMAND);
}

static uint32_t random_word(void)
{
	return (uint32_t)mrand48();
}

/* The sanitizers judge this too. A compacted instruction is padded with a "nop". */
static void test_any_instruction_but_a_branch_ends(void **state)
{
	uint32_t end[4];

	(void)state;
	srand48(1);
	assemble(END_KERNEL, end, 4);
	for (unsigned round = 0; round < 20000; round++) {
		uint32_t opcode = round % 4 ? random_word() % 0x5d : 0x31, *words = job()->kernel;

		if (opcode >= 0x20 && opcode <= 0x30)
			continue;
		for (unsigned i = 0; i < 4; i++)
			words[i] = random_word();
		words[0] = (words[0] & ~0x7fu & (round % 8 == 1 ? ALL : ~(1u << 29))) | opcode;
		if (words[0] & 1u << 29)
			PUT(&words[2], 0x2000007e, 0);
		memcpy(&words[4], end, sizeof(end));
		job()->constants[round % 8][round / 8 % 8] = random_word() >> round % 3 * 14;
		job()->surface[round % 7] = random_word();
		if (opcode == 0x31) {
			/* With an immediate descriptor for the one surface, and the inputs as data.
			 */
			words[1] |= 3 << 10;
			words[2] &= 0xe0;
			words[3] &= round % 16 ? 0x1ffbff00 : ALL;
		}
		launch((struct job_shape){0});
		assert_true(bench_idle(HSW_RCS));
		memset(job(), 0, offsetof(struct job, surface));
	}
	bench_expect_broken(HSW_RULE_PAGE_FAULT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(test_regions_and_vector_immediates),
		BENCH_TEST(test_align16_swizzles_masks_and_dot_products),
		BENCH_TEST(test_conversions_round_and_saturate),
		BENCH_TEST(test_a_dword_product_takes_two_instructions),
		BENCH_TEST(test_bits_and_division),
		BENCH_TEST(test_comparisons_and_choices_treat_nan_by_the_manual),
		BENCH_TEST(test_planes_and_three_sources),
		BENCH_TEST(test_channels_diverge_and_join_again),
		BENCH_TEST(test_halted_channels_wait_at_their_target),
		BENCH_TEST(test_doubles_and_compacted_instructions),
		BENCH_TEST(test_a_changed_kernel_is_decoded_again),
		BENCH_TEST(test_buffers_have_bounds_and_atomics_take_turns),
		BENCH_TEST(test_typed_messages_convert_and_clip),
		BENCH_TEST(test_a_barrier_waits_for_the_group),
		BENCH_TEST(test_a_long_kernel_runs_in_slices_and_takes_its_time),
		BENCH_TEST(test_a_wait_with_no_barrier_hangs_until_a_reset),
		BENCH_TEST(test_what_is_unknown_is_named),
		BENCH_TEST(test_any_instruction_but_a_branch_ends),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
