/* Trapped accesses to BAR0. Two array look-ups find any register's row. */
#include "gvt/core/vreg.h"

#include "gvt/display/display.h"
#include "gvt/memory/ggtt.h"
#include "gvt/run/mediator.h"
#include "gvt/trap/registers.h"

#define PAGES (IGD_REGISTER_SIZE / PAGE_SIZE)

uint32_t mmio_page_moves[PAGES];

static const struct vreg_table *const tables[] = {&core_registers, &display_registers};

static uint8_t page_slots[PAGES];
static unsigned slot_count;
static bool slot_traps_reads[UINT8_MAX + 1];
static const struct vreg **rows; /* by mmio_index() */

static void for_each_register(void (*visit)(const struct vreg *row, uint32_t offset))
{
	for (size_t table = 0; table < ARRAY_SIZE(tables); table++) {
		for (size_t index = 0; index < tables[table]->count; index++) {
			const struct vreg *row = &tables[table]->rows[index];

			for (uint32_t within = 0; within < row->count; within++)
				visit(row, row->offset + 4 * within);
		}
	}
}

static void give_slot(const struct vreg *row, uint32_t offset)
{
	uint8_t *slot = &page_slots[offset / PAGE_SIZE];

	if (!*slot)
		*slot = (uint8_t)slot_count++;
	if (row->reading)
		slot_traps_reads[*slot] = true;
}

static void enter_row(const struct vreg *row, uint32_t offset)
{
	rows[mmio_index(offset)] = row;
}

static size_t rows_size(void)
{
	return slot_count * REGISTERS_PER_PAGE * sizeof(void *);
}

bool mmio_init(void)
{
	slot_count = MAX(slot_count, 1);
	for_each_register(give_slot);
	for (uint32_t page = 0; page < PAGES; page++)
		mmio_page_moves[page] = (page_slots[page] - page) << PAGE_SHIFT;
	rows = memory_alloc(rows_size());
	if (rows)
		for_each_register(enter_row);
	return rows != NULL;
}

void mmio_exit(void)
{
	memory_free(rows, rows_size());
	rows = NULL;
}

bool mmio_create(struct vgpu *vgpu)
{
	vgpu->registers = vgpu_alloc(vgpu, slot_count * PAGE_SIZE);
	for (size_t index = 0; vgpu->registers && index < slot_count * REGISTERS_PER_PAGE; index++)
		if (rows[index])
			vgpu->registers[index] = rows[index]->initial;
	return vgpu->registers != NULL;
}

void mmio_destroy(struct vgpu *vgpu)
{
	memory_free(vgpu->registers, slot_count * PAGE_SIZE);
}

const void *vgpu_readable_page(const struct vgpu *vgpu, uint32_t offset)
{
	unsigned slot = offset < IGD_REGISTER_SIZE ? page_slots[offset / PAGE_SIZE] : 0;

	return slot && !slot_traps_reads[slot] ? vgpu->registers + slot * REGISTERS_PER_PAGE : NULL;
}

const struct vreg *mmio_find(uint32_t offset)
{
	return offset & ~(IGD_REGISTER_SIZE - sizeof(uint32_t)) ? NULL : rows[mmio_index(offset)];
}

static inline void store(uint32_t *stored, const struct vreg *row, uint32_t value)
{
	uint32_t changing = ~row->read_only;

	if (row->flags & VREG_MASKED) {
		changing &= value >> 16;
	} else if (unlikely(row->flags & VREG_WRITE_CLEARS)) {
		changing &= value;
		value = 0;
	}
	*stored = (*stored & ~changing) | (value & changing);
}

void mmio_store(struct vgpu *vgpu, const struct vreg *row, uint32_t offset, uint32_t value)
{
	store(vreg(vgpu, offset), row, value);
}

static void count_trap(struct vgpu *vgpu, unsigned flags)
{
	/* The flags are in the order of the classes, and the bit after them stands for the rest. */
	vgpu->stats.traps[__builtin_ctz(flags / VREG_TRAP_POWER | BIT(GVT_TRAP_OTHER))]++;
}

_Static_assert(VREG_TRAP_TAIL == VREG_TRAP_POWER << GVT_TRAP_TAIL &&
		       VREG_TRAP_PTE == VREG_TRAP_POWER << GVT_TRAP_PTE,
	       "the order differs");

NOINLINE static void refuse(struct vgpu *vgpu, enum gvt_refusal refusal, uint32_t offset)
{
	spin_guard(&vgpu->lock);
	count_trap(vgpu, 0);
	vgpu_refuse(vgpu, refusal, "register", offset);
}

static uint32_t read_register(struct vgpu *vgpu, const struct vreg *row, uint32_t offset)
{
	bool shared = row->reading && (row->flags & VREG_SHARED);

	if (shared) {
		spin_lock(&mediator.lock);
		row->reading(vgpu, row, offset);
		spin_unlock(&mediator.lock);
	}
	spin_guard(&vgpu->lock);
	count_trap(vgpu, row->flags);
	if (row->reading && !shared)
		row->reading(vgpu, row, offset);
	return *vreg(vgpu, offset);
}

NOINLINE static void write_with_hook(struct vgpu *vgpu, const struct vreg *row, uint32_t offset,
				     uint32_t value)
{
	bool shared = row->flags & VREG_SHARED;

	if (shared)
		spin_lock(&mediator.lock);
	spin_lock(&vgpu->lock);
	count_trap(vgpu, row->flags);
	mmio_store(vgpu, row, offset, value);
	if (!shared)
		row->written(vgpu, row, offset);
	spin_unlock(&vgpu->lock);
	if (shared) {
		row->written(vgpu, row, offset);
		schedule_run();
		spin_unlock(&mediator.lock);
	}
}

static vgma_t address_of_entry(uint32_t offset)
{
	return VGMA((uint32_t)((offset - IGD_REGISTER_SIZE) / sizeof(uint32_t) * PAGE_SIZE));
}

static uint32_t read_dword(struct vgpu *vgpu, uint32_t offset)
{
	if (offset >= IGD_REGISTER_SIZE) {
		spin_guard(&vgpu->lock);
		count_trap(vgpu, VREG_TRAP_PTE);
		return ggtt_load_entry(vgpu, address_of_entry(offset));
	}

	const struct vreg *row = rows[mmio_index(offset)];

	if (likely(row))
		return read_register(vgpu, row, offset);
	refuse(vgpu, GVT_REFUSED_UNKNOWN_REGISTER, offset);
	return 0;
}

NOINLINE static void write_entry(struct vgpu *vgpu, uint32_t offset, uint32_t value)
{
	spin_guard(&vgpu->lock);
	count_trap(vgpu, VREG_TRAP_PTE);
	ggtt_write(vgpu, address_of_entry(offset), value);
}

__attribute__((always_inline)) static inline void write_dword(struct vgpu *vgpu, uint32_t offset,
							      uint32_t value)
{
	if (offset >= IGD_REGISTER_SIZE) {
		write_entry(vgpu, offset, value);
		return;
	}

	const struct vreg *row = rows[mmio_index(offset)];
	uint32_t *stored = vreg(vgpu, offset);

	if (unlikely(!row)) {
		refuse(vgpu, GVT_REFUSED_UNKNOWN_REGISTER, offset);
	} else if (row->written) {
		write_with_hook(vgpu, row, offset, value);
	} else {
		spin_lock(&vgpu->lock);
		count_trap(vgpu, row->flags);
		store(stored, row, value);
		spin_unlock(&vgpu->lock);
	}
}

static bool is_natural(uint32_t offset, unsigned size)
{
	return offset < VGPU_MMIO_SIZE && size - 1 < 8 && !((size | offset) & (size - 1));
}

uint64_t vgpu_mmio_read(struct vgpu *vgpu, uint32_t offset, unsigned size)
{
	if (unlikely(!is_natural(offset, size))) {
		refuse(vgpu, GVT_REFUSED_MMIO_ACCESS, offset);
		return 0;
	}

	uint64_t value = read_dword(vgpu, offset & ~3U);

	if (size == 8)
		value |= (uint64_t)read_dword(vgpu, offset + 4) << 32;
	return value >> (offset % 4 * 8) & byte_mask(size);
}

NOINLINE static void write_other_size(struct vgpu *vgpu, uint32_t offset, unsigned size,
				      uint64_t value)
{
	if (size != 8 || !is_natural(offset, size)) {
		refuse(vgpu, GVT_REFUSED_MMIO_ACCESS, offset);
		return;
	}
	write_dword(vgpu, offset, (uint32_t)value);
	write_dword(vgpu, offset + 4, (uint32_t)(value >> 32));
}

void vgpu_mmio_write(struct vgpu *vgpu, uint32_t offset, unsigned size, uint64_t value)
{
	if (likely(size == 4 && is_natural(offset, size)))
		write_dword(vgpu, offset, (uint32_t)value);
	else
		write_other_size(vgpu, offset, size, value);
}
