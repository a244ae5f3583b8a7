/* Puts the model of VT-d into fake_machine.h's PC: one unit for the GPU, and one for the rest. */
#pragma once

#include "tests/host/support/fake_machine.h"

#define FAKE_VTD_GPU PCI_ADDRESS(0, 2, 0)
#define FAKE_VTD_USB PCI_ADDRESS(0, 20, 0)

/* What firmware reserves for those two. */
#define FAKE_VTD_STOLEN	     0xdd000000
#define FAKE_VTD_STOLEN_SIZE (34 * MIB)
#define FAKE_VTD_USB_MEMORY  0xdbe10000

#define FAKE_VTD_IOAPIC PCI_ADDRESS(0xf0, 31, 0)

#define FAKE_VTD_BLOCKED UINT64_MAX

/* While set, the units ignore every write. */
extern bool fake_vtd_deaf;

/* After fake_machine_reset(). Adds the two functions and the DMAR table. A broken rule aborts. */
void fake_vtd_add(void);

/* Makes both units walk three levels, snoop, and cache what is absent, as virtual ones do. */
void fake_vtd_play_virtual_units(void);

/* Where a function's write to an address lands. */
uint64_t fake_vtd_write(uint16_t source, uint64_t address);

/* Sends an interrupt message, and runs its handler. False if it is blocked. */
bool fake_vtd_interrupt(uint16_t source, uint32_t address, uint32_t data);

/* Runs the handler of the units' own interrupt, if they have raised it. Says whether they had. */
bool fake_vtd_serve_faults(void);
