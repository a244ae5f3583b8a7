/* A guest with the input role, and a listener that records what comes of its events. */
#pragma once

#include "tests/host/board/rig.h"
#include "vmm/devices/input.h"

#define KEY_EVENT(key, pressed) (3U << 28 | (pressed) << 8 | (key))
#define MOUSE_EVENT(buttons, right, up, wheel) \
	(4U << 28 | (buttons) << 24 | ((wheel)&0xffU) << 16 | ((up)&0xffU) << 8 | ((right)&0xffU))
#define STILL_HELD  (1U << 28)
#define RELEASE_ALL (2U << 28)

static struct {
	bool held[KEY_CODES];
	struct mouse_packet packet;
	unsigned events;
	uint64_t cost; /* how long each takes */
} heard;

static inline void hear_key(uint8_t key, bool pressed)
{
	heard.held[key] = pressed;
	heard.events++;
	time_delay(heard.cost);
}

static inline void hear_mouse(struct mouse_packet packet)
{
	heard.packet = packet;
	heard.events++;
}

static inline bool heard_anything_held(void)
{
	bool any = heard.packet.bytes[0] & MOUSE_BUTTONS;

	for (unsigned key = 0; key < KEY_CODES; key++)
		any |= heard.held[key];
	return any;
}

static inline void input_rig_create(struct vm *vm, struct vinput *input)
{
	static const struct keyboard_listener listener = {hear_key, hear_mouse};

	memset(&heard, 0, sizeof(heard));
	fake_time_reset();
	*vm = (struct vm){.config.name = "io"};
	bus_init(&vm->ports);
	vinput_connect(&listener);
	vinput_init(input, vm);
}
