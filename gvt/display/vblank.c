/*
 * The virtual beam. Its place follows from the time, so a timer runs only while a vblank has
 * something to do. The rate is never the guest's to choose: it is the virtual monitor's, or the
 * physical one's while the guest is shown, so that a flip completes when it really has.
 */
#include "gvt/core/interrupt.h"
#include "gvt/display/vdisplay.h"

#define HDMI_SCAN_LINE_LAG 2
/* Drivers start no update in the last 100 us of a frame, which they round up to whole lines. */
#define END_OF_FRAME (200 * USEC)
#define RETRY_TIME   (100 * USEC)

static uint64_t frame_time(const struct vdisplay *display)
{
	return display->shown ? igd_monitor()->frame_time : display->own_frame_time;
}

static uint32_t events_at_vblank(const struct vdisplay *display)
{
	uint32_t events = 0;

	for (unsigned pipe = 0; pipe < VIRTUAL_PIPES; pipe++) {
		if (!display->pipes[pipe].running)
			continue;
		events |= VBLANK_INTERRUPT(pipe);
		for (enum igd_plane_id id = IGD_PRIMARY; id < IGD_PLANES; id++)
			if (display->pipes[pipe].flipping & BIT(id))
				events |= FLIP_INTERRUPT(pipe, id);
	}
	return events & display->unmasked;
}

static void finish_frames(struct vgpu *vgpu, unsigned pipe, uint32_t frames)
{
	struct vpipe *state = &vgpu->display->pipes[pipe];

	if (state->running)
		*vreg(vgpu, FRAME_COUNT(pipe)) += frames;
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		*vreg(vgpu, PLANE(pipe, id) + PLANE_LIVE_ADDRESS) = state->planes[id].address.raw;
	state->flipping = 0;
}

void vblank_follow_monitor(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;
	uint64_t counted = display->next_vblank - frame_time(display);

	/* One that is this close to the vblank that was last counted is the same one. */
	display->next_vblank = igd_display_next_vblank();
	if (display->next_vblank - counted < frame_time(display) / 8)
		display->next_vblank += frame_time(display);
}

void vblank_catch_up(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;
	uint64_t now = time_now();

	if (now < display->next_vblank)
		return;

	uint64_t frames = (now - display->next_vblank) / frame_time(display) + 1;

	interrupt_raise(vgpu, DISPLAY_INTERRUPTS, events_at_vblank(display));
	for (unsigned pipe = 0; pipe < VIRTUAL_PIPES; pipe++)
		finish_frames(vgpu, pipe, (uint32_t)frames);
	display->next_vblank += frames * frame_time(display);
	if (!display->shown)
		return;
	vblank_follow_monitor(vgpu);
	if (display->palette_changed)
		palette_load(vgpu, scan_out_pipe(vgpu));
	display->palette_changed = false;
}

void vblank_schedule(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;
	bool needed = events_at_vblank(display) || (display->shown && display->palette_changed);

	timer_set(&display->timer, needed ? display->next_vblank : TIME_NEVER);
}

static void tick(struct timer *timer)
{
	struct vgpu *vgpu = container_of(timer, struct vdisplay, timer)->vgpu;

	/* The guest can keep its own lock for long, and this CPU must not wait for that. */
	if (!spin_try_lock(&vgpu->lock)) {
		timer_set(timer, time_now() + RETRY_TIME);
		return;
	}
	vblank_catch_up(vgpu);
	vblank_schedule(vgpu);
	spin_unlock(&vgpu->lock);
}

void vblank_init(struct vdisplay *display, unsigned rate)
{
	display->own_frame_time = SECOND / rate;
	display->next_vblank = time_now();
	timer_init(&display->timer, tick);
}

void vblank_mask_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	vblank_catch_up(vgpu);
	vgpu->display->unmasked = ~*vreg(vgpu, offset);
	vblank_schedule(vgpu);
}

void vblank_reading(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset UNUSED)
{
	vblank_catch_up(vgpu);
}

static uint64_t time_left_in_frame(struct vgpu *vgpu)
{
	uint64_t now = time_now();

	vblank_catch_up(vgpu);
	return (vgpu->display->next_vblank - now - 1) % frame_time(vgpu->display);
}

/*
 * A driver that finds the beam at the end of a frame sleeps until it has moved on. If its vCPU then
 * stays away for whole frames, it finds the beam there again, and updates the planes across the
 * vblank. So a guest that missed the start of this frame is held for the moment that is left of it.
 */
static uint64_t look_at_beam(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;
	uint64_t left = time_left_in_frame(vgpu);

	if (left > frame_time(display) / 2)
		display->watched_frame_end = display->next_vblank;
	if (left >= END_OF_FRAME || display->watched_frame_end == display->next_vblank)
		return left;
	time_delay(left + 1);
	return time_left_in_frame(vgpu);
}

void scan_line_reading(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	const struct vdisplay *display = vgpu->display;
	uint32_t vertical = *vreg(vgpu, VERTICAL_TOTAL(pipe_of(offset)));
	uint64_t active = bits(vertical, 11, 0) + 1;
	uint64_t lines = bits(vertical, 28, 16) + 1;
	uint64_t left = look_at_beam(vgpu);
	uint64_t into_frame = (frame_time(display) - 1 - left) * lines / frame_time(display);
	uint64_t line = (lines + active + into_frame - HDMI_SCAN_LINE_LAG) % lines;

	*vreg(vgpu, offset) = display->pipes[pipe_of(offset)].running ? (uint32_t)line : 0;
}
