/* An interrupt controller outside the local APIC: the 8259s, with the timers that feed them. */
#pragma once

#include "lib/base.h"

#define EXTINT_NONE UINT32_MAX

/* The vCPU calls these with no lock held, each time that it looks for work. */
struct extint {
	/* Raises the interrupts whose time has come. Returns when to call again, in guest time. */
	uint64_t (*poll)(struct extint *source);

	/* The IRQ that it asks the CPU to take, or EXTINT_NONE; its vector; and the CPU taking it.
	 */
	unsigned (*next_irq)(struct extint *source);
	uint8_t (*vector)(struct extint *source, unsigned irq);
	void (*acknowledge)(struct extint *source, unsigned irq);
};
