/* The machine's wired interrupts. On the boot CPU only; handlers run as arch/x86/irq.h says. */
#pragma once

#include "lib/base.h"

/* After vtd_init(). Masks the 8259s and every line. */
void ioapic_init(void);

/* For good. False if the line is not wired up, or is taken, or no vector is left. */
MUST_CHECK bool ioapic_route_isa(unsigned irq, void (*handler)(void *context), void *context);

/*
 * Calls the handler while a PCI function asserts INTx, so it must quiet the device or set
 * PCI_COMMAND_NO_INTX. The caller clears that bit to begin. False if the machine has no PCI lines.
 */
MUST_CHECK bool ioapic_route_pci(uint16_t function, void (*handler)(void *context), void *context);
void ioapic_unroute_pci(uint16_t function);
