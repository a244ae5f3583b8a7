/* Tells firmware what to boot from: the disks in their order, and then the cdrom. */
#pragma once

#include "vmm/devices/chipset.h"

/* Runs once every function is on the PCI bus. */
MUST_CHECK bool boot_order_offer(struct chipset *chipset, const struct vm_config *config);
