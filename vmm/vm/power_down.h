/* Ends the machine's run without losing data. On the boot CPU only. */
#pragma once

#include "lib/error.h"

/* What each guest has from the press of its power button until it is stopped by force. */
#define POWER_DOWN_TIME_LIMIT (90 * SECOND)

enum power_down_kind {
	POWER_DOWN_OFF,
	POWER_DOWN_RESET,
};

/* "Drain" waits until the log is on the wire. From now on the machine's power button works. */
void power_down_init(void (*drain)(void));

/*
 * Shuts down the guests that have lasting disks, flushes the drives, and turns the machine off or
 * resets it. If there are such guests, it returns true at once and goes on from a timer. Otherwise
 * it returns only if the machine would not go.
 */
MUST_CHECK bool power_down(enum power_down_kind kind, struct error *error);

/* Skips the guests and the drives. It returns only if the machine would not go. */
void power_down_by_force(enum power_down_kind kind, struct error *error);

bool power_down_has_begun(void);
