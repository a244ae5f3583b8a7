/* Turns the events of any number of keyboards and mice into those of one keyboard and one mouse. */
#pragma once

#include <linux/input.h>
#include <stdbool.h>
#include <stdint.h>

/* It starts zeroed. */
struct device {
	bool held[KEY_CNT];
	int right, down, wheel_away; /* movement that has not been sent yet */
};

/* The program provides this. */
void channel_send(uint32_t event);

void device_event(struct device *device, unsigned type, unsigned code, int value);

/* Sends the movement that has added up. */
void device_flush(struct device *device);

/* Lets go of what it holds, unless another device holds that too. */
void device_release_all(struct device *device);

bool anything_is_held(void);
