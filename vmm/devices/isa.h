/*
 * Connects the devices that only firmware and boot loaders need: the 8259s, the 8254, and the
 * real-time clock's periodic interrupt. Their ticks come from the first vCPU's own deadline, so
 * they cost the guest's CPU time and nobody else's, and stop when its clock does.
 */
#pragma once

#include "vmm/cpu/extint.h"
#include "vmm/devices/pic.h"
#include "vmm/devices/pit.h"
#include "vmm/devices/rtc.h"

struct visa {
	struct extint extint;
	struct vm *vm;
	struct vrtc *rtc;
	struct irq_line timer_irq;
	struct irq_listener listener;
	struct bus_region pic_ports[PIC_CHIPS];
	struct bus_region elcr_ports;
	struct bus_region pit_ports;
	struct bus_region port_b;

	/* Guarded by the device lock. Times are on the guest's clock. */
	struct pit pit;
	uint64_t pit_due;
	uint64_t rtc_due;
	_Atomic(uint64_t) due; /* the earlier of the two, for a look without the lock */

	/* Guards the rest. It comes after the I/O APIC's lock, and before the scheduler's. */
	struct spinlock lock;
	struct pic pic;
	atomic_uint next_irq; /* for a look without the lock */
};

/* Runs once the vCPUs exist, and attaches itself to the first. */
void visa_init(struct visa *isa, struct vm *vm, struct vioapic *ioapic, struct vrtc *rtc);
