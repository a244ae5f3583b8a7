/* The GPU's clock follows its load, and an idle GPU sleeps. */
#pragma once

#include "drivers/igd/igd.h"

/* Leaves the GPU awake, at its lowest clock. False if it does not wake. */
MUST_CHECK bool igd_power_init(void);

/* Programs the policy and takes forcewake again, after a full reset. */
MUST_CHECK bool igd_power_restore(void);

/* Keeps the GPU awake until igd_power_tick() next finds it idle. Cheap if it is awake. */
void igd_power_wake(void);

/* Sets the highest clock or the lowest, for work that is over before the next tick. */
void igd_power_hurry(bool hurry);

/* Says whether any engine has work. */
void igd_power_set_busy(bool busy, uint64_t now);

/* To be called every few milliseconds until it returns false, when the GPU has gone to sleep. */
bool igd_power_tick(uint64_t now);

bool igd_power_is_awake(void);
unsigned igd_power_clock_mhz(void);
unsigned igd_power_highest_mhz(void);
