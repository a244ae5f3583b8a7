/* The machine's own PCI functions, given to a guest by its pci key. */
#pragma once

#include "vmm/devices/vpci.h"

struct passthrough;

/*
 * These are called as their namesakes in board.h are. Creating sets *result, which starts as NULL,
 * even on failure. The functions appear from VPCI_SLOT_FIRST_FREE on. RAM is mapped only after
 * their resets, when no DMA that the last owner began can still be running.
 */
enum step_result passthrough_create(struct passthrough **result, struct vpci_bus *bus,
				    struct error *error);
MUST_CHECK bool passthrough_map(struct passthrough *passthrough, gpa_t address, hpa_t chunk);
void passthrough_unmap(struct passthrough *passthrough, gpa_t address);

/* NULL is ignored, here and below. */
bool passthrough_quiesce(struct passthrough *passthrough);
void passthrough_destroy(struct passthrough *passthrough);

/* Before the guest's I/O APIC hears of the end of an interrupt. Takes the device lock itself. */
void passthrough_end_of_interrupt(struct passthrough *passthrough);
