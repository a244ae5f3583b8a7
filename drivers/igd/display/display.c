#include "drivers/igd/display/display.h"

#include "arch/x86/device_io.h"
#include "drivers/wait.h"
#include "lib/log.h"
#include "lib/string.h"

#define VGA_OUTPUT_WRITE    0x3c2
#define VGA_SEQUENCER_INDEX 0x3c4
#define VGA_SEQUENCER_DATA  0x3c5
#define VGA_OUTPUT_READ	    0x3cc
#define VGA_CLOCKING	    1
#define VGA_SCREEN_OFF	    BIT(5)
#define VGA_DRAIN_TIME	    (300 * USEC)

#define LOW_POWER_PACKAGE 0x0a /* the high byte of the device's id */

#define POWER_WELL_TIMEOUT (20 * MSEC)
#define SHORTEST_FRAME	   (4 * MSEC)
#define LONGEST_FRAME	   (50 * MSEC)
#define UPDATE_TIME	   (100 * USEC) /* ample for the writes of one frame */
#define SIGHTING_TRIES	   3

#define SMALLEST_SOURCE	    64
#define TALLEST_SOURCE	    4096
#define WIDEST_FITTED(pipe) ((pipe) ? 2048U : 4096U)

struct beam {
	uint64_t time;
	uint32_t frame;
	uint32_t lines_left; /* until the next vblank */
};

static struct {
	bool lit;
	unsigned pipe;
	uint32_t widest_fitted;
	uint32_t lines; /* with those of the vblank */
	struct igd_monitor monitor;
	struct igd_frame frame; /* as last written */
} display;

const struct igd_monitor *igd_monitor(void)
{
	return display.lit ? &display.monitor : NULL;
}

uint32_t igd_display_frame_count(void)
{
	return igd_read(FRAME_COUNT(display.pipe));
}

bool igd_display_wait_past(uint32_t frame_count)
{
	return wait_until(igd_display_frame_count() != frame_count, LONGEST_FRAME);
}

/* The register is a line behind the beam on DisplayPort, and two on HDMI. */
static uint32_t lines_to_vblank(void)
{
	uint32_t line = (uint32_t)bits(igd_read(SCAN_LINE(display.pipe)), 12, 0) % display.lines;

	return (display.lines + display.monitor.size.height - 1 - line) % display.lines;
}

static uint64_t time_of_lines(uint32_t lines)
{
	return lines * display.monitor.frame_time / display.lines;
}

/* Firmware can stall the CPU between a reading and its time. Such a reading is taken again. */
static struct beam sight_beam(void)
{
	for (unsigned tries = 1;; tries++) {
		uint64_t started = time_now();
		struct beam beam = {.frame = igd_display_frame_count()};

		beam.lines_left = lines_to_vblank();
		beam.time = time_now();
		if (beam.time - started < UPDATE_TIME || tries == SIGHTING_TRIES)
			return beam;
	}
}

/* A line is taken off, so that an update that waited for a vblank comes after the time given. */
uint64_t igd_display_next_vblank(void)
{
	struct beam beam = sight_beam();

	return beam.time + time_of_lines(beam.lines_left - MIN(beam.lines_left, 1U));
}

/* The fitter's window must be centred exactly, and may not start at 1. */
static uint32_t centred(uint32_t size, uint32_t whole)
{
	uint32_t margin = (whole - size) / 2;

	return margin > 1 ? whole - 2 * margin : whole;
}

/* The largest part of the monitor that has the shape of the source. */
static struct igd_size window_for(struct igd_size source)
{
	struct igd_size window = display.monitor.size;

	if (source.width * window.height > source.height * window.width)
		window.height = centred(source.height * window.width / source.width, window.height);
	else
		window.width = centred(source.width * window.height / source.height, window.width);
	return window;
}

static bool same_size(struct igd_size one, struct igd_size other)
{
	return one.width == other.width && one.height == other.height;
}

bool igd_display_fits(struct igd_size size)
{
	if (same_size(size, display.monitor.size))
		return true;
	if (MIN(size.width, size.height) < SMALLEST_SOURCE || size.width > display.widest_fitted ||
	    size.height > TALLEST_SOURCE)
		return false;

	struct igd_size window = window_for(size);

	/* The fitter shrinks by at most nine to eight. */
	return size.width * 8 <= window.width * 9 && size.height * 8 <= window.height * 9;
}

/* The size arms the other registers, and is written twice so that the window is never outside. */
static void write_window(unsigned pipe, struct igd_size window)
{
	struct igd_size whole = display.monitor.size;
	uint32_t size = window.width << 16 | window.height;

	igd_write(FITTER_POSITION(pipe), 0);
	igd_write(FITTER_SIZE(pipe), size);
	igd_write(FITTER_CONTROL(pipe),
		  FITTER_ENABLE | pipe << FITTER_PIPE_SHIFT | FITTER_MEDIUM_FILTER);
	igd_write(FITTER_POSITION(pipe),
		  (whole.width - window.width) / 2 << 16 | (whole.height - window.height) / 2);
	igd_write(FITTER_SIZE(pipe), size);
}

/* The whole monitor is a window that suits both the old source and the new. */
static void write_size(unsigned pipe, struct igd_size source)
{
	bool fitted = !same_size(source, display.monitor.size);

	if (fitted || (igd_read(FITTER_CONTROL(pipe)) & FITTER_ENABLE))
		write_window(pipe, display.monitor.size);
	igd_write(PIPE_SOURCE(pipe), (source.width - 1) << 16 | (source.height - 1));
	if (fitted) {
		write_window(pipe, window_for(source));
	} else {
		igd_write(FITTER_CONTROL(pipe), 0);
		igd_write(FITTER_SIZE(pipe), 0);
	}
}

static void write_plane(unsigned pipe, enum igd_plane_id id, const struct igd_plane *plane)
{
	uint32_t base = PLANE(pipe, id);

	if (id == IGD_CURSOR) {
		igd_write(base + CURSOR_HEIGHT, plane->size);
		igd_write(base + CURSOR_POSITION, plane->position);
	} else {
		igd_write(base + PLANE_STRIDE, plane->stride);
		igd_write(base + PLANE_OFFSET, plane->offset);
	}
	if (id == IGD_SPRITE) {
		igd_write(base + SPRITE_POSITION, plane->position);
		igd_write(base + SPRITE_SIZE, plane->size);
	}
	igd_write(base + PLANE_CONTROL, plane->control);
	igd_write(base + PLANE_ADDRESS(id), plane->address.raw);
}

static bool vblank_is_near(void)
{
	uint64_t left = time_of_lines(lines_to_vblank());

	return left && left < UPDATE_TIME;
}

static void set_plane(enum igd_plane_id id, struct igd_plane plane)
{
	if (memcmp(&plane, &display.frame.planes[id], sizeof(plane)) != 0)
		write_plane(display.pipe, id, &plane);
	display.frame.planes[id] = plane;
}

/* Gives a plane its new layout while it is off. A flip, or a cursor that moves, needs none. */
static void lay_out(enum igd_plane_id id, struct igd_plane plane, bool resized)
{
	const struct igd_plane *old = &display.frame.planes[id];

	if (!resized && plane.control == old->control && plane.stride == old->stride &&
	    plane.offset == old->offset && plane.size == old->size)
		return;

	/* First of all, since an earlier update in this frame leaves the plane armed. */
	igd_write(PLANE(display.pipe, id) + PLANE_CONTROL, 0);
	plane.control = 0;
	set_plane(id, plane);
}

/*
 * Firmware can stall the CPU at any write, so each leaves the pipe fit for a vblank. One frame's
 * address with another's layout would show memory beyond the surface; a black frame shows none.
 */
void igd_display_show(const struct igd_frame *frame)
{
	struct igd_frame next = frame ? *frame : (struct igd_frame){.size = display.frame.size};
	bool resized = !same_size(next.size, display.frame.size);

	if (!memcmp(&next, &display.frame, sizeof(next)))
		return;
	(void)wait_until(!vblank_is_near(), 2 * UPDATE_TIME);
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		lay_out(id, next.planes[id], resized);
	if (resized)
		write_size(display.pipe, next.size);
	display.frame.size = next.size;
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		set_plane(id, next.planes[id]);
}

void igd_display_set_palette(const uint32_t colours[PALETTE_ENTRIES])
{
	for (uint32_t index = 0; index < PALETTE_ENTRIES; index++)
		igd_write(PALETTE(display.pipe) + 4 * index, colours[index]);
}

static bool is_lit(unsigned transcoder)
{
	return (igd_read(TRANSCODER_PORT(transcoder)) & TRANSCODER_PORT_ENABLE) &&
	       (igd_read(TRANSCODER_CONFIG(transcoder)) & TRANSCODER_RUNNING);
}

/* The well feeds all but pipe A and the embedded panel. Firmware's own request may not last. */
static bool hold_power_well(void)
{
	bool was_on = igd_read(POWER_WELL_DRIVER) & POWER_WELL_ON;

	if (!was_on && !is_lit(TRANSCODER_EDP))
		return false;
	igd_write(POWER_WELL_DRIVER, POWER_WELL_REQUEST);
	if (!igd_wait(POWER_WELL_DRIVER, POWER_WELL_ON, POWER_WELL_ON, POWER_WELL_TIMEOUT))
		return false;

	/* Until this is rewritten, a VGA unit that has lost power reports unclaimed accesses. */
	if (!was_on)
		port_write(VGA_OUTPUT_WRITE, 1, port_read(VGA_OUTPUT_READ, 1));
	return true;
}

static void retire_vga(void)
{
	if (igd_read(VGA_CONTROL) & VGA_OFF)
		return;
	port_write(VGA_SEQUENCER_INDEX, 1, VGA_CLOCKING);
	port_write(VGA_SEQUENCER_DATA, 1, port_read(VGA_SEQUENCER_DATA, 1) | VGA_SCREEN_OFF);
	time_delay(VGA_DRAIN_TIME);
	igd_write(VGA_CONTROL, VGA_OFF);
}

/* It must have been off for a vblank before the plane that feeds it may be. */
static void retire_pixel_storage(void)
{
	if (igd_info()->device_id >> 8 != LOW_POWER_PACKAGE ||
	    !(igd_read(PIXEL_STORAGE) & PIXEL_STORAGE_ON))
		return;
	igd_write(PIXEL_STORAGE, 0);
	igd_display_wait_past(igd_read(FRAME_COUNT(0)));
}

/* Firmware's watermarks suit only its own plane. The highest suit any, at some cost in power. */
static void reset_pipes(void)
{
	/* Without this, turning every plane off can hang the machine. */
	igd_update(ARBITER_CHICKEN, 0, ARBITER_IDLE_PLANES);
	igd_write(COMPRESSION, 0);
	for (unsigned level = LOW_POWER_LEVELS; level; level--)
		igd_write(LOW_POWER_WATERMARK(level), 0);
	for (unsigned pipe = 0; pipe < DISPLAY_PIPES; pipe++) {
		for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
			write_plane(pipe, id, &(struct igd_plane){0});
		igd_write(WATERMARK(pipe), WATERMARK_HIGHEST);
		igd_write(GAMMA_MODE(pipe), GAMMA_8_BIT);
	}
}

/* Just after the next vblank has begun, when the count of frames and the line agree. */
static bool find_beam(struct beam *beam)
{
	if (!igd_display_wait_past(igd_display_frame_count()))
		return false;
	time_delay(UPDATE_TIME);
	*beam = sight_beam();
	return true;
}

/* Each kind of port is clocked in its own way, and timing a frame works for all of them. */
static bool time_frame(void)
{
	struct beam from, to;

	if (!find_beam(&from) || !find_beam(&to))
		return false;

	uint64_t frames = to.frame - from.frame;
	uint64_t lines = frames * display.lines + from.lines_left - to.lines_left;
	uint64_t measured = (to.time - from.time) * display.lines / MAX(lines, 1);

	display.monitor.frame_time = MIN(MAX(measured, SHORTEST_FRAME), LONGEST_FRAME);
	return true;
}

static bool adopt(unsigned transcoder)
{
	if (!is_lit(transcoder) ||
	    (igd_read(TRANSCODER_CONFIG(transcoder)) & TRANSCODER_INTERLACED))
		return false;

	uint32_t route = igd_read(TRANSCODER_PORT(transcoder));
	uint32_t vertical = igd_read(VERTICAL_TOTAL(transcoder));
	unsigned input = (unsigned)bits(route, 14, 12);
	bool embedded = transcoder == TRANSCODER_EDP;
	bool unfitted = embedded && input == EDP_FROM_A_UNFITTED;

	display.pipe = !embedded ? transcoder : unfitted ? 0 : input - EDP_FROM_A;
	display.widest_fitted = unfitted ? 0 : WIDEST_FITTED(display.pipe);
	display.lines = (uint32_t)bits(vertical, 28, 16) + 1;
	display.monitor.size = (struct igd_size){
		(uint32_t)bits(igd_read(HORIZONTAL_TOTAL(transcoder)), 11, 0) + 1,
		(uint32_t)bits(vertical, 11, 0) + 1,
	};
	if (display.pipe >= DISPLAY_PIPES || !time_frame())
		return false;
	log_line("display: %ux%u at %lu Hz on pipe %c, port %c", display.monitor.size.width,
		 display.monitor.size.height,
		 (uint64_t)(SECOND + display.monitor.frame_time / 2) / display.monitor.frame_time,
		 'A' + display.pipe, 'A' + (embedded ? 0 : (int)bits(route, 30, 28)));
	return true;
}

void igd_display_take_over(void)
{
	/* A machine that has both is more likely to be watched on its external monitor. */
	static const unsigned transcoders[] = {0, 1, 2, TRANSCODER_EDP};

	memset(&display, 0, sizeof(display));
	if (hold_power_well()) {
		retire_vga();
		retire_pixel_storage();
		reset_pipes();
		for (size_t index = 0; index < ARRAY_SIZE(transcoders) && !display.lit; index++)
			display.lit = adopt(transcoders[index]);
	}
	if (display.lit)
		igd_display_show(&(struct igd_frame){.size = display.monitor.size});
	else
		log_line("display: firmware left no monitor lit");
}
