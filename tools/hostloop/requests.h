/* The requests that a program makes of a DRM node. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>

struct request_handler {
	unsigned long number;
	/* Returns zero or an errno. NULL for a request that needs nothing but success. */
	int (*answer)(void *argument);
};

/* Each table ends with a row of zeros. */
extern const struct request_handler i915_requests[], modeset_requests[];

/* The kernel's interface passes pointers as 64-bit integers. */
static inline void *user_pointer(uint64_t value)
{
	return (void *)(uintptr_t)value;
}

/* Whether a flip has asked for an event since the last call, and with what data. */
bool modeset_take_event(void **data);
