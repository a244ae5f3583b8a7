#include "drivers/usb.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/pci.h"
#include "drivers/wait.h"

#define INTERFACE_EHCI 0x20
#define INTERFACE_XHCI 0x30

/* The registers that say where the list of capabilities starts. */
#define EHCI_PARAMETERS 0x08
#define XHCI_PARAMETERS 0x10

#define LEGACY_ID	     1
#define LEGACY_SIZE	     8
#define LEGACY_FIRMWARE_OWNS BIT(16)
#define LEGACY_SYSTEM_OWNS   BIT(24)
#define LEGACY_SMIS	     4
#define XHCI_SMIS_RESERVED   0x000e1feeU

#define FIRMWARE_TIMEOUT SECOND

/* In the configuration space of the chipset's xHCI, with a bit for each port. */
#define XUSB2PR	   0xd0 /* USB 2 ports that are routed to xHCI */
#define XUSB2PRM   0xd4 /* those that firmware allows to be */
#define USB3_PSSEN 0xd8 /* ports with SuperSpeed turned on */
#define USB3PRM	   0xdc /* those where firmware allows it */

/* Lynx Point and Wildcat Point, each in its desktop and its low-power form. */
static const uint16_t chipset_xhcis[] = {0x8c31, 0x9c31, 0x8cb1, 0x9cb1};

/* xHCI has its capabilities among its registers, and EHCI in configuration space. */
struct controller {
	uint16_t address;
	uint8_t *registers; /* NULL for EHCI */
	uint64_t at;
};

static uint32_t get(const struct controller *usb, unsigned offset)
{
	if (usb->registers)
		return (uint32_t)mmio_read(usb->registers + usb->at + offset, 4);
	return pci_read(usb->address, (unsigned)usb->at + offset, 4);
}

static void set(const struct controller *usb, unsigned offset, uint32_t value)
{
	if (usb->registers)
		mmio_write(usb->registers + usb->at + offset, 4, value);
	else
		pci_write(usb->address, (unsigned)usb->at + offset, 4, value);
}

static void take(const struct controller *usb)
{
	if (get(usb, 0) & LEGACY_FIRMWARE_OWNS) {
		set(usb, 0, get(usb, 0) | LEGACY_SYSTEM_OWNS);
		if (!wait_until(!(get(usb, 0) & LEGACY_FIRMWARE_OWNS), FIRMWARE_TIMEOUT))
			set(usb, 0, get(usb, 0) & ~LEGACY_FIRMWARE_OWNS);
	}
	set(usb, LEGACY_SMIS, usb->registers ? get(usb, LEGACY_SMIS) & XHCI_SMIS_RESERVED : 0);
}

/* Only links that lead forwards are followed, so the walk ends. */
static bool find_legacy(struct controller *usb, uint64_t size)
{
	while (usb->at && usb->at % 4 == 0 && usb->at + LEGACY_SIZE <= size) {
		uint64_t link = bits(get(usb, 0), 15, 8);
		uint64_t next = usb->registers ? usb->at + 4 * link : link;

		if (bits(get(usb, 0), 7, 0) == LEGACY_ID)
			return true;
		usb->at = next > usb->at ? next : 0;
	}
	return false;
}

void usb_take_from_firmware(uint16_t address)
{
	uint32_t interface = pci_read(address, PCI_INTERFACE, 1);
	bool xhci = interface == INTERFACE_XHCI;

	if (pci_class(address) != PCI_CLASS_USB || (!xhci && interface != INTERFACE_EHCI))
		return;

	struct pci_bar bar = pci_read_bar(address, 0);
	uint8_t *registers = bar.base && !bar.ports
				     ? memory_map_device(HPA(bar.base), bar.size, CACHE_UNCACHED)
				     : NULL;

	/* Firmware cannot be driving one whose registers are out of reach. */
	if (!registers || !(pci_read(address, PCI_COMMAND, 2) & PCI_COMMAND_MEMORY))
		return;

	uint64_t parameters = mmio_read(registers + (xhci ? XHCI_PARAMETERS : EHCI_PARAMETERS), 4);
	struct controller usb = {address, xhci ? registers : NULL,
				 xhci ? 4 * bits(parameters, 31, 16) : bits(parameters, 15, 8)};

	if (find_legacy(&usb, xhci ? bar.size : PCI_CONFIG_SIZE))
		take(&usb);
}

static bool is_chipset_usb(uint16_t address, uint32_t interface)
{
	return PCI_BUS(address) == 0 && pci_read(address, PCI_VENDOR_ID, 2) == PCI_VENDOR_INTEL &&
	       pci_class(address) == PCI_CLASS_USB &&
	       pci_read(address, PCI_INTERFACE, 1) == interface;
}

bool usb_is_chipset_ehci(uint16_t address)
{
	return is_chipset_usb(address, INTERFACE_EHCI);
}

static void allow_ports(uint16_t address, unsigned offset, unsigned mask_offset)
{
	pci_write(address, offset, 4,
		  pci_read(address, offset, 4) | pci_read(address, mask_offset, 4));
}

void usb_route_ports_to_xhci(uint16_t address)
{
	for (size_t i = 0; i < ARRAY_SIZE(chipset_xhcis); i++) {
		if (!is_chipset_usb(address, INTERFACE_XHCI) ||
		    pci_read(address, PCI_DEVICE_ID, 2) != chipset_xhcis[i])
			continue;

		/* SuperSpeed comes first, or a USB 3 device would connect at USB 2's speed. */
		allow_ports(address, USB3_PSSEN, USB3PRM);
		allow_ports(address, XUSB2PR, XUSB2PRM);
	}
}
