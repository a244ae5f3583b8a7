/* The format of Intel's microcode files. */
#pragma once

#include "lib/error.h"
#include "lib/span.h"

#define MICROCODE_HEADER_SIZE 48

struct microcode_update {
	uint32_t revision;
	struct span payload; /* what the CPU is given */
};

/* The newest update for a CPUID signature and a platform, 0 to 7. Files are as microcode.h says. */
MUST_CHECK bool microcode_find(struct span file, uint32_t signature, unsigned platform,
			       struct microcode_update *update, struct error *error);
