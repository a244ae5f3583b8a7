/*
 * The hypervisor's end of the input channel. The guest's writes are checked and queued on its own
 * CPU. The boot CPU then passes them on, as it does those of the machine's own keyboard.
 */
#pragma once

#include "drivers/keyboard.h"
#include "vmm/core/vm.h"
#include "vmm/devices/input_protocol.h"

#define VINPUT_QUEUE_EVENTS 128

/* The channel may use one part in this many of the boot CPU, and an event costs at least this. */
#define VINPUT_CPU_SHARE  20
#define VINPUT_EVENT_COST (5 * USEC)
#define VINPUT_BURST	  SECOND

struct vinput_state {
	/* Under the VM's device lock. */
	uint32_t queue[VINPUT_QUEUE_EVENTS];
	unsigned first, count;

	/* What has been passed on as held. Only the boot CPU uses these. */
	bool held[KEY_CODES];
	uint8_t buttons;
};

struct vinput {
	struct vinput_state state;
	struct vm *vm;
	struct bus_region port;
	struct timer turn, silence;
	_Atomic(uint64_t) repaid_at; /* when the guest will have earned the time that it has used */
};

/* Where every channel's events go, on the boot CPU with no lock held. */
void vinput_connect(const struct keyboard_listener *to);

/* The lights that keyboards should show. */
void vinput_set_lights(uint8_t new_lights);

/* Only for a guest with the role. Destroy lets go of what is held, and ignores a zeroed record. */
void vinput_init(struct vinput *input, struct vm *vm);
void vinput_destroy(struct vinput *input);
