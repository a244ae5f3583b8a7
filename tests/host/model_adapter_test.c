/* What the emulator adapters share: their settings and their report. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/host/model/bench.h"
#include "tools/model/adapters/report.h"
#include "tools/model/adapters/settings.h"

static bool read_settings(const char *text, struct settings *settings)
{
	setenv("HSW_MODEL", text, 1);
	return settings_read(settings);
}

static void test_settings_are_read_or_refused(void **state)
{
	static const char *const refused[] = {"aperture=64",	   "aperture",
					      "colour=red",	   "monitor=1024",
					      "monitor=1024x768x", "monitor=9999x768"};
	struct settings settings;

	(void)state;
	assert_true(read_settings(" Aperture=512  pipe=C monitor=1280X720 iommu=1", &settings));
	assert_int_equal(settings.options.aperture_mib, 512);
	assert_int_equal(settings.options.firmware_pipe, 2);
	assert_int_equal(settings.options.monitor_height, 720);
	assert_true(settings.iommu);
	for (size_t i = 0; i < sizeof(refused) / sizeof(refused[0]); i++)
		assert_false(read_settings(refused[i], &settings));
}

static void test_the_record_keeps_each_kind_of_access_to_each_page_once(void **state)
{
	static struct report report;
	char *text;
	size_t size;
	FILE *file = open_memstream(&text, &size);

	(void)state;
	for (uint32_t i = 0; i < 40000; i++)
		report_access(&report, &(struct hsw_access){.unit = HSW_BCS,
							    .write = i % 2,
							    .graphics = 1024 * i,
							    .physical = RAM_BASE + 1024 * i,
							    .size = 4});
	assert_int_equal(report.used, 20000);
	report_broken_rule(&report, HSW_RULE_FENCE, "two fences");
	report_write(&report, bench.gpu, 0, file);
	fclose(file);
	assert_contains(text, "\"broken_total\":1,");
	assert_contains(text, "\"fence: two fences\"");
	assert_contains(text, "\"graphics\":4096,\"physical\":150323859456}");
	free(text);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(test_settings_are_read_or_refused),
		BENCH_TEST(test_the_record_keeps_each_kind_of_access_to_each_page_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
