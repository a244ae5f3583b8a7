#include "gvt/memory/area.h"

static gma_t areas;

void areas_init(void)
{
	areas = igd_ggtt_reserve(GVT_MAX_VGPUS * AREA_SIZE);
}

gma_t vgpu_area(const struct vgpu *vgpu, uint64_t offset)
{
	return gma_add(areas, (uint32_t)(vgpu->id * AREA_SIZE + offset));
}
