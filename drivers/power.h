/* Turns the whole machine off, or resets it. Let the console drain first. */
#pragma once

#include "lib/error.h"

/* Each returns only if the machine is still running, and then says why. */
void power_off(struct error *error);
void power_reset(struct error *error);
