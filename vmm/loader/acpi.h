/* The ACPI tables that describe the board to its guest. */
#pragma once

#include "vmm/devices/fw_cfg.h"

/* Fills the zeroed GUEST_ACPI_SIZE bytes that the guest sees at GUEST_ACPI_BASE, RSDP first. */
void guest_acpi_build(uint8_t *area, const struct vm_config *config);

/* Gives the tables to firmware, which puts them where it likes. False for lack of memory. */
MUST_CHECK bool guest_acpi_offer(struct fw_cfg *fw_cfg, const struct vm_config *config);
