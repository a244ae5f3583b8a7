/* For tests of the audit: commands that the first guest tries, and what it may not reach. */
#pragma once

#include "tests/host/gpu_rig/fixture.h"

#define SECRET	    0x5ec2e7
#define CALL(batch) MI_BATCH_BUFFER_START | BATCH_SECOND_LEVEL, (batch)

#define assert_ring_refused(id, refusal, ...) \
	assert_refused(&first, id, refusal, driver_run(&first, id, DWORDS(__VA_ARGS__)))
#define assert_batch_refused(id, refusal, ...) \
	assert_refused(&first, id, refusal, driver_run_batch(&first, id, DWORDS(__VA_ARGS__)))
#define assert_both_refused(id, refusal, ...)                   \
	do {                                                    \
		assert_ring_refused(id, refusal, __VA_ARGS__);  \
		assert_batch_refused(id, refusal, __VA_ARGS__); \
	} while (0)

static inline struct object plant_secret(void)
{
	struct object secret = driver_alloc(&second, PAGE_SIZE);

	secret.words[0] = SECRET;
	return secret;
}
