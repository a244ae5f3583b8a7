/* Starts the other CPUs. */
#pragma once

#include "lib/error.h"

/*
 * Wakes each CPU in turn, and readies it to run guests. Those that succeed wait for smp_release(),
 * and then call run, which does not return. A CPU that fails is logged and left out.
 */
void smp_start(const uint32_t *apic_ids, unsigned count, void (*run)(void));
void smp_release(void);
