/* A function that can fail returns false, and leaves the reason in words for whoever asked. */
#pragma once

#include "lib/base.h"

struct error {
	char text[200];
};

void error_set(struct error *error, const char *text, ...) PRINTF(2, 3);

/* Records the reason and yields false, for "return failure(error, ...)". */
#define failure(error, ...) (error_set(error, __VA_ARGS__), false)
