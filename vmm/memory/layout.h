/* The guest-visible machine's address map. Guests depend on it, so it does not change. */
#pragma once

#include "lib/address.h"

/* RAM runs from 0 up to this at most. The rest of it continues at 4 GiB. */
#define GUEST_LOW_RAM_LIMIT (2 * GIB)
#define GUEST_HIGH_RAM_BASE (4 * GIB)

#define GUEST_PCI_WINDOW_BASE 0x80000000ULL
#define GUEST_PCI_WINDOW_END  0xfec00000ULL
#define GUEST_IOAPIC_BASE     0xfec00000ULL
#define GUEST_LAPIC_BASE      0xfee00000ULL
#define GUEST_ROM_END	      (4 * GIB)

/* Whether an address is in the gap below 4 GiB, where there is never RAM. */
static inline bool layout_is_device(gpa_t address)
{
	return address.raw >= GUEST_LOW_RAM_LIMIT && address.raw < GUEST_HIGH_RAM_BASE;
}
