/* What it takes to trust a guest with a PCI function: isolation, and a reset between owners. */
#pragma once

#include "drivers/pci.h"

/* False behind a conventional bridge, which shows VT-d one name for everything below it. */
bool pci_has_own_identity(uint16_t address);

/*
 * Whether a function's requests might get to another without passing VT-d. Turns on access control
 * (ACS) where that stands between the two.
 */
bool pci_can_reach(uint16_t from, uint16_t to);

/* Turns decoding, DMA and interrupts off. */
void pci_quiesce(uint16_t address);

enum pci_reset_result {
	PCI_RESET_DONE,
	PCI_RESET_IMPOSSIBLE,
	PCI_RESET_LOST, /* it has not come back */
};

struct pci_reset {
	enum pci_reset_result result; /* once it is over */

	/* The rest is private. */
	uint16_t address;
	uint16_t bridge;
	void (*stage)(struct pci_reset *reset);
	uint64_t due;
	uint32_t header[7];
	uint32_t control;
	uint32_t link_control;
};

/*
 * A reset takes 0.1 s or so, and neither call waits: the second moves it on, and must be called
 * until it is true, as it is for a zeroed record. Unless the function is lost, it ends up quiet and
 * powered, with its BARs as before.
 */
void pci_reset_begin(struct pci_reset *reset, uint16_t address);
bool pci_reset_is_over(struct pci_reset *reset);
