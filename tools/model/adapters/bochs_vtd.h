/* The VT-d units in Bochs's address space, and behind its I/O APIC. */
#pragma once

#include "tools/model/adapters/rig.h"

/* Maps the units' registers. Called once. */
void bochs_vtd_map(struct rig *owner);
/* Called after each reset, when the BIOS has enabled the I/O APIC. */
void bochs_vtd_watch_ioapic(void);
