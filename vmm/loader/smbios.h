/* The SMBIOS tables that name the machine to a guest with firmware. */
#pragma once

#include "vmm/devices/fw_cfg.h"

/* The VM's name is the serial number. Firmware adds the table that describes itself. */
MUST_CHECK bool smbios_offer(struct fw_cfg *fw_cfg, const char *vm_name);
