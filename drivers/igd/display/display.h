/*
 * The physical display. The driver sets no mode: it takes over the pipe that firmware left lit, and
 * from then on changes only the planes, the panel fitter and the palette.
 */
#pragma once

#include "drivers/igd/display/registers.h"
#include "drivers/igd/igd.h"

struct igd_size {
	uint32_t width, height;
};

struct igd_monitor {
	struct igd_size size;
	uint64_t frame_time;
};

/* The values of a plane's registers. All zeros turn it off. */
struct igd_plane {
	uint32_t control;
	gma_t address;
	uint32_t stride, offset; /* not of a cursor */
	uint32_t position, size; /* not of a primary plane */
};

struct igd_frame {
	struct igd_size size;
	struct igd_plane planes[IGD_PLANES];
};

/* Afterwards the display reads no memory. */
void igd_display_take_over(void);

/* NULL if there is none. Everything below needs one. */
const struct igd_monitor *igd_monitor(void);

/* Whether the panel fitter can put a picture of this size on the monitor. */
bool igd_display_fits(struct igd_size size);

/* From the next vblank, the monitor shows a frame that fits, or black for NULL. */
void igd_display_show(const struct igd_frame *frame);

/* Takes effect at once. */
void igd_display_set_palette(const uint32_t colours[PALETTE_ENTRIES]);

/* A time that is within a line of the start of a vblank. */
uint64_t igd_display_next_vblank(void);

/* The count of vblanks, and a wait of at most a frame until it has moved on from a value. */
uint32_t igd_display_frame_count(void);
bool igd_display_wait_past(uint32_t frame_count);
