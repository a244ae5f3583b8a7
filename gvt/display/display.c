/* The life of a virtual display, and which one has the physical monitor. */
#include "gvt/display/display.h"

#include "gvt/display/vdisplay.h"
#include "gvt/display/window.h"

#define HEADLESS_RATE 60

static struct vgpu *foreground;

void vdisplays_init(void)
{
	window_init();
}

bool vdisplay_create(struct vgpu *vgpu, const struct vgpu_config *config)
{
	struct vdisplay *display = vgpu_alloc(vgpu, sizeof(*display));

	if (!display)
		return false;
	vgpu->display = display;
	display->vgpu = vgpu;
	display->size = (struct igd_size){config->width, config->height};
	if (config->width) {
		vblank_init(display, edid_build(display->edid, config->width, config->height));
	} else {
		vblank_init(display, HEADLESS_RATE);
		display_fuse_off(vgpu);
	}
	return true;
}

static void set_shown(struct vgpu *vgpu, bool shown)
{
	spin_guard(&vgpu->lock);
	vblank_catch_up(vgpu);
	vgpu->display->shown = shown;
	if (shown) {
		vgpu->display->palette_changed = true;
		scan_out_update(vgpu);
		vblank_follow_monitor(vgpu);
	}
	vblank_schedule(vgpu);
}

static void hand_over(struct vgpu *next)
{
	struct vgpu *previous = foreground;

	if (previous)
		set_shown(previous, false);
	window_disown();
	if (next)
		set_shown(next, true);
	else
		scan_out_show(NULL);
	if (previous) {
		previous->display->was_shown = true;
		previous->display->last_frame = igd_display_frame_count();
		previous->display->hidden_at = time_now();
	}
	foreground = next;
}

bool vdisplay_show(struct vgpu *vgpu, struct error *error)
{
	const struct igd_monitor *monitor = igd_monitor();
	struct igd_size size = vgpu->display->size;

	if (!monitor)
		return failure(error, "there is no monitor: firmware left none lit");
	if (!size.width)
		return failure(error, "%s has no screen: its resolution is none", vgpu->name);
	if (!igd_display_fits(size))
		return failure(error,
			       "%s is %ux%u, which the panel fitter cannot scale to the monitor's "
			       "%ux%u",
			       vgpu->name, size.width, size.height, monitor->size.width,
			       monitor->size.height);
	if (vgpu != foreground)
		hand_over(vgpu);
	return true;
}

bool vdisplay_detach(struct vgpu *vgpu)
{
	const struct vdisplay *display = vgpu->display;

	if (vgpu == foreground)
		hand_over(NULL);

	/* A pipe that has stopped is left for vdisplay_destroy() to report. */
	return !display->was_shown || igd_display_frame_count() != display->last_frame ||
	       time_now() - display->hidden_at > 2 * igd_monitor()->frame_time;
}

void vdisplay_destroy(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;

	if (!display)
		return;
	if (vgpu == foreground)
		hand_over(NULL);

	/* The planes go on reading this guest's memory until the vblank. */
	if (display->was_shown && !igd_display_wait_past(display->last_frame))
		log_line("display: the pipe has stopped");
	timer_set(&display->timer, TIME_NEVER);
	memory_free(display, sizeof(*display));
	vgpu->display = NULL;
}
