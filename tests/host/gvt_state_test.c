/* Shadow contexts, and what a switch between guests keeps and removes. */
#include "gvt/memory/context.h"
#include "gvt/run/mediator.h"
#include "gvt/trap/registers.h"
#include "tests/host/gpu_rig/fixture.h"

#define SECRET 0x5ec2e7
#define GPR    CS_GPR

static void set_register(struct driver *driver, enum igd_engine_id id, uint32_t offset,
			 uint32_t value)
{
	assert_true(driver_run(driver, id, DWORDS(LOAD_IMMEDIATE(offset, value))));
}

static uint32_t get_register(struct driver *driver, enum igd_engine_id id, uint32_t offset)
{
	assert_true(driver_run(driver, id,
			       DWORDS(SAVE_REGISTER(offset, driver->scratch.address + 16))));
	return driver->scratch.words[4];
}

static void set_in(uint32_t context, uint32_t value)
{
	first.context = context;
	set_register(&first, IGD_RENDER, GPR, value);
}

static uint32_t get_in(uint32_t context)
{
	first.context = context;
	return get_register(&first, IGD_RENDER, GPR);
}

/* Only the first page of an image matters, so one address serves for thousands of them. */
static uint32_t bind_image(gpa_t page)
{
	driver_map_ggtt(&first, first.high, page);
	return first.high;
}

static gpa_t new_image(gpa_t page)
{
	memcpy(first.guest->ram + page.raw, first.default_image, sizeof(first.default_image));
	return page;
}

static void contexts_keep_their_state_across_guests(void **state UNUSED)
{
	uint32_t one = first.context, two = driver_create_context(&first).address;

	set_in(one, 1);
	set_register(&second, IGD_RENDER, GPR, 3);
	set_in(two, 2);
	assert_int_equal(get_register(&second, IGD_RENDER, GPR), 3);
	assert_int_equal(get_in(one), 1);
	assert_int_equal(get_in(two), 2);
}

static void the_default_image_survives_the_reuse_of_its_page(void **state UNUSED)
{
	struct object template = driver_alloc(&first, IGD_CONTEXT_SIZE);

	first.context_is_valid = false;
	set_in(template.address, 7);
	set_in(first.kernel_context.address, 8);
	memcpy(first.default_image, template.words, sizeof(first.default_image));
	first.context_is_valid = true;

	assert_int_equal(get_in(template.address), 7);
	set_in(template.address, 9);
	set_in(first.kernel_context.address, 8);
	assert_int_equal(get_in(driver_create_context(&first).address), 7);
	assert_int_equal(get_in(template.address), 9);
}

static void a_moved_or_copied_image_takes_its_state_along(void **state UNUSED)
{
	struct object original = driver_create_context(&first),
		      copy = driver_create_context(&first);

	set_in(original.address, 5);
	set_in(first.own_context.address, 6);
	assert_int_equal(get_in(bind_image(original.page)), 5);
	set_in(first.own_context.address, 6);

	memcpy(copy.words, original.words, IGD_CONTEXT_SIZE);
	assert_int_equal(get_in(copy.address), 5);
	set_in(copy.address, 4);
	assert_int_equal(get_in(original.address), 5);
}

static void a_guests_own_image_is_never_restored(void **state UNUSED)
{
	struct object image = driver_create_context(&first);
	const uint32_t hostile[] = {0, LOAD_IMMEDIATE(GPR, 1),
				    STORE_GGTT(second.scratch.address + 32, 1),
				    MI_BATCH_BUFFER_END};

	second.scratch.words[8] = SECRET;
	set_in(image.address, 5);
	set_in(first.own_context.address, 6);
	memcpy(image.words + 4, hostile, sizeof(hostile));
	assert_int_equal(get_in(image.address), 5);

	set_in(first.own_context.address, 6);
	memcpy(image.words, hostile, sizeof(hostile));
	assert_int_equal(get_in(image.address), 0);
	assert_int_equal(second.scratch.words[8], SECRET);
}

static void a_forged_token_yields_nothing_of_another_guest(void **state UNUSED)
{
	struct object image = driver_create_context(&first);

	set_register(&second, IGD_RENDER, GPR, SECRET);
	for (uint32_t word = 0; word < 4; word++) {
		for (uint32_t change = 0; change < 3; change++) {
			memcpy(image.words, second.own_context.words, 16);
			image.words[word] = (uint32_t[]){image.words[word], 0, UINT32_MAX}[change];
			assert_int_equal(get_in(image.address), 0);
		}
	}
}

static void queued_context_changes_wait_for_a_slot(void **state UNUSED)
{
	uint32_t contexts[3 * CONTEXT_SLOTS], words[3 * CONTEXT_SLOTS][5];

	for (uint32_t index = 0; index < ARRAY_SIZE(contexts); index++) {
		contexts[index] = driver_create_context(&first).address;
		memcpy(words[index],
		       (uint32_t[]){MI_SET_CONTEXT, contexts[index] | 0x10c,
				    LOAD_IMMEDIATE(GPR, index)},
		       sizeof(words[index]));
	}
	assert_true(driver_run(&first, IGD_RENDER, words[0], sizeof(words) / 4));
	for (uint32_t index = 0; index < ARRAY_SIZE(contexts); index++)
		assert_int_equal(get_in(contexts[index]), index);
}

static void thousands_of_contexts_are_created_moved_and_dropped(void **state UNUSED)
{
	enum {
		LIVE = 2000,
		PASSING = CONTEXT_SHADOWS
	};
	gpa_t pages = driver_alloc_pages(&first, (LIVE + 2) * PAGE_SIZE);
	gpa_t spare = gpa_add(pages, LIVE * PAGE_SIZE);
	uint64_t memory = rig_stats(first.guest).memory;

	for (uint32_t index = 0; index < LIVE; index++)
		set_in(bind_image(new_image(gpa_add(pages, index * PAGE_SIZE))), index + 1);

	/* The oldest are alive and idle, while enough others come and go to fill the table. */
	for (uint32_t index = 0; index < PASSING; index++)
		set_in(bind_image(new_image(gpa_add(spare, index % 2 * PAGE_SIZE))), SECRET);
	for (uint32_t index = 0; index < LIVE; index++) {
		gpa_t page = gpa_add(pages, index * PAGE_SIZE);

		if (index % 4 == 0) {
			memcpy(first.guest->ram + spare.raw, first.guest->ram + page.raw, 64);
			page = spare;
		}
		assert_int_equal(get_in(bind_image(page)), index + 1);
	}
	assert_int_equal(rig_stats(first.guest).contexts_lost, 0);
	assert_int_equal(rig_stats(first.guest).memory, memory);
}

/* A new context with much state, so that a few hundred fill the store. */
static gpa_t large_context(uint32_t value)
{
	uint32_t bulk[2 * 130] = {PIPELINE(0x7808) | 127, [129] = PIPELINE(0x7809) | 127};
	gpa_t page = new_image(driver_alloc_pages(&first, PAGE_SIZE));

	memset(bulk + 1, 1, 128 * 4);
	memset(bulk + 130, 1, 128 * 4);
	for (uint32_t buffer = 0; buffer < 32; buffer++)
		bulk[1 + 4 * buffer] |= buffer << 26; /* an image holds each vertex buffer once */
	set_in(bind_image(page), value);
	assert_true(driver_run(&first, IGD_RENDER, bulk, ARRAY_SIZE(bulk)));
	return page;
}

/* Until five have been dropped. Returns the newest. */
static gpa_t fill_the_store(void)
{
	uint64_t made = rig_stats(first.guest).contexts;
	gpa_t page;

	do
		page = large_context(2);
	while (++made - rig_stats(first.guest).contexts < 5);
	return page;
}

static void past_the_quota_the_oldest_context_starts_clean(void **state UNUSED)
{
	gpa_t oldest = large_context(1), newest = fill_the_store();

	assert_int_equal(get_in(bind_image(newest)), 2);
	assert_int_equal(rig_stats(first.guest).contexts_lost, 0);
	assert_int_equal(get_in(bind_image(oldest)), 0);
	assert_int_equal(rig_stats(first.guest).contexts_lost, 1);
	assert_works(&second, IGD_RENDER);
}

static void an_image_that_was_just_swapped_out_outlives_older_ones(void **state UNUSED)
{
	uint8_t swap[PAGE_SIZE];

	fill_the_store();

	gpa_t page = large_context(7);

	memcpy(swap, first.guest->ram + page.raw, PAGE_SIZE);
	memset(first.guest->ram + page.raw, 0, PAGE_SIZE);
	for (unsigned count = 0; count < 12; count++)
		large_context(2);
	memcpy(first.guest->ram + page.raw, swap, PAGE_SIZE);
	assert_int_equal(get_in(bind_image(page)), 7);
	assert_int_equal(rig_stats(first.guest).contexts_lost, 0);
}

static void check_switched_register(const struct vreg *row, uint32_t offset)
{
	enum igd_engine_id id = row->engine;
	uint32_t clean = get_register(&second, id, offset);
	uint32_t value = (clean ^ UINT32_MAX) & ~row->command_denied;

	if (row->flags & VREG_MASKED)
		value = MASKED_FIELD(~row->command_denied >> 16, ~clean);
	if (offset == L3CNTLREG2)
		value &= ~L3_URB_WAYS;
	set_register(&first, id, offset, value);

	uint32_t own = get_register(&first, id, offset);

	if (id == IGD_RENDER || offset == BCS_SWCTRL)
		assert_int_not_equal(own, clean);
	assert_int_equal(get_register(&second, id, offset), clean);
	assert_int_equal(get_register(&first, id, offset), own);
}

static void every_register_that_a_guest_can_set_is_switched(void **state UNUSED)
{
	/* With restore inhibited, a guest inherits whatever the engine holds. */
	second.context_is_valid = false;
	for (size_t index = 0; index < core_registers.count; index++) {
		const struct vreg *row = &core_registers.rows[index];

		for (uint32_t within = 0; row->command >= COMMAND_USES_GPU && within < row->count;
		     within++)
			check_switched_register(row, row->offset + 4 * within);
	}
}

/* The hardware lets any batch write this register, so the audit never sees the value. */
static void an_unaudited_choice_of_tiling_is_not_left_behind(void **state UNUSED)
{
	struct object batch = driver_batch(&first, DWORDS(LOAD_IMMEDIATE(BCS_SWCTRL, UINT32_MAX)));

	assert_true(driver_run(&first, IGD_BLITTER, DWORDS(START_UNPRIVILEGED(batch.address))));
	assert_int_equal(get_register(&first, IGD_BLITTER, BCS_SWCTRL), UINT16_MAX);
	assert_int_equal(get_register(&second, IGD_BLITTER, BCS_SWCTRL), 0);
}

static void the_noop_id_is_not_left_behind(void **state UNUSED)
{
	for_each_engine(id) {
		assert_true(driver_run(&first, id, DWORDS(MI_NOOP | NOOP_WRITES_ID | 0x123)));
		assert_int_equal(hsw_peek_register(rig.gpu, igd_engine_base(id) + 0x94), 0x123);
		assert_works(&second, id);
		assert_int_equal(hsw_peek_register(rig.gpu, igd_engine_base(id) + 0x94), 0);
	}
}

static void thread_registers_are_cleared(void **state UNUSED)
{
	assert_true(driver_run(&first, IGD_RENDER, DWORDS(DRAW(3))));
	assert_int_equal(hsw_dirty_threads(rig.gpu), 140);
	assert_works(&second, IGD_RENDER);
	assert_int_equal(hsw_dirty_threads(rig.gpu), 0);

	assert_true(driver_run(&second, IGD_RENDER, DWORDS(DRAW(3))));
	rig_guest_destroy(second.guest);
	assert_int_equal(hsw_dirty_threads(rig.gpu), 0);
}

static void pipeline_state_is_not_inherited(void **state UNUSED)
{
	struct object fresh = driver_alloc(&second, IGD_CONTEXT_SIZE);
	const struct igd_buffer *images[] = {&first.guest->vgpu->contexts->images,
					     &second.guest->vgpu->contexts->images};
	const uint32_t mark = SECRET;

	assert_true(driver_run(&first, IGD_RENDER, DWORDS(PIPELINE(0x7900) | 2, mark, 0, 0)));
	second.context = fresh.address;
	second.context_is_valid = false;
	assert_works(&second, IGD_RENDER);
	assert_works(&first, IGD_RENDER);
	for (unsigned guest = 0; guest < 2; guest++) {
		const uint32_t *words = images[guest]->memory;
		bool found = false;

		for (size_t index = 0; index < images[guest]->size / 4; index++)
			found |= words[index] == mark;
		assert_int_equal(found, guest == 0);
	}
}

static void the_blitters_set_up_is_not_inherited(void **state UNUSED)
{
	const uint32_t set_up[] = {XY_SETUP_MONO_PATTERN_SL_BLT | 3 << 20 | 7,
				   BIT(31) | 3 << 24 | 0xf0 << 16 | 4096,
				   0,
				   0,
				   second.scratch.address + 64,
				   SECRET,
				   SECRET,
				   0,
				   0};
	const uint32_t draw[] = {BLIT(0x25) | 1, 0, 1 << 16 | 1};

	assert_true(driver_run(&first, IGD_BLITTER, set_up, ARRAY_SIZE(set_up)));
	assert_true(driver_run(&second, IGD_BLITTER, draw, ARRAY_SIZE(draw)));
	assert_int_equal(second.scratch.words[16], 0);
	assert_true(driver_run(&second, IGD_BLITTER, set_up, ARRAY_SIZE(set_up)));
	assert_true(driver_run(&second, IGD_BLITTER, draw, ARRAY_SIZE(draw)));
	assert_int_equal(second.scratch.words[16], SECRET);
}

static void no_translation_outlives_a_switch(void **state UNUSED)
{
	uint32_t address = first.scratch.address + 16;

	for_each_engine(id) {
		/* Without the flushes that a well-behaved driver would put around them. */
		driver_emit(&first, id, DWORDS(STORE_PPGTT(address, SECRET)));
		assert_true(driver_wait(&first, id, SECOND));
		driver_emit(&second, id, DWORDS(STORE_PPGTT(address, 1)));
		assert_true(driver_wait(&second, id, SECOND));
		assert_int_equal(first.scratch.words[4], SECRET);
	}
}

static void a_recycled_share_holds_nothing(void **state UNUSED)
{
	uint32_t address = driver_alloc_mappable(&first, PAGE_SIZE).address, word = SECRET;

	assert_true(rig_aperture_write(first.guest, address, &word, 4));
	assert_true(rig_aperture_write(first.guest, address + MIB, &word, 4));
	set_register(&first, IGD_RENDER, GPR, SECRET);
	rig_guest_destroy(first.guest);

	boot_guest(&first, (struct vgpu_config){.name = "first"});
	assert_true(rig_aperture_read(first.guest, address, &word, 4));
	assert_int_equal(word, 0);
	assert_int_equal(get_register(&first, IGD_RENDER, GPR), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(contexts_keep_their_state_across_guests),
		GPU_TEST(the_default_image_survives_the_reuse_of_its_page),
		GPU_TEST(a_moved_or_copied_image_takes_its_state_along),
		GPU_TEST(a_guests_own_image_is_never_restored),
		GPU_TEST(a_forged_token_yields_nothing_of_another_guest),
		GPU_TEST(queued_context_changes_wait_for_a_slot),
		GPU_TEST(thousands_of_contexts_are_created_moved_and_dropped),
		GPU_TEST(past_the_quota_the_oldest_context_starts_clean),
		GPU_TEST(an_image_that_was_just_swapped_out_outlives_older_ones),
		GPU_TEST(every_register_that_a_guest_can_set_is_switched),
		GPU_TEST(an_unaudited_choice_of_tiling_is_not_left_behind),
		GPU_TEST(the_noop_id_is_not_left_behind),
		GPU_TEST(thread_registers_are_cleared),
		GPU_TEST(pipeline_state_is_not_inherited),
		GPU_TEST(the_blitters_set_up_is_not_inherited),
		GPU_TEST(no_translation_outlives_a_switch),
		GPU_TEST(a_recycled_share_holds_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
