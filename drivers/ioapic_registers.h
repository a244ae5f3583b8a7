/* The registers of an I/O APIC, for the physical ones and for those that guests see. */
#pragma once

#include "arch/x86/apic_registers.h"

#define IOAPIC_WINDOW_SELECT 0x00
#define IOAPIC_WINDOW_DATA   0x10
#define IOAPIC_WINDOW_EOI    0x40

/* Each pin's entry is two registers. The first has the same fields as a local APIC's vectors. */
#define IOAPIC_ID	   0x00
#define IOAPIC_VERSION	   0x01
#define IOAPIC_ARBITRATION 0x02
#define IOAPIC_ENTRIES	   0x10
