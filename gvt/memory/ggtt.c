#include "gvt/memory/ggtt.h"

#include "gvt/memory/mirror.h"

#define BLOCK_ENTRIES 16 /* compared at a time */

_Static_assert(GGTT_ENTRIES * sizeof(uint32_t) == VGPU_GGTT_SIZE, "BAR0 holds every entry");

/* Two entries that need not be aligned as one. */
typedef uint64_t entry_pair __attribute__((aligned(4), may_alias));

/* The mirror is followed by its copy of the entries. */
static size_t aperture_mirror_size(const struct vgpu *vgpu)
{
	return sizeof(struct mirror) + vgpu->low.size / PAGE_SIZE * sizeof(uint32_t);
}

bool ggtt_create(struct vgpu *vgpu)
{
	const struct vgpu_layout *layout = &vgpu->layout;

	/*
	 * Every guest believes that its window starts the aperture, so nothing that it holds
	 * depends on the real place. The window stops a page short, so that it never joins the
	 * other one.
	 */
	vgpu->low = (struct window){0, (uint32_t)(layout->share.aperture - PAGE_SIZE)};
	vgpu->high = (struct window){layout->graphics_memory_base.raw,
				     (uint32_t)layout->share.graphics_memory};
	vgpu->aperture = vgpu_alloc(vgpu, aperture_mirror_size(vgpu));
	vgpu->ggtt = vgpu_alloc(vgpu, VGPU_GGTT_SIZE);

	/* A scratch page can be written, so no two guests may have the same one. */
	vgpu->scratch_page = vgpu_alloc_for_gpu(vgpu, PAGE_SIZE);
	if (!vgpu->aperture || !vgpu->ggtt || !vgpu->scratch_page)
		return false;
	*vgpu->aperture = (struct mirror){.guest = VGMA(vgpu->low.start),
					  .host = layout->aperture_base,
					  .pages = vgpu->low.size / PAGE_SIZE,
					  .seen = (uint32_t *)(vgpu->aperture + 1)};
	vgpu->scratch_entry = igd_pte(memory_to_hpa(vgpu->scratch_page), PTE_WRITE_BACK);
	igd_ggtt_fill(layout->aperture_base, layout->share.aperture, vgpu->scratch_entry);
	return true;
}

void ggtt_destroy(struct vgpu *vgpu)
{
	igd_ggtt_clear(vgpu->layout.aperture_base, vgpu->layout.share.aperture);
	igd_memory_free(vgpu->scratch_page, PAGE_SIZE);
	memory_free(vgpu->ggtt, VGPU_GGTT_SIZE);
	memory_free(vgpu->aperture, aperture_mirror_size(vgpu));
}

void *vgpu_ggtt_memory(const struct vgpu *vgpu)
{
	return vgpu->ggtt;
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

void ggtt_write(struct vgpu *vgpu, vgma_t address, uint32_t entry)
{
	__atomic_store_n(&vgpu->ggtt[address.raw / PAGE_SIZE % GGTT_ENTRIES], entry,
			 __ATOMIC_RELAXED);
}

static bool block_differs(const uint32_t *entries, const uint32_t *copy)
{
	uint64_t difference = 0;

#pragma GCC unroll 8
	for (size_t pair = 0; pair < BLOCK_ENTRIES / 2; pair++)
		difference |= ((const volatile entry_pair *)entries)[pair] ^
			      ((const entry_pair *)copy)[pair];
	return difference != 0;
}

uint32_t ggtt_next_change(const struct vgpu *vgpu, vgma_t start, const uint32_t *copy,
			  uint32_t index, uint32_t count)
{
	const uint32_t *entries = &vgpu->ggtt[start.raw / PAGE_SIZE % GGTT_ENTRIES];

	for (; index < count; index++) {
		if (index % BLOCK_ENTRIES == 0)
			while (index + BLOCK_ENTRIES < count &&
			       !block_differs(entries + index, copy + index))
				index += BLOCK_ENTRIES;
		if (__atomic_load_n(&entries[index], __ATOMIC_RELAXED) != copy[index])
			break;
	}
	return index;
}

/*
 * A guest's directory entries are translated like any other, so they map its own tables as data.
 * The hardware walks only shadow directories, which no guest can name.
 */
void ggtt_flush(struct vgpu *vgpu)
{
	mirror_update(vgpu, vgpu->aperture);
}

void *ggtt_host_page(struct vgpu *vgpu, vgma_t address)
{
	uint32_t entry = ggtt_read(vgpu, address);

	return entry & ENTRY_VALID ? vgpu_guest_page(vgpu, entry_page(entry, PTE_HIGH_ADDRESS))
				   : NULL;
}
