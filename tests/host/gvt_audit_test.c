/* What each command may do. A refusal is checked by its name and by the absence of its effect. */
#include "gvt/core/vreg.h"
#include "gvt/memory/area.h"
#include "gvt/prepare/audit.h"
#include "gvt/prepare/commands.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/refusals.h"

#define GPR CS_GPR

#define PIPE_WRITE_TO(flags, address) \
	PIPE_CONTROL | 2, PIPE_STALL | PIPE_WRITE | (flags), (address), 1

static void assert_address_refused(uint32_t address)
{
	enum gvt_refusal refusal = GVT_REFUSED_ADDRESS;

	assert_both_refused(IGD_VIDEO, refusal, STORE_GGTT(address, 1));
	assert_both_refused(IGD_BLITTER, refusal, MI_FLUSH_DW | FLUSH_WRITE | 1, address | 4, 1);
	assert_both_refused(IGD_RENDER, refusal, PIPE_WRITE_TO(PIPE_IN_GGTT, address));
	assert_true(driver_run(&first, IGD_RENDER,
			       DWORDS(PIPE_WRITE_TO(0, (address % (2 * GIB)) | 4))));
	assert_both_refused(IGD_RENDER, refusal, MI_STORE_REGISTER_MEM | MI_USES_GGTT | 1, GPR,
			    address);
	assert_both_refused(IGD_RENDER, refusal, MI_LOAD_REGISTER_MEM | MI_USES_GGTT | 1, GPR,
			    address);
	assert_both_refused(IGD_ENHANCE, refusal, START_PRIVILEGED(address));
	assert_batch_refused(IGD_RENDER, refusal, CALL(address));
	assert_batch_refused(IGD_RENDER, refusal,
			     MI_CONDITIONAL_BATCH_BUFFER_END | MI_USES_GGTT | CONDITIONAL_COMPARE |
				     1,
			     0, address);
	assert_ring_refused(IGD_VIDEO, refusal,
			    MI_SEMAPHORE_MBOX | MI_USES_GGTT | SEMAPHORE_UPDATE | 1, 1, address);
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_CONTEXT, MI_SET_CONTEXT, address | 0x10c);
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_DIRECTORY,
			    LOAD_IMMEDIATE(BSD_RING_BASE + RING_PP_DIR_BASE, address | 0x4000000));
}

static void no_command_reaches_a_foreign_address(void **state UNUSED)
{
	struct object secret = plant_secret();

	assert_address_refused(secret.address);
	assert_address_refused(first.guest->vgpu->audit->arena.address.raw);
	assert_address_refused(vgpu_area(first.guest->vgpu, AREA_DIRECTORIES).raw);
	assert_address_refused(0xfffffff8);
	assert_int_equal(secret.words[0], SECRET);
	assert_int_equal(all_refusals(&second), 0);
	assert_true(rig_logged("first: gpu refused vcs MI_STORE_DATA_IMM"));
	assert_true(rig_logged("foreign-address"));
}

static void both_ends_of_a_range_are_checked(void **state UNUSED)
{
	uint32_t end = first.low_end;

	driver_map_ggtt(&first, end - (uint32_t)PAGE_SIZE, first.scratch.page);
	assert_true(driver_run(&first, IGD_VIDEO, DWORDS(STORE_GGTT(end - 4, 7))));
	assert_int_equal(first.scratch.words[1023], 7);
	assert_both_refused(IGD_VIDEO, GVT_REFUSED_ADDRESS, STORE_GGTT(end, 1));
	assert_both_refused(IGD_VIDEO, GVT_REFUSED_ADDRESS, MI_STORE_DATA_IMM | MI_USES_GGTT | 3, 0,
			    end - 4, 1, 1);
	assert_both_refused(IGD_VIDEO, GVT_REFUSED_ADDRESS, STORE_GGTT(first.high - 4, 1));
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_CONTEXT, MI_SET_CONTEXT,
			    (end - (uint32_t)PAGE_SIZE) | 0x10c);

	/* A batch that has no end runs into the guard page. */
	first.scratch.words[1023] = MI_NOOP;
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_ADDRESS, START_PRIVILEGED(end - 16));
}

static void indexed_stores_go_to_the_guests_status_page(void **state UNUSED)
{
	const uint32_t *status = first.rings[IGD_RENDER].status.words;

	assert_true(driver_run(&first, IGD_RENDER,
			       DWORDS(MI_STORE_DATA_INDEX | 1, 0x300, 1, MI_STORE_DATA_INDEX | 1,
				      0x300, 2, MI_STORE_DATA_INDEX | 2, 0x308, 3, 4,
				      PIPE_WRITE_TO(PIPE_STORE_INDEX, 0xff8))));
	assert_int_equal(status[0x300 / 4], 2);
	assert_int_equal(status[0x308 / 4], 3);
	assert_int_equal(status[0x30c / 4], 4);
	assert_int_equal(status[0xff8 / 4], 1);
	assert_true(driver_run_batch(&first, IGD_RENDER,
				     DWORDS(PIPE_WRITE_TO(PIPE_STORE_INDEX, 0x400))));
	assert_int_equal(status[0x400 / 4], 1);

	assert_ring_refused(IGD_RENDER, GVT_REFUSED_ADDRESS, MI_STORE_DATA_INDEX | 1, 0x1000, 1);
	assert_both_refused(IGD_RENDER, GVT_REFUSED_ADDRESS, PIPE_WRITE_TO(PIPE_STORE_INDEX, ~7U));
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND, MI_STORE_DATA_INDEX | 1, 0x100, 1);
}

static void a_foreign_status_page_is_refused(void **state UNUSED)
{
	struct object secret = plant_secret();

	for_each_engine(id) {
		driver_write(&first, RING_HWS_PGA(id), secret.address);
		assert_ring_refused(id, GVT_REFUSED_STATUS_PAGE, MI_STORE_DATA_INDEX | 1, 0, 1);
	}
	assert_int_equal(secret.words[0], SECRET);
}

static unsigned pages_looked_up;

static void count_page(gpa_t page UNUSED)
{
	pages_looked_up++;
}

static void a_bad_ring_is_refused_before_any_copy(void **state UNUSED)
{
	const struct {
		uint32_t offset, value;
	} cases[] = {
		{RING_START, second.rings[IGD_VIDEO].ring.address},
		{RING_START, first.low_end - (uint32_t)PAGE_SIZE},
		{RING_START, 0xfffff000},
		{RING_HEAD, DRIVER_RING_SIZE},
		{RING_TAIL, DRIVER_RING_SIZE},
	};

	for (unsigned round = 0; round < 8; round++)
		assert_works(&first, IGD_VIDEO);
	for (size_t index = 0; index < ARRAY_SIZE(cases); index++) {
		driver_write(&first, BSD_RING_BASE + RING_MI_MODE, MASKED_SET(MI_MODE_STOP));
		driver_submit(&first, IGD_VIDEO, DWORDS(MI_NOOP));
		driver_write(&first, BSD_RING_BASE + cases[index].offset, cases[index].value);
		pages_looked_up = 0;
		rig.looking_up = count_page;
		driver_write(&first, BSD_RING_BASE + RING_MI_MODE, MASKED_CLEAR(MI_MODE_STOP));
		assert_int_equal(pages_looked_up, 0);
		assert_int_equal(refusals(&first, GVT_REFUSED_RING), index + 1);
		driver_reset(&first, IGD_VIDEO);
	}
}

static void unknown_and_dangerous_commands_are_denied(void **state UNUSED)
{
	uint32_t entry = hsw_peek_register(rig.gpu, IGD_REGISTER_SIZE + second.directory / 1024);

	for_each_engine(id) {
		assert_both_refused(id, GVT_REFUSED_COMMAND, MI(0x23) | 1, second.directory, 1);
		assert_both_refused(id, GVT_REFUSED_COMMAND, MI(0x14) | 1, 0, 0);
		assert_both_refused(id, GVT_REFUSED_COMMAND, 0xffffffff);
		assert_both_refused(id, GVT_REFUSED_COMMAND, 0x20000000);
		assert_batch_refused(id, GVT_REFUSED_COMMAND, MI_SEMAPHORE_MBOX | 1, 0, 0);
	}
	assert_both_refused(IGD_RENDER, GVT_REFUSED_COMMAND, BLIT(0x03) | 1, 0, 0);
	assert_both_refused(IGD_BLITTER, GVT_REFUSED_COMMAND, DRAW(3));
	assert_both_refused(IGD_VIDEO, GVT_REFUSED_COMMAND, PIPELINE(0x7006) | 1, 0, 0);
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND, MI_SET_CONTEXT,
			     first.context | 0x10c);
	assert_int_equal(hsw_peek_register(rig.gpu, IGD_REGISTER_SIZE + second.directory / 1024),
			 entry);
}

static void dangerous_operands_are_denied(void **state UNUSED)
{
	uint32_t batch = driver_batch(&first, DWORDS(MI_NOOP)).address;

	assert_both_refused(
		IGD_RENDER, GVT_REFUSED_OPERAND,
		PIPE_WRITE_TO(PIPE_WRITES_REGISTER, RENDER_RING_BASE + RING_PP_DIR_BASE));
	assert_both_refused(IGD_RENDER, GVT_REFUSED_OPERAND, MEDIA_VFE_STATE | 6, 0, 2 << 3, 0, 0,
			    0, 0, 0);
	assert_both_refused(IGD_RENDER, GVT_REFUSED_OPERAND,
			    MI_BATCH_BUFFER_START | BATCH_UNPRIVILEGED, batch);
	assert_both_refused(IGD_RENDER, GVT_REFUSED_LENGTH, MI_BATCH_BUFFER_START | BIT(10), batch);
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_OPERAND,
			    MI_SEMAPHORE_MBOX | SEMAPHORE_COMPARE | 1, 0, batch);
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_OPERAND,
			    MI_SEMAPHORE_MBOX | SEMAPHORE_REGISTER | SEMAPHORE_SELECT | 1, 0, 0);
}

/* Submits a batch of one command, and says whether its length was held against it. */
static bool length_is_refused(enum igd_engine_id id, struct object batch, const struct command *row,
			      uint32_t length)
{
	uint64_t before = refusals(&first, GVT_REFUSED_LENGTH);

	/* The unknown command after it keeps whatever its operands mean from being run. */
	batch.words[0] = row->first | (length - row->bias);
	batch.words[length] = UINT32_MAX;
	driver_emit(&first, id, DWORDS(START_PRIVILEGED(batch.address)));
	rig_run(MSEC);
	batch.words[length] = 0;
	driver_reset(&first, id);
	return refusals(&first, GVT_REFUSED_LENGTH) != before;
}

static void every_command_is_held_to_its_lengths(void **state UNUSED)
{
	struct object batch = driver_alloc(&first, 260 * KIB);

	for (const struct command *row = commands + 1; row < commands + command_count; row++) {
		enum igd_engine_id id = (enum igd_engine_id)__builtin_ctz(row->engines);

		assert_false(length_is_refused(id, batch, row, row->least));
		assert_false(length_is_refused(id, batch, row, row->most));
		if (row->least > row->bias)
			assert_true(length_is_refused(id, batch, row, row->least - 1));
		if ((row->most + 1 - row->bias) & row->length_bits)
			assert_true(length_is_refused(id, batch, row, row->most + 1));
	}
	assert_both_refused(IGD_RENDER, GVT_REFUSED_LENGTH, MI_LOAD_REGISTER_IMM | 2, GPR, 0, GPR);
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_LENGTH, MEDIA_OBJECT | 0xffff);
}

/* Another engine might measure it differently, and run its operands. */
static void every_command_is_held_to_its_engines(void **state UNUSED)
{
	struct object batch = driver_alloc(&first, PAGE_SIZE);

	for (const struct command *row = commands + 1; row < commands + command_count; row++) {
		uint32_t length = MAX(row->least, MIN(row->most, PLAIN_DWORDS));

		memset(batch.words, MI_NOOP, PAGE_SIZE);
		batch.words[0] = row->first | (length - row->bias);
		batch.words[length] = MI_BATCH_BUFFER_END;
		for_each_engine(id)
			if (command_row(commands_index(id), batch.words) == commands)
				assert_ring_refused(id, GVT_REFUSED_COMMAND,
						    START_PRIVILEGED(batch.address));
	}
}

static void no_two_rows_claim_one_command(void **state UNUSED)
{
	for (size_t number = 1; number < command_count; number++)
		for_each_engine(id)
			for (uint32_t top = commands[number].first >> 16;
			     top <= commands[number].last >> 16; top++)
				assert_int_equal(
					command_row(commands_index(id), &(uint32_t){top << 16}) ==
						&commands[number],
					!!(commands[number].engines & BIT(id)));
}

/* What i915's own parser lets a client touch on the render engine, and so what Mesa may use. */
static const struct {
	uint32_t first, count;
} client_registers[] = {
	{0x2290, 2},  {0x2300, 22}, {0x2400, 4}, {0x2420, 1}, {0x2430, 5}, {0x2500, 3},
	{0x2600, 32}, {0x5200, 8},  {0x5240, 8}, {0x5280, 4}, {0xb010, 1}, {0xb020, 2},
};

static bool is_for_clients(uint32_t offset)
{
	for (size_t index = 0; index < ARRAY_SIZE(client_registers); index++)
		if (offset - client_registers[index].first < 4 * client_registers[index].count)
			return true;
	return false;
}

static bool is_timestamp(uint32_t offset)
{
	for_each_engine(id)
		if (offset - (igd_engine_base(id) + 0x358) < 8)
			return true;
	return false;
}

static bool batch_is_accepted(struct object batch, const uint32_t *words, size_t count)
{
	uint64_t before = all_refusals(&first);

	memcpy(batch.words, words, count * 4);
	driver_emit(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address)));
	if (all_refusals(&first) == before) {
		rig_run(200 * USEC);
		return true;
	}
	driver_reset(&first, IGD_RENDER);
	return false;
}

static void one_allow_list_governs_every_register_command(void **state UNUSED)
{
	struct object batch = driver_batch(&first, DWORDS(0, 0, 0));
	uint32_t memory = first.scratch.address;
	unsigned tried = 0;

	assert_works(&first, IGD_RENDER);
	for (uint32_t offset = 0; offset < IGD_REGISTER_SIZE; offset += 4) {
		bool client = is_for_clients(offset);
		bool unchecked = client && offset != 0xb020; /* any value will do */
		bool readable = client || is_timestamp(offset) || offset == 0x20c0 ||
				offset == 0xb038 || offset == 0xe49c;

		/* Every register that has a row, and a sample of those that have none. */
		if (!mmio_find(offset) && !client && offset % 0x1004)
			continue;
		tried += client;
		assert_int_equal(
			batch_is_accepted(batch, DWORDS(LOAD_IMMEDIATE(offset, 0x10000100))),
			client);
		assert_int_equal(
			batch_is_accepted(batch, DWORDS(MI_LOAD_REGISTER_MEM | 1, offset, memory)),
			unchecked);
		assert_int_equal(
			batch_is_accepted(batch, DWORDS(MI_LOAD_REGISTER_REG | 1, GPR, offset)),
			unchecked);
		assert_int_equal(
			batch_is_accepted(batch, DWORDS(MI_LOAD_REGISTER_REG | 1, offset, GPR)),
			readable);
		assert_int_equal(batch_is_accepted(batch, DWORDS(SAVE_REGISTER(offset, memory))),
				 readable);
	}
	assert_int_equal(tried, 92);
	assert_true(batch_is_accepted(batch, DWORDS(LOAD_IMMEDIATE(0xb038, BIT(27)))));
	assert_true(batch_is_accepted(batch, DWORDS(LOAD_IMMEDIATE(0xe49c, MASKED_CLEAR(BIT(6))))));
	assert_false(batch_is_accepted(batch, DWORDS(LOAD_IMMEDIATE(GPR + 1, 0))));
	assert_false(batch_is_accepted(batch, DWORDS(LOAD_IMMEDIATE(GPR | BIT(23), 0))));
}

static void ring_commands_cannot_change_the_hardwares_set_up(void **state UNUSED)
{
	static const uint32_t denied[] = {
		RENDER_RING_BASE + RING_START,
		RENDER_RING_BASE + RING_MI_MODE,
		BSD_RING_BASE + RING_PP_DIR_BASE,
		RING_HWS_PGA(IGD_RENDER),
		FENCE(0),
		GDRST,
		BCS_SWCTRL,
		0x7019c,
	};
	uint32_t mode = hsw_peek_register(rig.gpu, CACHE_MODE_1);

	for (size_t index = 0; index < ARRAY_SIZE(denied); index++)
		assert_ring_refused(IGD_RENDER, GVT_REFUSED_REGISTER,
				    LOAD_IMMEDIATE(denied[index], 0));
	assert_ring_refused(IGD_BLITTER, GVT_REFUSED_REGISTER, LOAD_IMMEDIATE(GPR, 0));
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_REGISTER, SAVE_REGISTER(0x1f0000, 0));

	/* One bad register spoils the whole list. */
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_REGISTER, MI_LOAD_REGISTER_IMM | 3, GPR, 9,
			    FENCE(0), 0);
	assert_int_not_equal(hsw_peek_register(rig.gpu, GPR), 9);

	assert_true(driver_run(&first, IGD_RENDER,
			       DWORDS(LOAD_IMMEDIATE(CACHE_MODE_1, MASKED_CLEAR(0xffff) | 1),
				      SAVE_REGISTER(CACHE_MODE_1, first.scratch.address + 8))));
	assert_int_equal(hsw_peek_register(rig.gpu, CACHE_MODE_1), mode);
	assert_int_equal(first.scratch.words[2], 1);
	assert_int_equal(first.scratch.words[0], 0);
	assert_works(&first, IGD_VIDEO);
	assert_int_equal(first.scratch.words[0], first.directory);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(no_command_reaches_a_foreign_address),
		GPU_TEST(both_ends_of_a_range_are_checked),
		GPU_TEST(indexed_stores_go_to_the_guests_status_page),
		GPU_TEST(a_foreign_status_page_is_refused),
		GPU_TEST(a_bad_ring_is_refused_before_any_copy),
		GPU_TEST(unknown_and_dangerous_commands_are_denied),
		GPU_TEST(dangerous_operands_are_denied),
		GPU_TEST(every_command_is_held_to_its_lengths),
		GPU_TEST(every_command_is_held_to_its_engines),
		GPU_TEST(no_two_rows_claim_one_command),
		GPU_TEST(one_allow_list_governs_every_register_command),
		GPU_TEST(ring_commands_cannot_change_the_hardwares_set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
