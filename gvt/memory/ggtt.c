#include "gvt/memory/ggtt.h"

static size_t entries_size(const struct vgpu *vgpu)
{
	return (vgpu->low.size + vgpu->high.size) / PAGE_SIZE * sizeof(uint32_t);
}

/* Command streamers prefetch, so each window stops a page short of the next guest's. */
static struct window window_of(gma_t base, uint64_t share)
{
	return (struct window){base.raw, (uint32_t)(share - PAGE_SIZE)};
}

bool ggtt_create(struct vgpu *vgpu)
{
	const struct vgpu_layout *layout = &vgpu->layout;

	vgpu->low = window_of(layout->aperture_base, layout->share.aperture);
	vgpu->high = window_of(layout->graphics_memory_base, layout->share.graphics_memory);
	vgpu->ggtt = vgpu_alloc(vgpu, entries_size(vgpu));

	/* A scratch page can be written, so no two guests may have the same one. */
	vgpu->scratch_page = vgpu_alloc_for_gpu(vgpu, PAGE_SIZE);
	if (!vgpu->ggtt || !vgpu->scratch_page)
		return false;
	vgpu->scratch_entry = igd_pte(memory_to_hpa(vgpu->scratch_page), PTE_WRITE_BACK);
	igd_ggtt_fill(layout->aperture_base, layout->share.aperture, vgpu->scratch_entry);
	igd_ggtt_fill(layout->graphics_memory_base, layout->share.graphics_memory,
		      vgpu->scratch_entry);
	return true;
}

void ggtt_destroy(struct vgpu *vgpu)
{
	igd_ggtt_clear(vgpu->layout.aperture_base, vgpu->layout.share.aperture);
	igd_ggtt_clear(vgpu->layout.graphics_memory_base, vgpu->layout.share.graphics_memory);
	igd_memory_free(vgpu->scratch_page, PAGE_SIZE);
	memory_free(vgpu->ggtt, entries_size(vgpu));
}

static uint32_t *find_entry(const struct vgpu *vgpu, gma_t address)
{
	uint32_t into_high = address.raw - vgpu->high.start;
	uint32_t into_low = address.raw - vgpu->low.start;

	if (into_high < vgpu->high.size)
		return &vgpu->ggtt[(vgpu->low.size + into_high) / PAGE_SIZE];
	if (into_low < vgpu->low.size)
		return &vgpu->ggtt[into_low / PAGE_SIZE];
	return NULL;
}

uint32_t ggtt_translate(struct vgpu *vgpu, uint32_t entry)
{
	if (!(entry & ENTRY_VALID))
		return vgpu->scratch_entry;

	void *page = vgpu_guest_page(vgpu, entry_page(entry, PTE_HIGH_ADDRESS));

	if (unlikely(!page)) {
		vgpu_refuse(vgpu, GVT_REFUSED_PAGE, "page table entry", entry);
		return vgpu->scratch_entry;
	}
	return igd_pte(memory_to_hpa(page), entry & PTE_CACHING);
}

uint32_t ggtt_read(const struct vgpu *vgpu, gma_t address)
{
	const uint32_t *entry = find_entry(vgpu, address);

	return entry ? *entry : 0;
}

/*
 * A guest's directory entries are translated like any other, so they map its own tables as data.
 * The hardware walks only shadow directories, which lie outside every window.
 */
void ggtt_write(struct vgpu *vgpu, gma_t address, uint32_t entry)
{
	uint32_t *stored = find_entry(vgpu, address);

	/* i915 writes to the ballooned parts at probe and resume, so that is no offence. */
	if (!stored || *stored == entry)
		return;
	if (unlikely(vgpu->protection.count) && !protect_allows_remap(vgpu, address))
		return;
	*stored = entry;
	igd_ggtt_set(address, ggtt_translate(vgpu, entry));
	ppgtt_ggtt_changed(&vgpu->ppgtt, address);
}

void *ggtt_host_page(struct vgpu *vgpu, gma_t address)
{
	uint32_t entry = ggtt_read(vgpu, address);

	return entry & ENTRY_VALID ? vgpu_guest_page(vgpu, entry_page(entry, PTE_HIGH_ADDRESS))
				   : NULL;
}
