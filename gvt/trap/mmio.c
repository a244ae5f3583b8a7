/* Trapped accesses to BAR0, and to the pages of guest RAM whose writes are tracked. */
#include "gvt/core/vreg.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/memory/protect.h"
#include "lib/string.h"

static void count_trap(struct vgpu *vgpu, unsigned flags)
{
	/* The flags are in the order of the classes, and the bit after them stands for the rest. */
	vgpu->stats.traps[__builtin_ctz(flags / VREG_TRAP_POWER | BIT(GVT_TRAP_OTHER))]++;
}

_Static_assert(VREG_TRAP_TAIL == VREG_TRAP_POWER << GVT_TRAP_TAIL &&
		       VREG_TRAP_PTE == VREG_TRAP_POWER << GVT_TRAP_PTE,
	       "the order differs");

static void refuse(struct vgpu *vgpu, enum gvt_refusal refusal, uint32_t offset)
{
	count_trap(vgpu, 0);
	vgpu_refuse(vgpu, refusal, "register", offset);
}

static vgma_t address_of_entry(uint32_t offset)
{
	return VGMA((uint32_t)((offset - IGD_REGISTER_SIZE) / sizeof(uint32_t) * PAGE_SIZE));
}

static uint32_t read_dword(struct vgpu *vgpu, uint32_t offset)
{
	const struct vreg *row = mmio_find(offset);

	if (row) {
		count_trap(vgpu, row->flags);
		if (row->reading)
			row->reading(vgpu, row, offset);
		return *vreg(vgpu, offset);
	}
	if (offset >= IGD_REGISTER_SIZE) {
		count_trap(vgpu, VREG_TRAP_PTE);
		return ggtt_load_entry(vgpu, address_of_entry(offset));
	}
	refuse(vgpu, GVT_REFUSED_UNKNOWN_REGISTER, offset);
	return 0;
}

static void write_dword(struct vgpu *vgpu, uint32_t offset, uint32_t value)
{
	const struct vreg *row = mmio_find(offset);

	if (row) {
		count_trap(vgpu, row->flags);
		mmio_store(vgpu, row, offset, value);
		if (row->written)
			row->written(vgpu, row, offset);
	} else if (offset >= IGD_REGISTER_SIZE) {
		count_trap(vgpu, VREG_TRAP_PTE);
		ggtt_write(vgpu, address_of_entry(offset), value);
	} else {
		refuse(vgpu, GVT_REFUSED_UNKNOWN_REGISTER, offset);
	}
}

static bool is_natural(uint32_t offset, unsigned size)
{
	return offset < VGPU_MMIO_SIZE && size - 1 < 8 && !((size | offset) & (size - 1));
}

uint64_t vgpu_mmio_read(struct vgpu *vgpu, uint32_t offset, unsigned size)
{
	spin_guard(&vgpu->lock);
	if (!is_natural(offset, size)) {
		refuse(vgpu, GVT_REFUSED_MMIO_ACCESS, offset);
		return 0;
	}

	uint64_t value = read_dword(vgpu, offset & ~3U);

	if (size == 8)
		value |= (uint64_t)read_dword(vgpu, offset + 4) << 32;
	return value >> (offset % 4 * 8) & byte_mask(size);
}

FLATTENED void vgpu_mmio_write(struct vgpu *vgpu, uint32_t offset, unsigned size, uint64_t value)
{
	spin_guard(&vgpu->lock);
	if (size < 4 || !is_natural(offset, size)) {
		refuse(vgpu, GVT_REFUSED_MMIO_ACCESS, offset);
		return;
	}
	write_dword(vgpu, offset, (uint32_t)value);
	if (size == 8)
		write_dword(vgpu, offset + 4, (uint32_t)(value >> 32));
}

void vgpu_page_touched(struct vgpu *vgpu, gpa_t page)
{
	spin_guard(&vgpu->lock);
	vgpu->stats.traps[GVT_TRAP_PTE]++;
	ppgtt_page_touched(vgpu, page);
	protect_release_finished(vgpu);
}

void vgpu_page_write(struct vgpu *vgpu, gpa_t address, const void *data, size_t size)
{
	gpa_t page = GPA(align_down(address.raw, PAGE_SIZE));
	uint32_t offset = (uint32_t)(address.raw - page.raw);
	uint8_t *host = vgpu_guest_page(vgpu, page);

	if (!host || !range_within(offset, size, 0, PAGE_SIZE))
		return;
	spin_guard(&vgpu->lock);
	ppgtt_page_touched(vgpu, page);
	if (protect_allows_write(vgpu, page, offset, size))
		memcpy(host + offset, data, size);
}
