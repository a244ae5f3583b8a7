/* From a binding table's entry to the surface state that it points to. */
#include "tools/model/surface/binding.h"

#include "tools/model/gpu.h"

#define STATE_POINTER 0xffffffe0u

bool hsw_swizzled(const struct hsw_gpu *gpu)
{
	return REG(gpu, ARB_MODE) & ARB_MODE_SWIZZLE;
}

bool hsw_bound_image(struct engine *engine, uint32_t table, uint32_t index, struct image *image)
{
	struct page_cache *pages = hsw_pages(engine);
	uint32_t base = hsw_state_base(engine->gpu, BASE_SURFACE);
	uint32_t entry, state[SURFACE_STATE_WORDS];

	hsw_read(pages, base + (table & STATE_POINTER) + index * 4, &entry, sizeof(entry));
	hsw_read(pages, base + (entry & STATE_POINTER), state, sizeof(state));
	hsw_image_decode(state, hsw_swizzled(engine->gpu), image);
	if (image->type == SURFTYPE_NULL)
		return false;
	if (!image->format)
		hsw_unsupported(engine->gpu, "surface format %#x", image->format_number);
	return image->format != NULL;
}
