/* The helpers in lib/, each against a slower and plainer way to get the same answer. */
#include "lib/format.h"
#include "lib/frames.h"
#include "lib/log.h"
#include "lib/ranges.h"
#include "tests/host/support/test.h"

#include <stdio.h>
#include <stdlib.h>

#define FRAME_COUNT 4096
#define SPACE	    200

#define assert_formats(...)                                                   \
	do {                                                                  \
		char ours[100], theirs[100];                                  \
		size_t length = format(ours, 100, __VA_ARGS__);               \
		assert_int_equal(length, snprintf(theirs, 100, __VA_ARGS__)); \
		assert_string_equal(ours, theirs);                            \
	} while (0)

static unsigned seed = 1;
static uint64_t clock_time;

static unsigned below(unsigned limit)
{
	return (unsigned)rand_r(&seed) % limit;
}

static void min_and_max_evaluate_each_argument_once(UNUSED void **state)
{
	unsigned low = 1, high = 10;

	assert_int_equal(MIN(low++, high++), 1);
	assert_int_equal(MAX(low++, high++), 11);
	assert_int_equal(MIN(MAX(low++, 5), high++), 5);
	assert_int_equal(low, 4);
	assert_int_equal(high, 13);
}

static void formats_agree_with_the_c_library(UNUSED void **state)
{
	char small[4];

	assert_formats("%d %5d %-5d| %05d %ld", -1, 42, 42, -42, INT64_MIN);
	assert_formats("%u %lu %zu %llx %#x %#010x", UINT32_MAX, UINT64_MAX, sizeof(small), 255ULL,
		       1, 2);
	assert_formats("%s|%6s|%-6s|%.2s|%*s|%.*s|%c%%", "a", "b", "c", "def", 3, "g", 1, "hi",
		       'j');
	assert_int_equal(format(small, sizeof(small), "%u", 123456), 3);
	assert_string_equal(small, "123");
}

static bool ranges_contain(const struct ranges *set, uint64_t start, uint64_t end)
{
	for (size_t i = 0; i < set->count; i++)
		if (set->items[i].start <= start && end <= set->items[i].end)
			return true;
	return false;
}

static void ranges_agree_with_a_table_of_addresses(UNUSED void **state)
{
	static struct ranges set;
	bool held[SPACE] = {0};

	for (unsigned round = 0; round < 3000; round++) {
		unsigned start = below(SPACE - 20);
		unsigned end = start + below(20);
		bool add = below(2);

		(add ? ranges_add : ranges_remove)(&set, start, end);
		memset(held + start, add, end - start);
		for (unsigned i = 0; i + 1 < SPACE; i++)
			assert_int_equal(ranges_contain(&set, i, i + 2), held[i] && held[i + 1]);
	}
}

static void a_full_set_of_ranges_gains_nothing(UNUSED void **state)
{
	static struct ranges set;

	for (uint64_t i = 0; i < 2 * RANGES_MAX; i++)
		ranges_add(&set, 10 * i, 10 * i + 5);
	ranges_remove(&set, 2, 3);
	assert_int_equal(set.count, RANGES_MAX);
	assert_false(ranges_contain(&set, 2, 3));
	assert_true(ranges_contain(&set, 10, 15));
}

static void no_frame_is_handed_out_twice(UNUSED void **state)
{
	uint64_t bitmap[FRAME_COUNT / 64] = {0};
	struct frames frames = {.bitmap = bitmap, .count = FRAME_COUNT};
	struct range runs[24] = {0};
	bool taken[FRAME_COUNT] = {0};

	assert_true(frames_give(&frames, 3, FRAME_COUNT - 3));
	assert_false(frames_give(&frames, 0, 4) || frames_give(&frames, FRAME_COUNT, 1));
	for (unsigned round = 0; round < 5000; round++) {
		struct range *run = &runs[below(ARRAY_SIZE(runs))];
		uint64_t count = below(8) ? 1 + below(100) : 512;

		assert_true(frames_give(&frames, run->start, run->end - run->start));
		memset(taken + run->start, false, run->end - run->start);

		uint64_t first =
			count == 512 ? frames_take_large(&frames) : frames_take(&frames, count);

		*run = first == FRAME_NONE ? (struct range){0}
					   : (struct range){first, first + count};
		assert_true(first == FRAME_NONE || (count == 512 ? first % 512 == 0 : first >= 3));
		assert_null(memchr(taken + run->start, true, run->end - run->start));
		memset(taken + run->start, true, run->end - run->start);
	}
	for (unsigned i = 0; i < ARRAY_SIZE(runs); i++)
		assert_true(frames_give(&frames, runs[i].start, runs[i].end - runs[i].start));
	assert_int_equal(frames.free, FRAME_COUNT - 3);
	assert_int_equal(frames_take_large(&frames), FRAME_COUNT - 512);
	assert_int_equal(frames_take(&frames, FRAME_COUNT - 515), 3);
}

static uint64_t read_clock(void)
{
	return clock_time;
}

static void the_log_escapes_limits_and_overwrites(UNUSED void **state)
{
	struct log_limit limit = {0};
	char line[LOG_LINE_MAX];
	uint64_t cursor = 0;
	unsigned lines = 0;

	clock_time = 1500 * MSEC;
	log_connect(read_clock, NULL);
	log_line("%s", "a\x1b[2J\r\n\xff");
	assert_true(log_read(&cursor, line));
	assert_string_equal(line, "[   1.500] a\\x1b[2J\\x0d\\x0a\\xff");

	for (unsigned i = 0; i < 1000; i++)
		log_limited(&limit, "flood");
	clock_time += SECOND;
	log_limited(&limit, "flood");
	while (log_read(&cursor, line))
		lines++;
	assert_int_equal(lines, 12);
	assert_contains(line, "990 earlier lines");

	for (unsigned i = 0; i < 1000; i++)
		log_line("%04u %300s", i, "");
	assert_true(log_read(&cursor, line));
	assert_contains(line, "[   2.500] 0727 ");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(min_and_max_evaluate_each_argument_once),
		cmocka_unit_test(formats_agree_with_the_c_library),
		cmocka_unit_test(ranges_agree_with_a_table_of_addresses),
		cmocka_unit_test(a_full_set_of_ranges_gains_nothing),
		cmocka_unit_test(no_frame_is_handed_out_twice),
		cmocka_unit_test(the_log_escapes_limits_and_overwrites),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
