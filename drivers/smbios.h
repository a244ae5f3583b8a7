/* The firmware's description of the machine, of which only the serial numbers are wanted. */
#pragma once

#include "lib/address.h"

/*
 * A hash of the machine's UUID and of its own and its board's serial numbers. It is the same at
 * every boot, and 0 if there is no SMBIOS table. The address is 0 after a BIOS boot.
 */
uint64_t smbios_identity(hpa_t efi_system_table);
