/* Storage for registers. Two array look-ups find any register's row. */
#include "gvt/core/vreg.h"

#define PAGES (IGD_REGISTER_SIZE / PAGE_SIZE)

uint32_t mmio_page_moves[PAGES];

static const struct vreg_table *const *tables; /* ended by NULL */
static uint8_t page_slots[PAGES];
static unsigned slot_count;
static bool slot_traps_reads[UINT8_MAX + 1];
static const struct vreg **rows; /* by mmio_index() */

static void for_each_register(void (*visit)(const struct vreg *row, uint32_t offset))
{
	for (size_t table = 0; tables[table]; table++) {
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

bool mmio_init(const struct vreg_table *const *all)
{
	tables = all;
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

uint32_t vreg_merge(const struct vreg *row, uint32_t old, uint32_t value)
{
	uint32_t changing = ~row->read_only;

	if (row->flags & VREG_MASKED) {
		changing &= value >> 16;
	} else if (row->flags & VREG_WRITE_CLEARS) {
		changing &= value;
		value = 0;
	}
	return (old & ~changing) | (value & changing);
}

void mmio_store(struct vgpu *vgpu, const struct vreg *row, uint32_t offset, uint32_t value)
{
	*vreg(vgpu, offset) = vreg_merge(row, *vreg(vgpu, offset), value);
}
