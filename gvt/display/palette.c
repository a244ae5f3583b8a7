/* A guest's gamma tables. Whichever it uses, the physical pipe gets 256 colours of 8 bits. */
#include "gvt/display/vdisplay.h"

#define INDEX_ADVANCES BIT(15)
#define INDEX_VALUE    (FINE_PALETTE_ENTRIES - 1U)
#define COLOUR_BITS    0xffffffU

/* The palette is not double-buffered, so it is loaded during the vblank. */
void palette_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset UNUSED)
{
	if (!vgpu->display->shown || vgpu->display->palette_changed)
		return;
	vblank_catch_up(vgpu);
	vgpu->display->palette_changed = true;
	vblank_schedule(vgpu);
}

static uint32_t *next_fine_entry(struct vgpu *vgpu, uint32_t offset)
{
	unsigned pipe = offset == FINE_PALETTE_DATA(1);
	uint32_t *index = vreg(vgpu, FINE_PALETTE_INDEX(pipe));
	uint32_t *entry = &vgpu->display->pipes[pipe].fine_palette[*index & INDEX_VALUE];

	if (*index & INDEX_ADVANCES)
		*index = (*index & ~INDEX_VALUE) | ((*index + 1) & INDEX_VALUE);
	return entry;
}

void fine_palette_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset)
{
	*next_fine_entry(vgpu, offset) = *vreg(vgpu, offset);
	palette_written(vgpu, row, offset);
}

void fine_palette_reading(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	*vreg(vgpu, offset) = *next_fine_entry(vgpu, offset);
}

static uint32_t colour_at(const struct vgpu *vgpu, unsigned pipe, unsigned level)
{
	uint32_t mode = *vreg(vgpu, GAMMA_MODE(pipe)) & GAMMA_MODE_MASK;

	if (mode != GAMMA_10_BIT && mode != GAMMA_SPLIT)
		return *vreg(vgpu, PALETTE(pipe) + 4 * level) & COLOUR_BITS;

	/* Of a split table, the second half is the one for the output. */
	unsigned first = mode == GAMMA_SPLIT ? FINE_PALETTE_ENTRIES / 2 : 0;
	unsigned index = first + level * (INDEX_VALUE - first) / (PALETTE_ENTRIES - 1);
	uint32_t fine = vgpu->display->pipes[pipe].fine_palette[index];

	return (uint32_t)(bits(fine, 29, 22) << 16 | bits(fine, 19, 12) << 8 | bits(fine, 9, 2));
}

void palette_load(struct vgpu *vgpu, unsigned pipe)
{
	uint32_t colours[PALETTE_ENTRIES];

	for (unsigned level = 0; level < PALETTE_ENTRIES; level++)
		colours[level] = colour_at(vgpu, pipe, level);
	igd_display_set_palette(colours);
}
