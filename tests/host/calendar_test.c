#include "lib/calendar.h"
#include "tests/host/support/test.h"

#include <time.h>

static void dates_agree_with_the_c_library(UNUSED void **state)
{
	for (time_t seconds = 0; seconds < 253402300800; seconds += seconds / 5000 + 86399) {
		const struct tm *expected = gmtime(&seconds);
		struct date date = date_from_seconds((uint64_t)seconds);
		uint64_t back;

		assert_int_equal(date.year, expected->tm_year + 1900);
		assert_int_equal(date.month, expected->tm_mon + 1);
		assert_int_equal(date.day, expected->tm_mday);
		assert_true(date_to_seconds(&date, &back));
		assert_int_equal(back, seconds);
	}
	assert_int_equal(date_from_seconds(UINT64_MAX).year, 9999);
}

static void impossible_dates_are_refused(UNUSED void **state)
{
	static const struct date dates[] = {
		{1969, 12, 31, 0, 0, 0}, {2100, 2, 29, 0, 0, 0}, {2024, 0, 1, 0, 0, 0},
		{2024, 13, 1, 0, 0, 0},	 {2024, 4, 31, 0, 0, 0}, {2024, 1, 0, 0, 0, 0},
		{2024, 1, 1, 24, 0, 0},	 {2024, 1, 1, 0, 60, 0}, {2024, 1, 1, 0, 0, 60},
	};
	uint64_t seconds;

	for (unsigned i = 0; i < ARRAY_SIZE(dates); i++)
		assert_false(date_to_seconds(&dates[i], &seconds));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(dates_agree_with_the_c_library),
		cmocka_unit_test(impossible_dates_are_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
