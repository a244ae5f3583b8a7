/* The machine's PS/2 keyboard and mouse. On the boot CPU only, with no lock held. */
#pragma once

#include "drivers/keyboard_registers.h"

/* A key is named by its code in scan code set 1, with this added if that has a prefix. */
#define KEY_EXTENDED 0x80

#define KEY_TAB	     0x0f
#define KEY_CTRL     0x1d
#define KEY_ALT	     0x38
#define KEY_NUM_LOCK 0x45
#define KEY_PAUSE    (KEY_EXTENDED | KEY_NUM_LOCK)
#define KEY_CODES    256

/* The bytes as a wheel mouse sends them. */
struct mouse_packet {
	uint8_t bytes[MOUSE_PACKET_MAX];
};

struct keyboard_listener {
	void (*key)(uint8_t key, bool pressed); /* a key that is held is pressed again and again */
	void (*mouse)(struct mouse_packet packet);
};

/* Logs what it finds. The controller, the keyboard and the mouse may each be missing. */
void keyboard_init(const struct keyboard_listener *listener);

/* Scroll Lock, Num Lock and Caps Lock, from bit 0. It does not wait. */
void keyboard_set_lights(uint8_t lights);
