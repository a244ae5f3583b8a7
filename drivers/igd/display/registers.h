/* The registers of Haswell's display engine, as offsets into BAR0. */
#pragma once

#include "lib/base.h"

#define DISPLAY_PIPES  3
#define TRANSCODER_EDP 15 /* the others are numbered like their pipes */

#define VGA_CONTROL	    0x41000
#define VGA_OFF		    BIT(31)
#define ARBITER_CHICKEN	    0x42080
#define ARBITER_IDLE_PLANES BIT(14)
#define COMPRESSION	    0x43208
#define PIXEL_STORAGE	    0x43408 /* IPS, which only pipe A of the low-power package has */
#define PIXEL_STORAGE_ON    BIT(31)
#define POWER_WELL_CONTROL  0x45400 /* one for each of four requesters, firmware first */
#define POWER_WELL_DRIVER   0x45404
#define POWER_WELL_REQUEST  BIT(31)
#define POWER_WELL_ON	    BIT(30)

#define WATERMARK(pipe)		   ((pipe) == 2 ? 0x45200U : 0x45100U + 4U * (pipe))
#define WATERMARK_HIGHEST	   (127U << 16 | 127U << 8 | 63U) /* primary, sprite, cursor */
#define LOW_POWER_WATERMARK(level) (0x45104U + 4U * (level))
#define LOW_POWER_LEVELS	   3

#define PALETTE(pipe)	 (0x4a000U + 0x800U * (pipe))
#define PALETTE_ENTRIES	 256
#define GAMMA_MODE(pipe) (PALETTE(pipe) + 0x480)
#define GAMMA_MODE_MASK	 3U
#define GAMMA_8_BIT	 0U
#define GAMMA_10_BIT	 1U
#define GAMMA_SPLIT	 3U

/* Each holds the active count in its low half and the total in its high half, both less one. */
#define HORIZONTAL_TOTAL(transcoder) (0x60000U + 0x1000U * (transcoder))
#define VERTICAL_TOTAL(transcoder)   (HORIZONTAL_TOTAL(transcoder) + 0x0c)

#define PIPE_SOURCE(pipe)	    (HORIZONTAL_TOTAL(pipe) + 0x1c) /* width, height: less one */
#define TRANSCODER_PORT(transcoder) (HORIZONTAL_TOTAL(transcoder) + 0x400)
#define TRANSCODER_PORT_ENABLE	    BIT(31)
#define EDP_FROM_A_UNFITTED	    0 /* bits 14:12 */
#define EDP_FROM_A		    4 /* then B and C */

#define FITTER_POSITION(pipe) (0x68070U + 0x800U * (pipe))
#define FITTER_SIZE(pipe)     (FITTER_POSITION(pipe) + 0x04) /* arms the others */
#define FITTER_CONTROL(pipe)  (FITTER_POSITION(pipe) + 0x10)
#define FITTER_ENABLE	      BIT(31)
#define FITTER_PIPE_SHIFT     29
#define FITTER_MEDIUM_FILTER  BIT(23)

#define SCAN_LINE(pipe)		      (0x70000U + 0x1000U * (pipe))
#define FRAME_COUNT(pipe)	      (SCAN_LINE(pipe) + 0x40)
#define TRANSCODER_CONFIG(transcoder) (SCAN_LINE(transcoder) + 0x08)
#define TRANSCODER_ENABLE	      BIT(31)
#define TRANSCODER_RUNNING	      BIT(30)
#define TRANSCODER_INTERLACED	      (BIT(22) | BIT(21))

enum igd_plane_id {
	IGD_CURSOR,
	IGD_PRIMARY,
	IGD_SPRITE,
	IGD_PLANES,
};

/* A plane's registers change together, at the first vblank after its address is written. */
#define PLANE(pipe, plane)   (SCAN_LINE(pipe) + 0x80 + 0x100U * (plane))
#define PLANE_CONTROL	     0x00
#define PLANE_ADDRESS(plane) ((plane) == IGD_CURSOR ? 0x04U : 0x1cU)
#define PLANE_STRIDE	     0x08
#define PLANE_OFFSET	     0x24
#define PLANE_LIVE_ADDRESS   0x2c
#define SPRITE_POSITION	     0x0c
#define SPRITE_SIZE	     0x10
#define CURSOR_POSITION	     0x08
#define CURSOR_HEIGHT	     0x20

#define PLANE_ENABLE	   BIT(31)
#define PLANE_GAMMA	   BIT(30)
#define PLANE_ROTATED	   BIT(15)
#define PLANE_TILED	   BIT(10)
#define PRIMARY_FORMAT	   (15U << 26)
#define PRIMARY_AT_ONCE	   BIT(9)
#define SPRITE_FORMAT	   (7U << 25)
#define SPRITE_FORMAT_RGB  (2U << 25)
#define SPRITE_RED_FIRST   BIT(20)
#define SPRITE_NO_OWN_RAMP BIT(13)

#define CURSOR_GAMMA	     BIT(26)
#define CURSOR_MODE	     0x27U
#define CURSOR_ARGB_64	     0x27U
#define CURSOR_ARGB_128	     0x22U
#define CURSOR_ARGB_256	     0x23U
#define CURSOR_NEGATIVE	     BIT(15) /* in each half of the position */
#define CURSOR_HEIGHT_ENABLE BIT(31)

/* In the display's bank of interrupts. */
#define VBLANK_INTERRUPT(pipe)	    BIT(5 * (pipe))
#define FLIP_INTERRUPT(pipe, plane) BIT(5 * (pipe) + 2 + (plane))
