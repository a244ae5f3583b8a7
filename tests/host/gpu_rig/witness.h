/* Judges the model's accesses to memory. */
#pragma once

#include "tests/host/gpu_rig/rig.h"

/* The guest whose CPU is using the aperture just now. */
extern const struct rig_guest *witness_aperture_user;

void witness_access(const struct hsw_access *access);
