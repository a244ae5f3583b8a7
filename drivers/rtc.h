/* The date and time, from the machine's battery-backed clock, which is taken to keep UTC. */
#pragma once

#include "lib/base.h"

/* Once time_now() runs. If the clock is missing or holds nonsense, logs it and starts at 2000. */
void rtc_init(void);

/* Nanoseconds since 1970 began. It touches no hardware, so it may be called anywhere. */
uint64_t rtc_now(void);
