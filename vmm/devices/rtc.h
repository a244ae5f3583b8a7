/* The guest's MC146818: the date, with alarm and update interrupts. It counts 24 hours only. */
#pragma once

#include "drivers/rtc_registers.h"
#include "vmm/devices/ioapic.h"

/* Guarded by the VM's device lock. */
struct vrtc {
	struct vm *vm;
	struct bus_region region;
	struct irq_line irq;
	struct timer tick;
	bool ticking;
	uint64_t offset; /* seconds ahead of the host's clock, modulo 2^64 */
	uint8_t selected;
	uint8_t bytes[RTC_SIZE];

	/* Optional. The clock has a periodic interrupt only if someone keeps its time for it. */
	void (*period_changed)(void *context);
	void *context;
};

void vrtc_init(struct vrtc *rtc, struct vm *vm, struct irq_line irq);
void vrtc_destroy(struct vrtc *rtc);

/* The periodic interrupt's period in nanoseconds, or 0 while it is off; and the end of one. */
uint64_t vrtc_period(const struct vrtc *rtc);
void vrtc_end_period(struct vrtc *rtc);
