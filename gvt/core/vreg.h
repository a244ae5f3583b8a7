/* A vGPU's registers. One row holds a register's whole policy, for the CPU and for commands. */
#pragma once

#include "gvt/core/vgpu.h"

#define REGISTERS_PER_PAGE (PAGE_SIZE / sizeof(uint32_t))

enum vreg_flags {
	VREG_MASKED = BIT(0),	    /* the high half of a write says which bits change */
	VREG_WRITE_CLEARS = BIT(1), /* writing a one clears the bit */
	VREG_TRAP_POWER = BIT(2),
	VREG_TRAP_TAIL = BIT(3),
	VREG_TRAP_PTE = BIT(4),
};

/* What a guest's privileged commands may do with a register. */
enum vreg_command {
	COMMAND_READS_VIRTUAL,	/* in the ring, it may read the virtual value */
	COMMAND_IS_VIRTUAL,	/* and write it, to no effect on the GPU */
	COMMAND_IS_MAILBOX,	/* the same; a semaphore can wait for it */
	COMMAND_IS_DIRECTORY,	/* a write loads the shadow of a page directory */
	COMMAND_READS_GPU,	/* it may read the physical register */
	COMMAND_USES_GPU,	/* and write it; a switch saves and restores it */
	COMMAND_CONFIGURES_GPU, /* the same, but a switch goes by way of the default value */
};

/* For writing rows: {AT(offset, count), flags, engine, ...}. */
#define AT(first, length) .offset = (first), .count = (length)
#define ALL_BITS	  UINT32_MAX
#define CONSTANT	  .read_only = ALL_BITS

struct vreg {
	uint32_t offset;
	uint16_t count; /* of 32-bit registers in a run */
	uint8_t flags;
	uint8_t engine; /* that it belongs to */
	uint32_t initial;
	uint32_t read_only; /* bits that the guest cannot change */

	/* Under the vGPU's lock: before the CPU reads it, and after the CPU's write is stored. */
	void (*reading)(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
	void (*written)(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);

	uint8_t command;
	uint32_t command_denied; /* bits that a command may not set */

	/* Sees each value that a command would load, and may refuse it. */
	bool (*admits)(struct vgpu *vgpu, uint32_t value);
};

struct vreg_table {
	const struct vreg *rows;
	size_t count;
};

/* For each page of BAR0, how far its registers are moved. Pages with none share an empty one. */
extern uint32_t mmio_page_moves[IGD_REGISTER_SIZE / PAGE_SIZE];

static inline uint32_t mmio_index(uint32_t offset)
{
	return (offset + mmio_page_moves[offset / PAGE_SIZE]) / sizeof(uint32_t);
}

/* The virtual value of a register that has a row. */
static inline uint32_t *vreg(const struct vgpu *vgpu, uint32_t offset)
{
	return &vgpu->registers[mmio_index(offset)];
}

/* Takes every table of rows, in a list that NULL ends. */
MUST_CHECK bool mmio_init(const struct vreg_table *const *all);
void mmio_exit(void);

MUST_CHECK bool mmio_create(struct vgpu *vgpu);
void mmio_destroy(struct vgpu *vgpu);

/* NULL for anything but the offset of a known register. */
const struct vreg *mmio_find(uint32_t offset);

/* What a register holds after a write. */
uint32_t vreg_merge(const struct vreg *row, uint32_t old, uint32_t value);

/* Changes the virtual value as a write would, without the hook. */
void mmio_store(struct vgpu *vgpu, const struct vreg *row, uint32_t offset, uint32_t value);
