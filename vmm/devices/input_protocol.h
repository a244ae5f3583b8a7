/*
 * The channel through which a guest with the input role sends keys and mouse movements. It is one
 * I/O port, 32 bits wide. A write is one whole event, so there is no framing to lose.
 * The guest's side includes this too.
 */
#pragma once

#define INPUT_PORT 0x560

/* A read gives the status. In a guest without the role it gives all ones. */
#define INPUT_STATUS_ROOM	     0xffU /* how many more events can be written now */
#define INPUT_STATUS_LIGHTS_SHIFT    8	   /* Scroll Lock, Num Lock and Caps Lock */
#define INPUT_STATUS_SIGNATURE_SHIFT 16
#define INPUT_SIGNATURE		     0x4931U

/* An event has its kind in the top 4 bits. Bits that are not named must be 0. */
#define INPUT_KIND_SHIFT 28

enum input_kind {
	INPUT_STILL_HELD = 1, /* must come within INPUT_SILENCE_MS while anything is held */
	INPUT_RELEASE_ALL,
	INPUT_KEY,
	INPUT_MOUSE,
};

#define INPUT_SILENCE_MS 2000

/* Bits 6:0 are the key's code in scan code set 1. A key repeats by being pressed again. */
#define INPUT_KEY_EXTENDED 0x80U /* the code has the prefix 0xe0 */
#define INPUT_KEY_PRESSED  0x100U

/* Three signed bytes, and the buttons that are down: left, right and middle. */
#define INPUT_MOUSE_RIGHT_SHIFT	  0
#define INPUT_MOUSE_UP_SHIFT	  8
#define INPUT_MOUSE_WHEEL_SHIFT	  16 /* towards the user */
#define INPUT_MOUSE_BUTTONS_SHIFT 24
