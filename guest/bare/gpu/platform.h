/* All that the attempts need of a machine. A real guest provides it, and so does the host's rig. */
#pragma once

#include "lib/base.h"

/* They use this range of RAM, which starts zeroed. */
#define PLATFORM_RAM_START (2 * MIB)
#define PLATFORM_RAM_END   (7 * MIB)

uint32_t platform_read_register(uint32_t offset);
void platform_write_register(uint32_t offset, uint32_t value);

uint32_t platform_read_ram(uint32_t address);
void platform_write_ram(uint32_t address, uint32_t value);

/* What is not mapped reads as all ones. */
uint32_t platform_read_aperture(uint32_t offset);
void platform_write_aperture(uint32_t offset, uint32_t value);

/* After a wait this long, the monitor has shown a whole frame. */
#define PLATFORM_FRAME (35 * MSEC)

/* Lets at least this many nanoseconds pass. */
void platform_wait(uint64_t duration);
