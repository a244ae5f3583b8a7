/* What it costs this CPU to enter a guest and come straight back. */
#pragma once

#include "lib/base.h"

/* Measures it, between guests. Nanoseconds, with no handling of the exit, or 0 on failure. */
uint64_t exit_cost(void);
