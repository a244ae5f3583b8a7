/* The batches in tests/streams/, which real programs submitted. */
#pragma once

#include "tests/host/gpu_rig/driver.h"

#define STREAM_MOST_DWORDS 4096

struct recorded_batch {
	char file[64];
	enum igd_engine_id engine;
	size_t count; /* with its batch end */
	uint32_t words[STREAM_MOST_DWORDS];
};

/* Reads them on the first call, and aborts if it cannot. */
const struct recorded_batch *recorded_batches(size_t *count);
