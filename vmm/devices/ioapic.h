/* The guest's I/O APIC. Lines are logical, so a pin's polarity is stored but has no effect. */
#pragma once

#include "vmm/core/vm.h"

#define VIOAPIC_PINS 24

/* Another interrupt controller on the same wires. It is called under the I/O APIC's lock. */
struct irq_listener {
	void (*changed)(struct irq_listener *listener, unsigned pin, bool asserted);
};

struct vioapic {
	struct vm *vm;
	struct bus_region region;
	struct irq_listener *listener; /* or NULL */

	/* Guards the rest. It comes after the device, mediator, switch and PCI function locks. */
	struct spinlock lock;
	uint8_t selected;
	uint32_t id;
	uint64_t entries[VIOAPIC_PINS];
	uint8_t lines_asserted[VIOAPIC_PINS];
};

void vioapic_init(struct vioapic *ioapic, struct vm *vm);
void vioapic_end_of_interrupt(struct vioapic *ioapic, uint8_t vector);

/* One device's wire to a pin. Several wires may share a pin. */
struct irq_line {
	struct vioapic *ioapic;
	unsigned pin;
	bool asserted;
};

/*
 * An edge-triggered pin fires when its level rises. This takes only the I/O APIC's own lock, so
 * it may be called under the device, mediator or switch lock.
 */
void irq_line_set(struct irq_line *line, bool asserted);
