/* The ways in which a guest ends: ACPI's fixed registers, the PC's reset ports, and pvpanic. */
#pragma once

#include "vmm/devices/ioapic.h"

struct vpower {
	struct vm *vm;
	struct irq_line sci;
	struct pm_registers {
		uint16_t status, enable, control;
	} pm;
	struct bus_region pm_ports;
	struct bus_region timer_port;
	struct bus_region system_port;
	struct bus_region panic_port;
};

void vpower_init(struct vpower *power, struct vm *vm, struct irq_line sci);

/* The caller holds the device lock. */
void vpower_press_button(struct vpower *power);
