/* Where the board's fixed devices sit. The devices and the guest's ACPI tables both go by this. */
#pragma once

#include "lib/base.h"

#define GUEST_PORT_RTC		  0x70
#define GUEST_PORT_SYSTEM_CONTROL 0x92
#define GUEST_PORT_SERIAL	  0x3f8
#define GUEST_PORT_PANIC	  0x505
#define GUEST_PORT_PM_EVENT	  0x600
#define GUEST_PORT_PM_CONTROL	  0x604
#define GUEST_PORT_PM_TIMER	  0x608
#define GUEST_PORT_PCI_ADDRESS	  0xcf8
#define GUEST_PORT_RESET	  0xcf9
#define GUEST_PORT_PCI_DATA	  0xcfc

/* These are there only for a guest with firmware. */
#define GUEST_PORT_PIC_MASTER 0x20
#define GUEST_PORT_PIT	      0x40
#define GUEST_PORT_B	      0x61
#define GUEST_PORT_PIC_SLAVE  0xa0
#define GUEST_PORT_ELCR	      0x4d0
#define GUEST_PORT_FW_CFG     0x510

#define GUEST_PIN_TIMER	 0
#define GUEST_PIN_SERIAL 4
#define GUEST_PIN_RTC	 8
#define GUEST_PIN_SCI	 9

/* Memory-mapped configuration space, for bus 0 alone. */
#define GUEST_ECAM_BASE 0xfef00000ULL
#define GUEST_ECAM_SIZE MIB

/* Where a PC has its BIOS, which is where kernels look for the RSDP. */
#define GUEST_ACPI_BASE 0xe0000ULL
#define GUEST_ACPI_SIZE (128 * KIB)

#define GUEST_RESET_CPU	     BIT(2)
#define GUEST_SLEEP_TYPE_OFF 5
#define GUEST_RTC_CENTURY    0x32
