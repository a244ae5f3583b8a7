#include "gvt/memory/mirror.h"

#include "gvt/memory/ggtt.h"

static void translate(struct vgpu *vgpu, struct mirror *mirror, uint32_t index, uint32_t entry)
{
	mirror->seen[index] = entry;
	igd_ggtt_set(gma_add(mirror->host, index * (uint32_t)PAGE_SIZE),
		     ggtt_translate(vgpu, entry));
}

static uint32_t guest_entry(const struct vgpu *vgpu, const struct mirror *mirror, uint32_t index)
{
	return ggtt_load_entry(vgpu, vgma_add(mirror->guest, index * (uint32_t)PAGE_SIZE));
}

void mirror_update(struct vgpu *vgpu, struct mirror *mirror)
{
	bool changed = false;

	for (uint32_t index = 0;; index++) {
		index = ggtt_next_change(vgpu, mirror->guest, mirror->seen, index, mirror->pages);
		if (index == mirror->pages)
			break;
		translate(vgpu, mirror, index, guest_entry(vgpu, mirror, index));
		changed = true;
	}
	if (changed)
		igd_ggtt_flush();
}

void mirror_extend(struct vgpu *vgpu, struct mirror *mirror, uint32_t pages)
{
	if (pages <= mirror->pages)
		return;
	for (; mirror->pages < pages; mirror->pages++)
		translate(vgpu, mirror, mirror->pages, guest_entry(vgpu, mirror, mirror->pages));
	igd_ggtt_flush();
}
