#include "gvt/memory/fence.h"

#include "drivers/igd/fence.h"
#include "gvt/memory/ggtt.h"

#define X_TILE_WIDTH  512
#define X_TILE_HEIGHT 8
#define Y_TILE_HEIGHT 32

struct fence {
	uint32_t low, high;
};

static struct fence fence_of(const struct vgpu *vgpu, unsigned index)
{
	const uint32_t *words = vreg(vgpu, FENCE(index));

	return (struct fence){words[0] & (FENCE_PAGE | FENCE_Y_TILED | FENCE_VALID),
			      words[1] & (FENCE_PAGE | FENCE_PITCH)};
}

static uint32_t first_page(struct fence fence)
{
	return fence.low & FENCE_PAGE;
}

static uint32_t last_page(struct fence fence)
{
	return fence.high & FENCE_PAGE;
}

static bool overlaps_another(const struct vgpu *vgpu, unsigned index, struct fence fence)
{
	for (unsigned other = 0; other < vgpu->layout.share.fences; other++) {
		struct fence rival = fence_of(vgpu, other);

		if (other != index && (rival.low & FENCE_VALID) &&
		    first_page(fence) <= last_page(rival) && first_page(rival) <= last_page(fence))
			return true;
	}
	return false;
}

static bool is_confined(const struct vgpu *vgpu, struct fence fence)
{
	bool y_tiled = fence.low & FENCE_Y_TILED;
	uint64_t pitch = ((fence.high & FENCE_PITCH) + 1ULL) * FENCE_PITCH_UNIT;
	uint64_t tile_row = pitch * (y_tiled ? Y_TILE_HEIGHT : X_TILE_HEIGHT);

	if (last_page(fence) < first_page(fence) || (!y_tiled && pitch % X_TILE_WIDTH))
		return false;

	/* An address in a fence can reach anywhere in its row of tiles, even past the last page. */
	uint64_t size = last_page(fence) - first_page(fence) + PAGE_SIZE;
	uint64_t reach = (size + tile_row - 1) / tile_row * tile_row;

	return window_holds(&vgpu->low, VGMA(first_page(fence)), reach);
}

/* The same fence, over the place where the guest's window really is. */
static uint64_t physical_value(const struct vgpu *vgpu, struct fence fence)
{
	uint32_t offset = vgpu->layout.aperture_base.raw - vgpu->low.start;

	return (uint64_t)(fence.high + offset) << 32 | (fence.low + offset);
}

void fence_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	unsigned index = (offset - FENCE(0)) / sizeof(struct fence);
	struct fence fence = fence_of(vgpu, index);
	bool owned = index < vgpu->layout.share.fences;
	bool valid = fence.low & FENCE_VALID;

	if (valid &&
	    (!owned || !is_confined(vgpu, fence) || overlaps_another(vgpu, index, fence))) {
		vgpu_refuse(vgpu, GVT_REFUSED_FENCE, "fence", index);
		valid = false;
	}
	if (owned)
		igd_fence_set(vgpu->layout.first_fence + index,
			      valid ? physical_value(vgpu, fence) : 0);
}

void fences_destroy(struct vgpu *vgpu)
{
	for (unsigned index = 0; index < vgpu->layout.share.fences; index++)
		igd_fence_set(vgpu->layout.first_fence + index, 0);
}
