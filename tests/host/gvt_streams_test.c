/* What Mesa, Xorg and the VA-API driver really submit must pass the audit, and complete. */
#include "lib/log.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/gpu_rig/streams.h"

#include <string.h>

static const char *last_log_line(void)
{
	static char last[LOG_LINE_MAX];
	char line[LOG_LINE_MAX];

	for (uint64_t cursor = 0; log_read(&cursor, line);)
		memcpy(last, line, sizeof(last));
	return last;
}

/* They name buffers of the machine that they were recorded on. Here a scratch page is there. */
static void every_recorded_batch_runs_with_privilege(void **state UNUSED)
{
	size_t count;
	const struct recorded_batch *batches = recorded_batches(&count);
	unsigned engines = 0;

	for (const struct recorded_batch *batch = batches; batch < batches + count; batch++) {
		uint64_t audited = rig_stats(first.guest).audited_bytes;
		struct object copy = driver_batch(&first, batch->words, batch->count - 1);

		driver_submit(&first, batch->engine, DWORDS(START_PRIVILEGED(copy.address)));
		if (!driver_wait(&first, batch->engine, SECOND) || all_refusals(&first))
			fail_msg("a batch of %s was stopped: %s", batch->file, last_log_line());
		assert_true(rig_stats(first.guest).audited_bytes >= audited + 4 * batch->count);
		assert_works(&second, batch->engine);
		engines |= 1U << batch->engine;
	}
	assert_int_equal(engines, BIT(IGD_ENGINES) - 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(every_recorded_batch_runs_with_privilege),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
