#include "guest/io/keys.h"

#include "vmm/devices/input_protocol.h"

#include <linux/input.h>

#define E0(code) (INPUT_KEY_EXTENDED | (code))

static const uint8_t keys[] = {
	[KEY_102ND] = 0x56,
	[KEY_F11] = 0x57,
	[KEY_F12] = 0x58,
	[KEY_KPEQUAL] = 0x59,
	[KEY_F13] = 0x5d,
	[KEY_F14] = 0x5e,
	[KEY_F15] = 0x5f,

	/* Japanese and Brazilian keyboards */
	[KEY_KPJPCOMMA] = 0x5c,
	[KEY_KATAKANAHIRAGANA] = 0x70,
	[KEY_RO] = 0x73,
	[KEY_ZENKAKUHANKAKU] = 0x76,
	[KEY_HIRAGANA] = 0x77,
	[KEY_KATAKANA] = 0x78,
	[KEY_HENKAN] = 0x79,
	[KEY_MUHENKAN] = 0x7b,
	[KEY_YEN] = 0x7d,
	[KEY_KPCOMMA] = 0x7e,

	[KEY_KPENTER] = E0(0x1c),
	[KEY_RIGHTCTRL] = E0(0x1d),
	[KEY_KPSLASH] = E0(0x35),
	[KEY_SYSRQ] = E0(0x37),
	[KEY_RIGHTALT] = E0(0x38),
	[KEY_PAUSE] = E0(0x45), /* the channel's name for it; its real code is longer */
	[KEY_HOME] = E0(0x47),
	[KEY_UP] = E0(0x48),
	[KEY_PAGEUP] = E0(0x49),
	[KEY_LEFT] = E0(0x4b),
	[KEY_RIGHT] = E0(0x4d),
	[KEY_END] = E0(0x4f),
	[KEY_DOWN] = E0(0x50),
	[KEY_PAGEDOWN] = E0(0x51),
	[KEY_INSERT] = E0(0x52),
	[KEY_DELETE] = E0(0x53),
	[KEY_LEFTMETA] = E0(0x5b),
	[KEY_RIGHTMETA] = E0(0x5c),
	[KEY_COMPOSE] = E0(0x5d),

	/* Media, power and browser keys */
	[KEY_PREVIOUSSONG] = E0(0x10),
	[KEY_NEXTSONG] = E0(0x19),
	[KEY_MUTE] = E0(0x20),
	[KEY_CALC] = E0(0x21),
	[KEY_PLAYPAUSE] = E0(0x22),
	[KEY_STOPCD] = E0(0x24),
	[KEY_VOLUMEDOWN] = E0(0x2e),
	[KEY_VOLUMEUP] = E0(0x30),
	[KEY_HOMEPAGE] = E0(0x32),
	[KEY_POWER] = E0(0x5e),
	[KEY_SLEEP] = E0(0x5f),
	[KEY_WAKEUP] = E0(0x63),
	[KEY_SEARCH] = E0(0x65),
	[KEY_BOOKMARKS] = E0(0x66),
	[KEY_REFRESH] = E0(0x67),
	[KEY_STOP] = E0(0x68),
	[KEY_FORWARD] = E0(0x69),
	[KEY_BACK] = E0(0x6a),
	[KEY_COMPUTER] = E0(0x6b),
	[KEY_MAIL] = E0(0x6c),
	[KEY_MEDIA] = E0(0x6d),

	/* The guest's mouse has three buttons, so the two at the side become Back and Forward. */
	[BTN_SIDE] = E0(0x6a),
	[BTN_EXTRA] = E0(0x69),
};

uint8_t channel_key(unsigned code)
{
	/* Linux took its first codes from the PC's keyboard. */
	if (code <= KEY_KPDOT)
		return (uint8_t)code;
	return code < sizeof(keys) ? keys[code] : 0;
}
