/* PCI configuration space, as the specifications lay it out. */
#pragma once

#include "lib/base.h"

#define PCI_CONFIG_SIZE		 256
#define PCI_EXTENDED_CONFIG_SIZE 4096
#define PCI_HEADER_SIZE		 0x40
#define PCI_BAR_COUNT		 6

#define PCI_VENDOR_ID	   0x00
#define PCI_DEVICE_ID	   0x02
#define PCI_COMMAND	   0x04
#define PCI_STATUS	   0x06
#define PCI_REVISION	   0x08
#define PCI_INTERFACE	   0x09
#define PCI_CLASS	   0x0a
#define PCI_HEADER_TYPE	   0x0e
#define PCI_BAR0	   0x10
#define PCI_SECONDARY_BUS  0x19
#define PCI_LAST_BUS	   0x1a
#define PCI_SUBSYSTEM	   0x2c
#define PCI_CAPABILITIES   0x34
#define PCI_INTERRUPT_LINE 0x3c
#define PCI_INTERRUPT_PIN  0x3d
#define PCI_BRIDGE_CONTROL 0x3e

#define PCI_VENDOR_INTEL 0x8086
#define PCI_VENDOR_NONE	 0xffff

#define PCI_COMMAND_PORTS   BIT(0)
#define PCI_COMMAND_MEMORY  BIT(1)
#define PCI_COMMAND_MASTER  BIT(2)
#define PCI_COMMAND_NO_INTX BIT(10)

#define PCI_STATUS_INTX		BIT(3)
#define PCI_STATUS_CAPABILITIES BIT(4)

#define PCI_HEADER_BRIDGE	 BIT(0)
#define PCI_HEADER_MULTIFUNCTION BIT(7)

#define PCI_BAR_PORTS	     BIT(0)
#define PCI_BAR_WIDE	     BIT(2)
#define PCI_BAR_PREFETCHABLE BIT(3)

#define PCI_BASE_CLASS_STORAGE 0x01
#define PCI_BASE_CLASS_DISPLAY 0x03
#define PCI_BASE_CLASS_BRIDGE  0x06
#define PCI_CLASS_ISA_BRIDGE   0x0601
#define PCI_CLASS_USB	       0x0c03
#define PCI_CLASS_SMBUS	       0x0c05

#define PCI_CAPABILITY_POWER	0x01
#define PCI_CAPABILITY_MSI	0x05
#define PCI_CAPABILITY_VENDOR	0x09
#define PCI_CAPABILITY_EXPRESS	0x10
#define PCI_CAPABILITY_MSIX	0x11
#define PCI_CAPABILITY_ADVANCED 0x13

/* Offsets from here on are from the start of a capability. */
#define PCI_POWER_CONTROL     4
#define PCI_POWER_D3	      3U
#define PCI_POWER_KEEPS_STATE BIT(3)

#define PCI_EXPRESS_FLAGS     2
#define PCI_EXPRESS_ABILITIES 4
#define PCI_EXPRESS_CONTROL   8
#define PCI_EXPRESS_CAN_RESET BIT(28)
#define PCI_EXPRESS_NO_SNOOP  BIT(11)

#define PCI_MSI_CONTROL		 2
#define PCI_MSI_ADDRESS		 4
#define PCI_MSI_CONTROL_ENABLE	 BIT(0)
#define PCI_MSI_CONTROL_MULTIPLE (7U << 4)
#define PCI_MSI_CONTROL_WIDE	 BIT(7)
#define PCI_MSI_CONTROL_MASKABLE BIT(8)

#define PCI_MSIX_CONTROL	2
#define PCI_MSIX_TABLE		4
#define PCI_MSIX_CONTROL_MASK	BIT(14)
#define PCI_MSIX_CONTROL_ENABLE BIT(15)

/* The address of an interrupt message: a local APIC's id, or the number of a remapping entry. */
#define MSI_ADDRESS(apic_id)	    (0xfee00000U | (apic_id) << 12)
#define MSI_REMAPPED_ADDRESS(entry) (0xfee00010U | (entry) << 5)
#define MSI_LOGICAL		    BIT(2)
#define MSI_HINT		    BIT(3)
