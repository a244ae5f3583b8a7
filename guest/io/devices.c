#include "guest/io/devices.h"

#include "guest/io/keys.h"
#include "vmm/devices/input_protocol.h"

#define STEP_MAX       127
#define WHEEL_STEP_MAX 7

/* More than any screen is wide, so that no device can keep the channel busy with one report. */
#define MOVEMENT_MAX 8192
#define WHEEL_MAX    64

enum {
	RELEASED,
	PRESSED,
	REPEATED
};

/* How many devices hold each key. */
static unsigned holders[KEY_CNT];

static int clamp(int value, int limit)
{
	if (value < -limit)
		return -limit;
	return value > limit ? limit : value;
}

static void add(int *total, int value, int limit)
{
	*total = clamp(*total + clamp(value, limit), limit);
}

static int take_step(int *total, int limit)
{
	int step = clamp(*total, limit);

	*total -= step;
	return step;
}

static void send_mouse(struct device *device)
{
	uint32_t right = (uint8_t)take_step(&device->right, STEP_MAX);
	uint32_t up = (uint8_t)-take_step(&device->down, STEP_MAX);
	uint32_t wheel = (uint8_t)-take_step(&device->wheel_away, WHEEL_STEP_MAX);
	uint32_t buttons = (holders[BTN_LEFT] ? 1U : 0) | (holders[BTN_RIGHT] ? 2U : 0) |
			   (holders[BTN_MIDDLE] ? 4U : 0);

	channel_send((uint32_t)INPUT_MOUSE << INPUT_KIND_SHIFT | right << INPUT_MOUSE_RIGHT_SHIFT |
		     up << INPUT_MOUSE_UP_SHIFT | wheel << INPUT_MOUSE_WHEEL_SHIFT |
		     buttons << INPUT_MOUSE_BUTTONS_SHIFT);
}

void device_flush(struct device *device)
{
	while (device->right || device->down || device->wheel_away)
		send_mouse(device);
}

static void key_event(struct device *device, unsigned code, int value)
{
	bool pressed = value != RELEASED;
	bool button = code == BTN_LEFT || code == BTN_RIGHT || code == BTN_MIDDLE;

	/* A key that was down before the device was opened repeats, but was never pressed. */
	if ((!button && !channel_key(code)) || (value != PRESSED && !device->held[code]))
		return;

	/* A click belongs where the pointer has got to. */
	device_flush(device);
	if (pressed && !device->held[code])
		holders[code]++;
	if (!pressed)
		holders[code]--;
	device->held[code] = pressed;
	if (!pressed && holders[code])
		return;
	if (button)
		send_mouse(device);
	else
		channel_send((uint32_t)INPUT_KEY << INPUT_KIND_SHIFT | channel_key(code) |
			     (pressed ? INPUT_KEY_PRESSED : 0));
}

void device_release_all(struct device *device)
{
	for (unsigned code = 0; code < KEY_CNT; code++)
		key_event(device, code, RELEASED);
}

void device_event(struct device *device, unsigned type, unsigned code, int value)
{
	if (type == EV_KEY && code < KEY_CNT)
		key_event(device, code, value);
	else if (type == EV_REL && code == REL_X)
		add(&device->right, value, MOVEMENT_MAX);
	else if (type == EV_REL && code == REL_Y)
		add(&device->down, value, MOVEMENT_MAX);
	else if (type == EV_REL && code == REL_WHEEL)
		add(&device->wheel_away, value, WHEEL_MAX);
	else if (type == EV_SYN && code == SYN_DROPPED)
		device_release_all(device); /* a release may be among what the kernel dropped */
}

bool anything_is_held(void)
{
	for (unsigned code = 0; code < KEY_CNT; code++) {
		if (holders[code])
			return true;
	}
	return false;
}
