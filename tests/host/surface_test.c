/* The GPU model's formats, image layout, sampler and JPEG decoder, apart from any driver. */
#include <math.h>
#include <stdlib.h>

#include "tests/host/model/bench.h"
#include "tools/model/eu/message.h"
#include "tools/model/gpu.h"
#include "tools/model/surface/image.h"
#include "tools/model/surface/sampler.h"

#define STREAM	      DATA
#define SURFACE_STATE (DATA + 0x100)
#define SAMPLER_STATE (DATA + 0x200)
#define SIMD8	      (1u << 17)
#define SAMPLE_L      (2u << 12)
#define ROUNDS	      20000

static uint32_t random_word(void)
{
	static uint64_t state = 1;

	state = state * 6364136223846793005u + 1442695040888963407u;
	return (uint32_t)(state >> 32);
}

static void expect_texel(uint32_t format, uint64_t element, float red, float green, float blue,
			 float alpha)
{
	const float expected[] = {red, green, blue, alpha};
	union texel texel;

	hsw_unpack(hsw_format(format), &element, &texel);
	for (unsigned i = 0; i < 4; i++)
		assert_float_equal(texel.f[i], expected[i], 1e-4f);
}

static uint64_t packed(uint32_t format, unsigned mask, union texel texel)
{
	uint64_t element = 0;

	hsw_pack(hsw_format(format), &texel, mask, &element);
	return element;
}

static void test_each_kind_of_number_unpacks(void **state)
{
	(void)state;
	expect_texel(0x0c0, 0x336699ff, 0.4f, 0.6f, 1, 0.2f);	    /* B8G8R8A8_UNORM */
	expect_texel(0x0eb, 0x336699ff, 1, 0.6f, 0.4f, 1);	    /* R8G8B8X8_UNORM */
	expect_texel(0x0c8, 0x800000bc, 0.5029f, 0, 0, 0.502f);	    /* R8G8B8A8_UNORM_SRGB */
	expect_texel(0x100, 0xf81f, 1, 0, 1, 1);		    /* B5G6R5_UNORM */
	expect_texel(0x107, 0x7f80, -1, 1, 0, 1);		    /* R8G8_SNORM */
	expect_texel(0x114, 0x33ff, 1, 1, 1, 0.2f);		    /* L8A8_UNORM */
	expect_texel(0x0d0, 0xc1003800, 0.5f, -2.5f, 0, 1);	    /* R16G16_FLOAT */
	expect_texel(0x0d3, 0x701e0400, 2, 1, 0.5f, 1);		    /* R11G11B10_FLOAT */
	expect_texel(0x0ed, 0x80010100, 1, 0.5f, 0, 1);		    /* R9G9B9E5_SHAREDEXP */
	expect_texel(0x1b2, 0xfffe8000, -1.5f, 0, 0, 1);	    /* R32_SFIXED */
	expect_texel(0x1b5, 0xc00007ff, -1, 1, 0, -1);		    /* R10G10B10A2_SSCALED */
	expect_texel(0x08d, 0x4008000000000000, 3, 0, 0, 1);	    /* R64_FLOAT */
	expect_texel(0x186, 0x2001ff800, 2.0f / 3, 0, 1.0f / 3, 1); /* BC1_UNORM */
	expect_texel(0x186, 0x3f800001f, 0, 0, 0, 0);
	expect_texel(0x189, 0x200ff, 6.0f / 7, 0, 0, 1); /* BC4_UNORM */
}

static void test_packing_clamps_rounds_and_masks(void **state)
{
	(void)state;
	assert_int_equal(packed(0x0c7, 15, (union texel){.f = {2, -1, NAN, 0.5f}}), 0x800000ff);
	assert_int_equal(packed(0x0c0, 1, (union texel){.f = {1, 1, 1, 1}}), 0x00ff0000);
	assert_int_equal(packed(0x108, 15, (union texel){.i = {-200, 200}}), 0x7f80);
	assert_int_equal(packed(0x109, 15, (union texel){.u = {256, 3}}), 0x03ff);
	assert_int_equal(packed(0x0d0, 15, (union texel){.f = {2049, 1e9f}}), 0x7c006800);
	assert_int_equal(packed(0x0d3, 15, (union texel){.f = {1e9f, -1, 0}}), 0x7bf);
}

static void test_every_half_float_survives_a_round_trip(void **state)
{
	(void)state;
	for (uint32_t half = 0; half <= UINT16_MAX; half++) {
		float value = hsw_half_to_float((uint16_t)half);

		if (!isnan(value))
			assert_int_equal(hsw_float_to_half(value), half);
	}
}

static void test_what_was_unpacked_packs_to_the_same_value(void **state)
{
	(void)state;
	for (uint32_t number = 0; number < FORMATS; number++) {
		const struct format *format = hsw_format(number);

		for (unsigned round = 0; format && format->coding <= CODING_BYTES && round < 100;
		     round++) {
			/* Exactly as long as an element, so that the sanitizer sees any overrun. */
			uint8_t *element = malloc(format->bytes);
			union texel first, second;

			for (unsigned i = 0; i < format->bytes; i++)
				element[i] = (uint8_t)random_word();
			hsw_unpack(format, element, &first);
			memset(element, 0, format->bytes);
			hsw_pack(format, &first, 15, element);
			hsw_unpack(format, element, &second);
			for (unsigned i = 0; i < 4; i++)
				if (first.u[i] != second.u[i] &&
				    (format_is_integer(format) ||
				     fabsf(first.f[i] - second.f[i]) >
					     1e-6f * fmaxf(fabsf(first.f[i]), 1)))
					fail_msg("%s changes channel %u", format->name, i);
			free(element);
		}
	}
}

static void expect_corner(const struct image *image, uint32_t level, uint32_t layer, uint32_t x,
			  uint32_t y)
{
	struct slice slice = hsw_image_slice(image, level, layer);

	assert_int_equal(slice.x, x);
	assert_int_equal(slice.y, y);
}

static void test_levels_and_layers_lie_where_the_manual_says(void **state)
{
	struct image image = {.type = SURFTYPE_2D,
			      .format = hsw_format(FORMAT_R8_UINT),
			      .width = 50,
			      .height = 30,
			      .depth = 5,
			      .align_x = 4,
			      .align_y = 4};

	(void)state;
	expect_corner(&image, 1, 0, 0, 32);
	expect_corner(&image, 2, 0, 28, 32);
	expect_corner(&image, 4, 1, 28, 32 + 8 + 4 + (32 + 16 + 48));
	image.lod0_spacing = true;
	expect_corner(&image, 0, 2, 0, 64);
	image.type = SURFTYPE_3D;
	expect_corner(&image, 1, 1, 28, 5 * 32);
	expect_corner(&image, 2, 0, 0, 5 * 32 + 16);
}

static void test_each_tiling_places_a_byte(void **state)
{
	struct slice slice = {.pitch = 1024, .bytes = 1, .tiling = TILE_X};

	(void)state;
	assert_int_equal(slice_address(&slice, 515, 9), 3 * 4096 + 512 + 3);
	slice.tiling = TILE_Y;
	assert_int_equal(slice_address(&slice, 147, 34), 9 * 4096 + 512 + 2 * 16 + 3);
	slice.tiling = TILE_W;
	assert_int_equal(slice_address(&slice, 77, 74), 17 * 4096 + 512 + 64 + 0x19);
	slice.swizzle = 64;
	assert_int_equal(slice_address(&slice, 77, 74), 17 * 4096 + 512 + 0x19);
}

static struct thread thread = {.setup = {.binding_table = DATA, .samplers = SAMPLER_STATE}};
static union grf payload[MESSAGE_GRFS], response[MESSAGE_GRFS];

static bool ask(uint32_t descriptor, unsigned length, bool has_header, uint32_t channels)
{
	*bench_local(DATA) = SURFACE_STATE;
	bench_wait(US);
	return hsw_sampler_message(&(struct message){.engine = &bench.gpu->engines[HSW_RCS],
						     .thread = &thread,
						     .descriptor = descriptor,
						     .length = length,
						     .has_header = has_header,
						     .channels = channels,
						     .payload = payload,
						     .response = response});
}

static void test_a_linear_filter_answers_only_enabled_channels(void **state)
{
	(void)state;
	/* Two texels of R8G8B8A8_UNORM, clamped at the edges, with red and green exchanged. */
	PUT(bench_local(SURFACE_STATE), 1u << 29 | 0xc7 << 18, SURFACES, 1, 7, 0, 0, 0,
	    05467u << 16);
	PUT(bench_local(SAMPLER_STATE), 1 << 17 | 1 << 14, 0, 0, 0222);
	PUT(bench_local(SURFACES), 0, 0xff00);
	payload[1] = (union grf){.f = {0.375f, 0.5f, 7}};
	response[0].f[1] = -1;
	assert_true(ask(SIMD8 | SAMPLE_L, 2, false, 5));
	assert_float_equal(response[0].f[0], 0.25f, 0);
	assert_float_equal(response[0].f[1], -1, 0);
	assert_float_equal(response[0].f[2], 1, 0);
	assert_float_equal(response[1].f[2], 0, 0);
}

/* Any bits, a small integer, or a float near the texture. */
static uint32_t random_parameter(void)
{
	union grf value = {.f = {(float)(random_word() % 4096) / 1024 - 1.5f}};
	uint32_t kind = random_word() % 4;

	return kind == 0 ? random_word() : kind == 1 ? random_word() % 8 : value.u[0];
}

static void test_any_state_and_message_is_safe(void **state)
{
	unsigned answered = 0;

	(void)state;
	for (unsigned i = 0; i < 0x10000; i++)
		bench_local(SURFACES)[i] = random_word();
	for (unsigned round = 0; round < ROUNDS; round++) {
		for (unsigned i = 0; i < 8; i++) {
			bench_local(SURFACE_STATE)[i] = random_word();
			bench_local(SAMPLER_STATE)[i] = random_word();
		}
		if (round % 2)
			PUT(bench_local(SURFACE_STATE + 4), SURFACES, random_word() & 0x000f000f,
			    random_word() & 0x006000ff);
		for (unsigned i = 0; i < MESSAGE_GRFS * GRF_WORDS; i++)
			payload[i / GRF_WORDS].u[i % GRF_WORDS] = random_parameter();
		payload[0].u[HEADER_SAMPLERS] = SAMPLER_STATE;
		answered += ask(random_word() & 0x7f000, random_word() % 16, round % 3 == 0,
				random_word());
	}
	assert_true(answered > ROUNDS / 4);
	bench_expect_broken(HSW_RULE_PAGE_FAULT);
}

static void load_quantiser(uint32_t first)
{
	uint32_t command[18] = {0x70070010, 0, first};

	bench_submit(HSW_VCS, command, sizeof(command));
}

/* One grey block. The codes are "0" for a DC difference of four bits, and "0" for the block's end.
 */
static uint8_t decode_one_block(void)
{
	uint32_t codes[53] = {0x77020033, 0, [2] = 1, [5] = 4, [8] = 1};

	*bench_local(STREAM) = 0x43; /* 0, 1000, 0 and padding: the difference is 8 */
	*bench_local(SURFACES) = 0;
	bench_submit(HSW_VCS, codes, sizeof(codes));
	RUN(HSW_VCS, 0x70000003, 3, 0, 0, 0, 0x70010004, 0, 0, 127 << 3 | 3, 0, 0, 0x70020000,
	    SURFACES, 0x70030000, STREAM, 0x77000001, 0, 0, 0x77280004, 1, 0, 0, 1 << 27 | 1, 0);
	return (uint8_t)*bench_local(SURFACES);
}

static void test_video_tables_stay_until_the_engine_is_reset(void **state)
{
	(void)state;
	load_quantiser(50);
	assert_int_equal(decode_one_block(), 128 + 50);
	assert_int_equal(decode_one_block(), 128 + 50);
	bench_reset(HSW_VCS);
	assert_int_equal(decode_one_block(), 128);
}

static void test_any_bit_stream_ends(void **state)
{
	(void)state;
	for (unsigned round = 0; round < 200; round++) {
		uint32_t codes[53] = {0x77020033, round};

		for (unsigned i = 2; i < 53; i++)
			codes[i] = random_word() & (i == 2 || i == 8 ? 0x03030101 : UINT32_MAX);
		for (unsigned i = 0; i < 1024; i++)
			bench_local(STREAM)[i] = random_word() & 0xfefefefe;
		load_quantiser(random_word());
		bench_submit(HSW_VCS, codes, sizeof(codes));
		RUN(HSW_VCS, 0x70000003, 3, 0, 0, 0, 0x70010004, 0, 0, 127 << 3 | 3, 64, 128,
		    0x70020000, SURFACES, 0x70030000, STREAM, 0x77000001, round % 8,
		    random_word() & 0x00ff00ff, 0x77280004, 4096, 0, 0, random_word(), round % 3);
		assert_true(bench_idle(HSW_VCS));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_each_kind_of_number_unpacks),
		cmocka_unit_test(test_packing_clamps_rounds_and_masks),
		cmocka_unit_test(test_every_half_float_survives_a_round_trip),
		cmocka_unit_test(test_what_was_unpacked_packs_to_the_same_value),
		cmocka_unit_test(test_levels_and_layers_lie_where_the_manual_says),
		cmocka_unit_test(test_each_tiling_places_a_byte),
		BENCH_TEST(test_a_linear_filter_answers_only_enabled_channels),
		BENCH_TEST(test_any_state_and_message_is_safe),
		BENCH_TEST(test_video_tables_stay_until_the_engine_is_reset),
		BENCH_TEST(test_any_bit_stream_ends),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
