/*
 * The virtual display's registers: two pipes, and an HDMI monitor on port B. Clocks, ports and
 * watermarks are only stored, since a driver checks that they read back.
 */
#include "gvt/display/display.h"
#include "gvt/display/vdisplay.h"

#define DISPLAY_CHICKEN		  0x42000
#define DISPLAY_FUSES		  0x42014
#define DISPLAY_FUSED_OFF	  BIT(30)
#define PIPE_C_FUSED_OFF	  BIT(28)
#define PIPE_CHICKEN		  0x420b0 /* four, then four for the transcoders */
#define HOT_PLUG		  0x44030
#define DISPLAY_ERRORS		  0x44040
#define RENDER_RESPONSE_MASK	  0x44050
#define SPRITE_WATERMARKS	  0x45120
#define FIFO_PARTITION		  0x45260
#define LINE_TIME		  0x45270
#define SPLL_CONTROL		  0x46020
#define WRPLL_CONTROL(pll)	  (0x46040 + 0x20 * (pll))
#define PORT_CLOCKS		  0x46100
#define PORT_CLOCK_NONE		  (7U << 29)
#define TRANSCODER_CLOCKS	  0x46140
#define RESET_HANDSHAKE		  0x46408
#define COLOUR_MATRIX(pipe)	  (0x49010 + 0x100 * (pipe))
#define GAMMA_LIMITS(pipe)	  (PALETTE(pipe) + 0x410)
#define CRC_CONTROL(pipe)	  (HORIZONTAL_TOTAL(pipe) + 0x50)
#define INFOFRAMES(pipe)	  (HORIZONTAL_TOTAL(pipe) + 0x200)
#define PORT_BUFFER(port)	  (0x64000 + 0x100 * (port))
#define PORT_BUFFER_ENABLE	  BIT(31)
#define PORT_BUFFER_IDLE	  BIT(7)
#define PORT_TRANSPORT(port)	  (PORT_BUFFER(port) + 0x40)
#define PORT_B			  1
#define PSR_CONTROL		  0x64800
#define PSR_MASK		  0x64834
#define PSR_IDENTITY		  0x64838
#define PORT_B_LEVELS		  0x64e60
#define AUDIO_PINS		  0x650c0
#define SPRITE_RAMP(pipe)	  (SCAN_LINE(pipe) + 0x400)
#define SOUTH_CHICKEN		  0xc2000
#define SOUTH_FUSES		  0xc2014
#define SOUTH_FUSED_OFF		  BIT(7)
#define SOUTH_NO_CRT		  BIT(6)
#define SOUTH_HAS_PORT_B	  BIT(2)
#define SOUTH_CLOCK_GATING	  0xc2020
#define SOUTH_HOT_PLUG		  0xc4030
#define SOUTH_ERRORS		  0xc4040
#define I2C_PINS		  0xc5010
#define GMBUS_INTERRUPTS	  0xc5110
#define GMBUS_LONG_INDEX	  0xc5120
#define SIDEBAND		  0xc6000 /* address and data */
#define SIDEBAND_STATUS		  0xc6008
#define SOUTH_PIXEL_CLOCK	  0xc6020
#define SOUTH_RAW_CLOCK		  0xc6204
#define SOUTH_TRANSCODER	  0xf0008
#define TRANSCODER_CHICKEN	  0xf0060
#define LCPLL_CONTROL		  0x130040
#define LCPLL_LOCKED		  BIT(30)
#define LCPLL_PLL_DISABLE	  BIT(31)
#define LCPLL_CD_SOURCE_FCLK	  BIT(21)
#define LCPLL_CD_SOURCE_FCLK_DONE BIT(19)
#define BLC_PWM_CPU_CTL2	  0x48250
#define HSW_BLC_PWM2_CTL	  0x48350
#define UTIL_PIN_CTL		  0x48400
#define PCH_PP_STATUS		  0xc7200
#define BLC_PWM_PCH_CTL1	  0xc8250
#define PCH_GTC_CTL		  0xe7000
#define D_COMP_HSW		  0x145f0c
#define MEMORY_LATENCIES	  0x145d10
#define LATENCY_AWAKE		  4 /* in 100 ns. With no others, a driver uses no low-power levels. */

static void switch_power_well(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t *control = vreg(vgpu, offset);

	*control = *control & POWER_WELL_REQUEST ? POWER_WELL_REQUEST | POWER_WELL_ON : 0;
}

/* A driver turns the display's clock off as it suspends, and waits to see each step done. */
static void switch_lcpll(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t *control = vreg(vgpu, offset);

	*control &= ~(LCPLL_LOCKED | LCPLL_CD_SOURCE_FCLK_DONE);
	if (!(*control & LCPLL_PLL_DISABLE))
		*control |= LCPLL_LOCKED;
	if (*control & LCPLL_CD_SOURCE_FCLK)
		*control |= LCPLL_CD_SOURCE_FCLK_DONE;
}

static void switch_port(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t *buffer = vreg(vgpu, offset);

	*buffer = *buffer & PORT_BUFFER_ENABLE ? *buffer & ~PORT_BUFFER_IDLE
					       : *buffer | PORT_BUFFER_IDLE;
}

/* clang-format off */
#define PLANE_ROWS(pipe, id) \
	{AT(PLANE(pipe, id), PLANE_ADDRESS(id) / 4)}, \
	{AT(PLANE(pipe, id) + PLANE_ADDRESS(id), 1), .written = plane_armed}, \
	{AT(PLANE(pipe, id) + PLANE_ADDRESS(id) + 4, (PLANE_OFFSET - PLANE_ADDRESS(id)) / 4)}, \
	{AT(PLANE(pipe, id) + PLANE_LIVE_ADDRESS, 1), CONSTANT, .reading = vblank_reading}

#define PIPE_ROWS(pipe) \
	{AT(HORIZONTAL_TOTAL(pipe), 6)}, \
	{AT(PIPE_SOURCE(pipe), 1), .written = pipe_changed}, \
	{AT(PIPE_SOURCE(pipe) + 4, 12)}, \
	{AT(CRC_CONTROL(pipe), 1), CONSTANT}, \
	{AT(INFOFRAMES(pipe), 96)}, \
	{AT(TRANSCODER_PORT(pipe), 5)}, \
	{AT(TRANSCODER_CONFIG(pipe), 1), .written = pipe_switched}, \
	{AT(SCAN_LINE(pipe), 1), CONSTANT, .reading = scan_line_reading}, \
	{AT(FRAME_COUNT(pipe), 1), CONSTANT, .reading = vblank_reading}, \
	PLANE_ROWS(pipe, IGD_CURSOR), \
	PLANE_ROWS(pipe, IGD_PRIMARY), \
	PLANE_ROWS(pipe, IGD_SPRITE), \
	{AT(SPRITE_RAMP(pipe), 22)}, \
	{AT(FITTER_POSITION(pipe), 5)}, \
	{AT(COLOUR_MATRIX(pipe), 15)}, \
	{AT(PALETTE(pipe), PALETTE_ENTRIES), .written = palette_written}, \
	{AT(FINE_PALETTE_INDEX(pipe), 1)}, \
	{AT(FINE_PALETTE_DATA(pipe), 1), .reading = fine_palette_reading, \
	 .written = fine_palette_written}, \
	{AT(GAMMA_LIMITS(pipe), 7)}, \
	{AT(GAMMA_MODE(pipe), 1), .written = palette_written}, \
	{AT(WATERMARK(pipe), 1)}
/* clang-format on */

static const struct vreg rows[] = {
	PIPE_ROWS(0),
	PIPE_ROWS(1),

	/* This takes the place of the core's row, which only stores the mask. */
	{AT(DISPLAY_INTERRUPTS + INTERRUPT_MASK, 1), .initial = ALL_BITS,
	 .written = vblank_mask_written},

	{AT(GMBUS_SELECT, 1)},
	{AT(GMBUS_COMMAND, 1), .written = gmbus_command_written},
	{AT(GMBUS_STATUS, 1), CONSTANT},
	{AT(GMBUS_DATA, 1), .reading = gmbus_data_reading},
	{AT(GMBUS_INTERRUPTS, 1)},
	{AT(GMBUS_LONG_INDEX, 1)},
	{AT(I2C_PINS, 6)},

	{AT(DISPLAY_FUSES, 1), .initial = PIPE_C_FUSED_OFF, CONSTANT},
	{AT(SOUTH_FUSES, 1), .initial = SOUTH_NO_CRT | SOUTH_HAS_PORT_B, CONSTANT},
	{AT(PORT_BUFFER(0), 1), .initial = PORT_BUFFER_IDLE, CONSTANT},
	{AT(PORT_BUFFER(PORT_B), 1), .initial = PORT_BUFFER_IDLE, .written = switch_port},
	{AT(PORT_TRANSPORT(PORT_B), 2)},
	{AT(PORT_B_LEVELS, 20)},
	{AT(HOT_PLUG, 1)},
	{AT(SOUTH_HOT_PLUG, 1)},

	/* What a driver looks at only to find it off. */
	{AT(VGA_CONTROL, 1), .initial = VGA_OFF},
	{AT(COMPRESSION, 1)},
	{AT(TRANSCODER_PORT(TRANSCODER_EDP), 1), CONSTANT},
	{AT(SOUTH_TRANSCODER, 1), CONSTANT},
	{AT(BLC_PWM_CPU_CTL2, 1), CONSTANT},
	{AT(HSW_BLC_PWM2_CTL, 1), CONSTANT},
	{AT(BLC_PWM_PCH_CTL1, 1), CONSTANT},
	{AT(UTIL_PIN_CTL, 1), CONSTANT},
	{AT(PCH_PP_STATUS, 1), CONSTANT},
	{AT(PCH_GTC_CTL, 1), CONSTANT},
	{AT(AUDIO_PINS, 1)},
	{AT(PSR_CONTROL, 1)},
	{AT(PSR_MASK, 1)},
	{AT(PSR_IDENTITY, 1), VREG_WRITE_CLEARS},
	{AT(DISPLAY_ERRORS, 1), VREG_WRITE_CLEARS},
	{AT(SOUTH_ERRORS, 1), VREG_WRITE_CLEARS},

	/* Power and clocks. A driver needs the first two even when the display is fused off. */
	{AT(POWER_WELL_CONTROL, 4), VREG_TRAP_POWER, .written = switch_power_well},
	{AT(LCPLL_CONTROL, 1), .initial = LCPLL_LOCKED, .written = switch_lcpll},
	{AT(D_COMP_HSW, 1), CONSTANT},
	{AT(SPLL_CONTROL, 1)},
	{AT(WRPLL_CONTROL(0), 1)},
	{AT(WRPLL_CONTROL(1), 1)},
	{AT(PORT_CLOCKS, 5), .initial = PORT_CLOCK_NONE},
	{AT(TRANSCODER_CLOCKS, VIRTUAL_PIPES)},
	{AT(SIDEBAND, 2)},
	{AT(SIDEBAND_STATUS, 1), CONSTANT},
	{AT(SOUTH_PIXEL_CLOCK, 1)},
	{AT(SOUTH_RAW_CLOCK, 1)},
	{AT(SOUTH_CLOCK_GATING, 1)},

	{AT(MEMORY_LATENCIES, 1), .initial = LATENCY_AWAKE, CONSTANT},
	{AT(MEMORY_LATENCIES + 4, 1), CONSTANT},
	{AT(WATERMARK(2), 1)},
	{AT(LOW_POWER_WATERMARK(1), LOW_POWER_LEVELS)},
	{AT(SPRITE_WATERMARKS, LOW_POWER_LEVELS)},
	{AT(FIFO_PARTITION, 1)},
	{AT(LINE_TIME, VIRTUAL_PIPES)},

	{AT(RENDER_RESPONSE_MASK, 1)},
	{AT(RESET_HANDSHAKE, 1)},
	{AT(DISPLAY_CHICKEN, 2)},
	{AT(ARBITER_CHICKEN, 1)},
	{AT(PIPE_CHICKEN, 8)},
	{AT(SOUTH_CHICKEN, 2)},
	{AT(TRANSCODER_CHICKEN, 2)},
};

const struct vreg_table display_registers = {rows, ARRAY_SIZE(rows)};

void display_fuse_off(struct vgpu *vgpu)
{
	*vreg(vgpu, DISPLAY_FUSES) = DISPLAY_FUSED_OFF;
	*vreg(vgpu, SOUTH_FUSES) = SOUTH_FUSED_OFF;
}
