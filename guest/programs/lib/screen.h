/* The first monitor, through the kernel's mode-setting ioctls. Any failure ends the program. */
#pragma once

#include "guest/programs/lib/surface.h"

#include <libdrm/drm_mode.h>

struct screen {
	uint32_t connector, crtc;
	struct drm_mode_modeinfo mode; /* the one that it prefers */
};

struct screen screen_open(void);

/* Makes a surface of the mode's size fit to be shown, and returns its id for the next two. */
uint32_t screen_add_frame(const struct surface *surface);
void screen_set_mode(const struct screen *screen, uint32_t frame);

/* Waits until the frame is on the monitor, and returns the number of that vblank. */
uint32_t screen_flip(const struct screen *screen, uint32_t frame);

/* The image is a square of ARGB pixels. */
void screen_set_cursor(const struct screen *screen, const struct buffer *image, uint32_t side);
void screen_move_cursor(const struct screen *screen, int32_t x, int32_t y);
