/* The driver's own side of register access. igd.h has the reads and writes. */
#pragma once

#include "drivers/igd/igd.h"

MUST_CHECK bool igd_mmio_map(hpa_t address);

/* Names the writes made so far. Reporting that they have arrived saves asking the FIFO. */
uint64_t igd_mmio_position(void);
void igd_mmio_arrived(uint64_t position);
