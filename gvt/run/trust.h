/* Guests get the GPU only if it has behaved as isolation needs, or the risk is accepted. */
#pragma once

#include "lib/error.h"

/* Runs the self-test, and logs each failure. There must be no vGPU. */
void trust_examine(bool thorough);

/* False too if there is no GPU, or it has failed. */
MUST_CHECK bool trust_allows_guests(struct error *error);
