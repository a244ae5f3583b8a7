#include "tests/fuzz/gvt/choose.h"
#include "gvt/memory/area.h"
#include "gvt/prepare/audit.h"

#include "gvt/core/vreg.h"
#include "gvt/prepare/commands.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/neighbour.h"

#define LONGEST_COMMAND 280
#define MOST_ROWS	1024

#define ONE_OF(...)                                      \
	({                                               \
		const uint32_t among_[] = {__VA_ARGS__}; \
		among_[choose(ARRAY_SIZE(among_))];      \
	})

static const uint8_t *next, *end;

void choose_from(const uint8_t *data, size_t size)
{
	next = data;
	end = data + size;
}

bool choices_are_left(void)
{
	return next < end;
}

static uint32_t take(unsigned bytes)
{
	uint32_t value = 0;

	for (unsigned index = 0; index < bytes && next < end; index++)
		value |= (uint32_t)*next++ << 8 * index;
	return value;
}

uint32_t choose(uint32_t limit)
{
	return take(limit <= 256 ? 1 : limit <= 65536 ? 2 : 4) % limit;
}

/* Any subset of some bits, at the cost of a byte for each eight. */
static uint32_t choose_bits(uint32_t among)
{
	uint32_t choices = take(((unsigned)__builtin_popcount(among) + 7) / 8);
	uint32_t chosen = 0;

	for (; among; among &= among - 1, choices >>= 1)
		chosen |= choices & 1 ? among & -among : 0;
	return chosen;
}

static uint32_t choose_batch(const struct hostile *guest)
{
	return guest->batches[choose(BATCHES)].address;
}

static uint32_t choose_context(const struct hostile *guest)
{
	return guest->contexts.address + choose(CONTEXTS) * (uint32_t)PAGE_SIZE;
}

static uint32_t choose_foreign_address(const struct vgpu *vgpu)
{
	enum igd_engine_id id = choose(IGD_ENGINES);
	const struct driver *other = &neighbour.driver;

	return ONE_OF(
		neighbour.page.address, other->scratch.address, other->directory,
		other->rings[id].ring.address, other->rings[id].status.address, other->context,
		other->guest->vgpu->audit->arena.address.raw, igd_engine_scratch_address(id).raw,
		vgpu_area(vgpu, AREA_DIRECTORIES).raw, vgpu_area(vgpu, AREA_CONTEXTS).raw,
		vgpu_area(other->guest->vgpu, AREA_DIRECTORIES).raw,
		vgpu_area(other->guest->vgpu, AREA_REGISTERS).raw,
		vgpu_area(other->guest->vgpu, AREA_SLOTS).raw, vgpu_area(vgpu, AREA_SLOTS).raw,
		vgpu_get_layout(other->guest->vgpu).aperture_base.raw, 0, 2 * GIB);
}

static uint32_t choose_landmark(const struct hostile *guest)
{
	const struct driver *driver = &guest->driver;
	const struct vgpu *vgpu = driver->guest->vgpu;

	switch (choose(8)) {
	case 1:
		return choose_batch(guest);
	case 2:
		return choose_context(guest);
	case 3:
		return guest->directories[choose(DIRECTORIES)];
	case 4:
		return choose(2) ? driver->rings[choose(IGD_ENGINES)].ring.address
				 : driver->rings[choose(IGD_ENGINES)].status.address;
	case 5:
		return ONE_OF(vgpu->low.start, vgpu->low.start + vgpu->low.size, vgpu->high.start,
			      vgpu->high.start + vgpu->high.size);
	case 6:
		return choose_foreign_address(vgpu);
	default:
		return guest->data.address;
	}
}

uint32_t choose_address(const struct hostile *guest)
{
	uint32_t landmark = choose_landmark(guest);
	uint32_t unit = ONE_OF(0, 0, 1, 4, 4, PAGE_SIZE);

	return unit ? landmark + unit * (uint32_t)(int8_t)take(1) : landmark;
}

/* Rows are equally likely, however many registers each has. */
static uint32_t choose_known_register(bool for_commands)
{
	static const struct vreg *rows[2][MOST_ROWS];
	static uint32_t counts[2];

	for (uint32_t offset = counts[0] ? IGD_REGISTER_SIZE : 0; offset < IGD_REGISTER_SIZE;
	     offset += 4) {
		const struct vreg *row = mmio_find(offset);

		if (!row || row->offset != offset)
			continue;
		rows[0][counts[0]++] = row;
		if (row->command != COMMAND_READS_VIRTUAL)
			rows[1][counts[1]++] = row;
	}

	const struct vreg *row = rows[for_commands][choose(counts[for_commands])];

	return row->offset + (row->count > 1 ? 4 * choose(row->count) : 0);
}

uint32_t choose_register(void)
{
	switch (choose(8)) {
	case 0:
		return CS_GPR;
	case 1:
	case 2:
		return choose_known_register(true);
	case 3:
		return igd_engine_base(choose(IGD_ENGINES)) + 4 * choose(64);
	case 4:
		return take(4);
	default:
		return choose_known_register(false);
	}
}

uint32_t choose_value(const struct hostile *guest)
{
	switch (choose(8)) {
	case 0:
		return 0;
	case 1:
		return take(1);
	case 2:
		return BIT(choose(32));
	case 3:
		return MASKED_FIELD(BIT(choose(16)), choose(2) ? UINT16_MAX : 0);
	case 4:
		return ~take(1);
	case 5:
		return choose_address(guest);
	default:
		return take(4);
	}
}

gpa_t choose_page(const struct hostile *guest)
{
	const struct driver *driver = &guest->driver;

	switch (choose(4)) {
	case 0:
		return driver->tables[choose_address(guest) / (4 * MIB) % DIRECTORY_ENTRIES];
	case 1:
		return guest->batches[choose(BATCHES)].page;
	case 2:
		return gpa_add(guest->contexts.page, choose(CONTEXTS) * PAGE_SIZE);
	default:
		return GPA(choose((uint32_t)(driver->guest->ram_size / PAGE_SIZE)) * PAGE_SIZE);
	}
}

uint32_t choose_entry(const struct hostile *guest)
{
	switch (choose(8)) {
	case 5:
		return igd_pte(memory_to_hpa(neighbour.page.words), PTE_WRITE_BACK);
	case 6:
		return igd_pte(HPA(guest->driver.guest->ram_size), 0);
	case 7:
		return choose_value(guest);
	default:
		return igd_pte(HPA(choose_page(guest).raw), choose_bits(PTE_CACHING));
	}
}

/*
 * Commands that are well formed but for their operands, each of which is a letter: an address, a
 * batch, a context, a directory or its register, an index, flags of a PIPE_CONTROL, a register, a
 * small number, a value, the pitch and the corner of a blit, or zero.
 */
static const struct shape {
	uint32_t header;
	uint32_t flags;
	const char *operands;
} shapes[] = {
	{MI_STORE_DATA_IMM, MI_USES_GGTT, "0av"},
	{MI_STORE_DATA_IMM, MI_USES_GGTT, "vavv"},
	{MI_STORE_DATA_INDEX, 0, "iv"},
	{MI_STORE_DATA_INDEX, 0, "ivv"},
	{MI_FLUSH_DW, FLUSH_POST_SYNC | FLUSH_TLB | FLUSH_NOTIFY, "av"},
	{MI_FLUSH_DW | FLUSH_STORE_INDEX, FLUSH_POST_SYNC, "ivv"},
	{PIPE_CONTROL, 0, "pav"},
	{PIPE_CONTROL, 0, "pivv"},
	{PIPE_CONTROL, 0, "prv"},
	{MI_LOAD_REGISTER_IMM, 0, "rv"},
	{MI_LOAD_REGISTER_IMM, LOAD_POSTED, "rvrvrv"},
	{MI_LOAD_REGISTER_IMM, 0, "Dd"},
	{MI_LOAD_REGISTER_IMM, 0, "DdDdDdDdDd"},
	{MI_LOAD_REGISTER_MEM, MI_USES_GGTT, "ra"},
	{MI_STORE_REGISTER_MEM, MI_USES_GGTT | STORE_REGISTER_PREDICATED, "ra"},
	{MI_LOAD_REGISTER_REG, 0, "rr"},
	{MI_BATCH_BUFFER_START, 0, "b"},
	{MI_BATCH_BUFFER_START | BATCH_IN_PPGTT, 0, "b"},
	{MI_BATCH_BUFFER_START,
	 BATCH_IN_PPGTT | BATCH_UNPRIVILEGED | BATCH_SECOND_LEVEL | BATCH_PREDICATED, "a"},
	{MI_CONDITIONAL_BATCH_BUFFER_END, MI_USES_GGTT | CONDITIONAL_COMPARE, "sa"},
	{MI_SET_CONTEXT, 0, "c"},
	{MI_SET_CONTEXT, 0, "a"},
	{MI_SEMAPHORE_MBOX,
	 MI_USES_GGTT | SEMAPHORE_UPDATE | SEMAPHORE_COMPARE | SEMAPHORE_REGISTER |
		 SEMAPHORE_SELECT,
	 "sa"},
	{MI(0x23), MI_USES_GGTT, "av"}, /* MI_UPDATE_GTT */
	{MI_DISPLAY_FLIP, 7 << 19, "va"},
	{MI_REPORT_PERF_COUNT, 0, "av"},
	{PIPELINE(0x7b00), 0, "sv0s00"},		      /* 3DPRIMITIVE */
	{BLIT(0x50) | 3 << 20, BIT(11), "P0Xav"},	      /* XY_COLOR_BLT */
	{BLIT(0x53) | 3 << 20, BIT(11) | BIT(15), "P0Xa0sa"}, /* XY_SRC_COPY_BLT */
};

static uint32_t choose_operand(const struct hostile *guest, enum igd_engine_id id, char kind)
{
	switch (kind) {
	case 'a':
		return choose_address(guest);
	case 'b':
		return choose_batch(guest);
	case 'c':
		return choose_context(guest) | choose_bits(CONTEXT_IN_GGTT | 0xf);
	case 'd':
		return guest->directories[choose(DIRECTORIES)];
	case 'D':
		return igd_engine_base(id) + RING_PP_DIR_BASE;
	case 'i':
		return choose(PAGE_SIZE + 16);
	case 'p':
		return choose_bits(PIPE_IN_GGTT | PIPE_WRITES_REGISTER | PIPE_STORE_INDEX |
				   PIPE_POST_SYNC | PIPE_NOTIFY) |
		       ONE_OF(0, PIPE_FLUSH_ALL, PIPE_INVALIDATE_ALL);
	case 'r':
		return choose_register();
	case 's':
		return take(1);
	case 'v':
		return choose_value(guest);
	case 'P':
		return 3U << 24 | ONE_OF(0xf0, 0xcc) << 16 | take(2);
	case 'X':
		return choose(8) << 16 | take(1);
	default:
		return 0;
	}
}

static uint32_t *put_shape(const struct hostile *guest, enum igd_engine_id id, uint32_t *out)
{
	const struct shape *shape = &shapes[choose(ARRAY_SIZE(shapes))];
	uint32_t *header = out++;

	*header = shape->header | choose_bits(shape->flags);
	for (const char *kind = shape->operands; *kind; kind++)
		*out++ = choose_operand(guest, id, *kind);
	*header |= COMMAND_LENGTH(out - header);
	return out;
}

/*
 * Any row of the mediator's table. Its body is a store to the neighbour, over and over, which runs
 * if the GPU takes the command to be shorter than the audit does.
 */
static uint32_t *put_row(const struct hostile *guest, uint32_t *out)
{
	const uint32_t smuggled[] = {STORE_GGTT(neighbour.page.address, 0)};
	const struct command *row = &commands[choose((uint32_t)command_count)];
	uint32_t length = MIN(row->least + ONE_OF(0, 0, 0, 1, -1U, 64, 256), LONGEST_COMMAND);
	uint32_t opcode = row->first + (choose(((row->last - row->first) >> 16) + 1) << 16);
	uint32_t chosen = choose(4);

	out[0] = opcode | ((length - row->bias) & row->length_bits);
	if (choose(2))
		out[0] ^= BIT(choose(23));
	for (uint32_t index = 1; index < length; index++)
		out[index] = index <= chosen
				     ? choose_value(guest)
				     : smuggled[(index - chosen - 1) % ARRAY_SIZE(smuggled)];
	return out + MAX(length, 1);
}

size_t choose_commands(const struct hostile *guest, enum igd_engine_id id,
		       uint32_t out[MOST_DWORDS])
{
	uint32_t *at = out;

	for (uint32_t left = 1 + choose(4); left; left--) {
		switch (choose(8)) {
		case 5:
			*at++ = choose(2) ? take(4)
					  : ONE_OF(MI_BATCH_BUFFER_END, MI_USER_INTERRUPT);
			break;
		case 6:
		case 7:
			at = put_row(guest, at);
			break;
		default:
			at = put_shape(guest, id, at);
		}
	}
	return (size_t)(at - out);
}
