/*
 * What the board gains when its guest boots through firmware. SeaBIOS and OVMF know Intel's Q35
 * chipset, so the two bridges take on as much of that as they look at.
 */
#pragma once

#include "vmm/devices/flash.h"
#include "vmm/devices/fw_cfg.h"
#include "vmm/devices/isa.h"
#include "vmm/devices/vpci.h"

struct chipset {
	struct visa isa;
	struct fw_cfg fw_cfg;
	struct vflash flash;
	struct vpci_bus *pci;

	/* A second way into configuration space, where the firmware has put it with PCIEXBAR. */
	struct bus_region pciexbar;
	bool pciexbar_decodes;
};

/*
 * Sets vm->chipset, unless the guest has no firmware. It runs when the two bridges are on the bus
 * and nothing else is. The loader then fills in the flash and fw_cfg.
 */
MUST_CHECK bool chipset_create(struct vpci_bus *pci, struct vrtc *rtc, struct error *error);

/* Frees what outlasts a reboot, which is the flash with its UEFI variables. Harmless to repeat. */
void chipset_forget(struct vm *vm);
