/* The machine's power button, and turning the machine off or resetting it. */
#pragma once

#include "lib/error.h"

/* Takes the power button from the firmware, which would cut the power at once. False if none. */
MUST_CHECK bool power_button_take(void);

/* Since this was last asked. */
bool power_button_was_pressed(void);

/* Each returns only if the machine is still running, and then says why. Drain the console first. */
void power_off(struct error *error);
void power_reset(struct error *error);
