/* One device's wire to a pin of the guest's I/O APIC. Several wires may share a pin. */
#pragma once

#include "lib/base.h"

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
