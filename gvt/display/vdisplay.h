/* What the parts of the virtual display share. All of it needs the vGPU's lock. */
#pragma once

#include "drivers/igd/display/display.h"
#include "gvt/core/address.h"
#include "gvt/core/vreg.h"
#include "gvt/display/edid.h"

/* One monitor needs one pipe, but only the third can be fused off. */
#define VIRTUAL_PIPES 2

#define FINE_PALETTE_INDEX(pipe) (PALETTE(pipe) + 0x400)
#define FINE_PALETTE_DATA(pipe)	 (PALETTE(pipe) + 0x404)
#define FINE_PALETTE_ENTRIES	 1024

#define GMBUS_SELECT  0xc5100
#define GMBUS_COMMAND 0xc5104
#define GMBUS_STATUS  0xc5108
#define GMBUS_DATA    0xc510c

/* A plane as the guest last armed it, unchecked. The address among the registers is not used. */
struct vplane {
	struct igd_plane registers;
	vgma_t address;
};

struct vpipe {
	bool running;
	struct vplane planes[IGD_PLANES];
	unsigned flipping; /* a bit for each plane that awaits the vblank */
	uint32_t fine_palette[FINE_PALETTE_ENTRIES];
};

struct vdisplay {
	struct vgpu *vgpu;
	struct igd_size size; /* of the virtual monitor, or zeros */
	struct vpipe pipes[VIRTUAL_PIPES];

	uint8_t edid[EDID_SIZE];
	uint8_t edid_offset;
	uint32_t gmbus_left; /* bytes of a read */

	struct timer timer;
	uint64_t own_frame_time;
	uint64_t next_vblank;
	uint64_t watched_frame_end; /* of the last frame in whose first half the beam was read */
	uint32_t unmasked;	    /* interrupts, since the last vblank that was counted */

	/* Only the vGPU that is shown touches the physical display. */
	bool shown;
	bool palette_changed;
	bool size_refused;

	/* For the boot CPU alone: the last physical frame that may hold this guest's memory. */
	bool was_shown;
	uint32_t last_frame;
	uint64_t hidden_at;
};

/* The pipe that a register of a pipe, a plane or a transcoder belongs to. */
static inline unsigned pipe_of(uint32_t offset)
{
	return offset / PAGE_SIZE % VIRTUAL_PIPES;
}

typedef void vreg_hook(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);

/* registers.c */
void display_fuse_off(struct vgpu *vgpu);

/* gmbus.c */
vreg_hook gmbus_command_written, gmbus_data_reading;

/* palette.c */
vreg_hook palette_written, fine_palette_written, fine_palette_reading;
void palette_load(struct vgpu *vgpu, unsigned pipe);

/* scan_out.c */
vreg_hook plane_armed, pipe_switched, pipe_changed;
unsigned scan_out_pipe(const struct vgpu *vgpu);
void scan_out_update(struct vgpu *vgpu);

/* Gives the physical display a frame whose planes are in the window, or black for NULL. */
void scan_out_show(const struct igd_frame *frame);

/* vblank.c */
vreg_hook vblank_mask_written, vblank_reading, scan_line_reading;
void vblank_init(struct vdisplay *display, unsigned rate);

/* Counts the vblanks that have passed. */
void vblank_catch_up(struct vgpu *vgpu);

/* Sets the timer if the next vblank has anything to do. */
void vblank_schedule(struct vgpu *vgpu);

/* Falls into step with the physical display. */
void vblank_follow_monitor(struct vgpu *vgpu);
