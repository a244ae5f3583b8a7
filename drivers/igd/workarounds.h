/* The settings that Haswell needs in order to work properly, and that resets undo. */
#pragma once

#include "drivers/igd/igd.h"

void igd_workarounds_apply(enum igd_engine_id id);
