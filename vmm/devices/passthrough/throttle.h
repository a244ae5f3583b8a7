/*
 * Holds the interrupts of one guest's devices to a twentieth of the boot CPU, where they all land.
 * A source that asks for more is muted until the guest is out of debt, and is then served once for
 * all that it sent meanwhile. On the boot CPU only.
 */
#pragma once

#include "vmm/core/vm.h"

struct throttle {
	struct vm *vm;
	uint64_t repaid_at;
	struct list muted;
	struct timer timer;
	bool reported;
};

/* Both functions are called under the VM's device lock, which guards the flag too. */
struct throttle_source {
	struct throttle *throttle;
	void (*serve)(struct throttle_source *source);
	void (*muting_changed)(struct throttle_source *source);
	bool muted;
	struct list link;
};

void throttle_init(struct throttle *throttle, struct vm *vm);

/* Afterwards it calls no source. */
void throttle_destroy(struct throttle *throttle);

/* An interrupt handler, whose context is a source. */
void throttle_interrupt(void *context);
