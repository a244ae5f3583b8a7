/* The PC's keyboard controller, the 8042, and the PS/2 devices behind it. */
#pragma once

#include "lib/base.h"

#define I8042_DATA	   0x60
#define I8042_COMMAND	   0x64 /* reads give the status */
#define I8042_KEYBOARD_IRQ 1
#define I8042_MOUSE_IRQ	   12

#define I8042_STATUS_HAS_DATA	BIT(0)
#define I8042_STATUS_BUSY	BIT(1)
#define I8042_STATUS_TESTED	BIT(2)
#define I8042_STATUS_UNLOCKED	BIT(4)
#define I8042_STATUS_FROM_MOUSE BIT(5)
#define I8042_STATUS_DAMAGED	(BIT(7) | BIT(6))

#define I8042_MODE_KEYBOARD_IRQ BIT(0)
#define I8042_MODE_MOUSE_IRQ	BIT(1)
#define I8042_MODE_TESTED	BIT(2)
#define I8042_MODE_NO_KEYBOARD	BIT(4)
#define I8042_MODE_NO_MOUSE	BIT(5)
#define I8042_MODE_TRANSLATE	BIT(6) /* to scan code set 1 */

enum i8042_command {
	I8042_READ_MODE = 0x20,
	I8042_WRITE_MODE = 0x60,
	I8042_DISABLE_MOUSE = 0xa7,
	I8042_ENABLE_MOUSE = 0xa8,
	I8042_TEST_MOUSE = 0xa9,
	I8042_TEST_SELF = 0xaa,
	I8042_TEST_KEYBOARD = 0xab,
	I8042_DISABLE_KEYBOARD = 0xad,
	I8042_ENABLE_KEYBOARD = 0xae,
	I8042_WRITE_OUTPUTS = 0xd1,
	I8042_ECHO_AS_KEYBOARD = 0xd2,
	I8042_ECHO_AS_MOUSE = 0xd3,
	I8042_SEND_TO_MOUSE = 0xd4,
	I8042_RESET_CPU = 0xfe,
};

enum ps2_command {
	PS2_SCALE_LINEARLY = 0xe6,
	PS2_SET_RESOLUTION = 0xe8,
	PS2_GET_STATUS = 0xe9,
	PS2_SET_LIGHTS = 0xed,
	PS2_ECHO = 0xee,
	PS2_SCAN_CODE_SET = 0xf0,
	PS2_IDENTIFY = 0xf2,
	PS2_SET_RATE = 0xf3,
	PS2_ENABLE = 0xf4,
	PS2_DISABLE = 0xf5,
	PS2_SET_DEFAULTS = 0xf6,
	PS2_RESET = 0xff,
};

#define PS2_ACKNOWLEDGE 0xfa
#define PS2_RESEND	0xfe
#define PS2_OVERRUN	0xff

#define SCAN_RELEASED	  BIT(7)
#define SCAN_EXTENDED	  0xe0
#define SCAN_PAUSE_PREFIX 0xe1 /* then the codes of Ctrl and Num Lock */

/* Three sample rates in a row, the first in the high byte, turn a mouse's wheel on. */
#define MOUSE_WHEEL_KNOCK (200U << 16 | 100U << 8 | 80U)
#define MOUSE_WHEEL_ID	  3

/* The first byte of a mouse's packet. Then come x, y and perhaps the wheel. */
#define MOUSE_BUTTONS	 7U
#define MOUSE_ALWAYS_SET BIT(3)
#define MOUSE_X_NEGATIVE BIT(4)
#define MOUSE_Y_NEGATIVE BIT(5)
#define MOUSE_PACKET_MAX 4
