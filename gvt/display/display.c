/* The display is fused off. i915 still checks its clock and shakes hands with its power well. */
#include "gvt/display/display.h"

#define DISPLAY_FUSES	     0x42014
#define DISPLAY_FUSED_OFF    BIT(30)
#define SOUTH_FUSES	     0xc2014
#define SOUTH_FUSED_OFF	     BIT(7)
#define LCPLL_CONTROL	     0x130040
#define LCPLL_LOCKED	     BIT(30)
#define POWER_WELL_CONTROL   0x45400 /* one for each of four requesters */
#define POWER_WELL_REQUEST   BIT(31)
#define POWER_WELL_ON	     BIT(30)
#define VGA_CONTROL	     0x41000
#define VGA_OFF		     BIT(31)
#define DISPLAY_ERRORS	     0x44040
#define SOUTH_ERRORS	     0xc4040
#define RENDER_RESPONSE_MASK 0x44050
#define RESET_HANDSHAKE	     0x46408
#define PIPE_CHICKEN	     0x420b0
#define SOUTH_RAW_CLOCK	     0xc6204
#define TRANSCODER_CHICKEN   0xf0060
#define PSR_MASK	     0x64834
#define PSR_IDENTITY	     0x64838

static void switch_power_well(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t *control = vreg(vgpu, offset);

	*control = *control & POWER_WELL_REQUEST ? POWER_WELL_REQUEST | POWER_WELL_ON : 0;
}

static const struct vreg rows[] = {
	{AT(DISPLAY_FUSES, 1), .initial = DISPLAY_FUSED_OFF, CONSTANT},
	{AT(SOUTH_FUSES, 1), .initial = SOUTH_FUSED_OFF, CONSTANT},
	{AT(LCPLL_CONTROL, 1), .initial = LCPLL_LOCKED, .read_only = LCPLL_LOCKED},
	{AT(POWER_WELL_CONTROL, 4), VREG_TRAP_POWER, .written = switch_power_well},
	{AT(VGA_CONTROL, 1), .initial = VGA_OFF},
	{AT(DISPLAY_ERRORS, 1), VREG_WRITE_CLEARS},
	{AT(SOUTH_ERRORS, 1), VREG_WRITE_CLEARS},
	{AT(RENDER_RESPONSE_MASK, 1)},
	{AT(RESET_HANDSHAKE, 1)},
	{AT(PIPE_CHICKEN, 1)},
	{AT(SOUTH_RAW_CLOCK, 1)},
	{AT(TRANSCODER_CHICKEN, 1)},
	{AT(PSR_MASK, 1)},
	{AT(PSR_IDENTITY, 1), VREG_WRITE_CLEARS},
};

const struct vreg_table display_registers = {rows, ARRAY_SIZE(rows)};

bool vdisplay_create(struct vgpu *vgpu UNUSED, const struct vgpu_config *config UNUSED,
		     struct error *error UNUSED)
{
	return true;
}

void vdisplay_destroy(struct vgpu *vgpu UNUSED)
{
}
