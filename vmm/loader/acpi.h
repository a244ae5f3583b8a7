/* The ACPI tables that describe the board to its guest. */
#pragma once

#include "lib/base.h"

/* Fills the zeroed GUEST_ACPI_SIZE bytes that the guest sees at GUEST_ACPI_BASE, RSDP first. */
void guest_acpi_build(uint8_t *area, unsigned cpus, bool keyboard);
