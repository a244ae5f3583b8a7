/*
 * The guest's PCI bus and the functions on it.
 *
 * An owner calls vpci_init(), describes the function, and plugs it in with vpci_add(). Its hooks
 * and its BARs' handlers run under the device lock.
 */
#pragma once

#include "drivers/pci_registers.h"
#include "vmm/devices/ioapic.h"

#define VPCI_SLOT_COUNT 32

#define VPCI_FIRST_PIN 16
#define VPCI_PIN_COUNT 8

enum vpci_slot {
	VPCI_SLOT_HOST_BRIDGE = 0,
	VPCI_SLOT_GPU = 2,
	VPCI_SLOT_DISK = 3,
	VPCI_SLOT_NETWORK = 4,
	VPCI_SLOT_DISK2 = 5, /* and the two that follow it */
	VPCI_SLOT_FIRST_FREE = 8,
	VPCI_SLOT_CDROM = 17,
	VPCI_SLOT_ISA_BRIDGE = 31,
};

/* The I/O APIC pin that a slot's INTx is wired to. */
static inline unsigned vpci_slot_pin(unsigned slot)
{
	return VPCI_FIRST_PIN + slot % VPCI_PIN_COUNT;
}

/* A memory BAR. It decodes while memory is enabled and it lies wholly inside the PCI window. */
struct vpci_bar {
	/* The owner sets the size, a power of two from a page up, and both handlers or neither. */
	struct bus_region region;
	unsigned type; /* PCI_BAR_WIDE and PCI_BAR_PREFETCHABLE */

	/*
	 * Optional, for an owner that maps pages straight in. Called when decoding has started or
	 * stopped at region.base. A move is a stop and then a start.
	 */
	void (*decoding_changed)(struct vpci_bar *bar);

	bool decoding;
};

struct vpci_identity {
	uint16_t vendor;
	uint16_t device;
	uint32_t class_code; /* class, subclass and interface */
	uint8_t revision;
	uint16_t subsystem_vendor;
	uint16_t subsystem;
};

struct vpci_function {
	/* Optional: before the guest reads configuration space, and after it has written there. */
	void (*config_reading)(struct vpci_function *function, unsigned offset, unsigned size);
	void (*config_written)(struct vpci_function *function, unsigned offset, unsigned size);

	struct vpci_bar *bars[PCI_BAR_COUNT]; /* a 64-bit one takes the next index too */
	uint8_t next_capability;	      /* where it will go, which the owner may change */

	/* The rest belongs to vpci.c. */
	struct vpci_bus *bus;
	enum vpci_slot slot;
	uint8_t writable[PCI_CONFIG_SIZE];
	uint8_t capability_link;
	uint8_t msi;

	/* Guards these two. Only the I/O APIC's and the scheduler's locks are taken under it. */
	struct spinlock lock;
	uint8_t config[PCI_CONFIG_SIZE];
	struct irq_line intx;
};

/* Bus 0, with one function in each slot, behind the configuration ports and ECAM. */
struct vpci_bus {
	struct vm *vm;
	struct vioapic *ioapic;
	struct vpci_function *slots[VPCI_SLOT_COUNT];
	bool has_firmware; /* which places the BARs anew */
	uint64_t next_bar;
	uint32_t address;
	struct bus_region address_port;
	struct bus_region data_port;
	struct bus_region ecam;
};

void vpci_bus_init(struct vpci_bus *bus, struct vm *vm, struct vioapic *ioapic);

/* Clears the whole record, so set the hooks and BARs afterwards. */
void vpci_init(struct vpci_function *function, const struct vpci_identity *identity);

/* Sets 1 to 4 bytes of configuration space, and which of their bits the guest may change. */
void vpci_define(struct vpci_function *function, unsigned offset, unsigned size, uint32_t value,
		 uint32_t writable);
uint32_t vpci_get(const struct vpci_function *function, unsigned offset, unsigned size);

/* Returns its offset. Capabilities are laid out from 0x60 up, clear of the GPU's registers. */
unsigned vpci_define_capability(struct vpci_function *function, uint8_t id, unsigned size);

/* Gives the function INTA and, if asked, one MSI vector. */
void vpci_define_interrupt(struct vpci_function *function, bool with_msi);

/* Places the BARs, and enables memory unless firmware is going to. Fails if they do not fit. */
MUST_CHECK bool vpci_add(struct vpci_bus *bus, struct vpci_function *function, enum vpci_slot slot,
			 struct error *error);

/* Stops every BAR's decoding and drops INTx. Harmless on a function that was never added. */
void vpci_remove(struct vpci_function *function);

/*
 * Sets the function's interrupt condition. INTx follows it; MSI sends one for each true. It needs
 * no device lock, so it may be called under the mediator's or the switch's.
 */
void vpci_set_interrupt(struct vpci_function *function, bool pending);
