/* What it costs this CPU to enter a guest and come straight back. */
#pragma once

#include "lib/base.h"

/* Once virtualization is on, and before this CPU has run any guest. */
void exit_cost_measure(void);

/* Nanoseconds, with no handling of the exit. Zero if it could not be measured. */
uint64_t exit_cost(void);
