/* The machine's own PCI functions, given to a guest by its pci key. */
#pragma once

#include "vmm/devices/vpci.h"

struct passthrough;

/*
 * On the boot CPU, once the guest has its RAM. Sets *result even on failure, and to NULL if the
 * guest has no such device. The functions appear from VPCI_SLOT_FIRST_FREE on.
 */
MUST_CHECK bool passthrough_create(struct passthrough **result, struct vpci_bus *bus,
				   struct error *error);

/* Afterwards no device can reach the guest's RAM. NULL is ignored, here and below. */
void passthrough_destroy(struct passthrough *passthrough);

/* Before the guest's I/O APIC hears of the end of an interrupt. Takes the device lock itself. */
void passthrough_end_of_interrupt(struct passthrough *passthrough);
