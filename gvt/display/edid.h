/* The description that a virtual monitor gives of itself. */
#pragma once

#include "lib/base.h"

#define EDID_SIZE 256

/* Fills in zeroed memory for a monitor of up to 3840x2160, and returns its frames a second. */
unsigned edid_build(uint8_t edid[EDID_SIZE], unsigned width, unsigned height);
