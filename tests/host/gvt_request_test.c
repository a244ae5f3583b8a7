/* Requests are built in place in the physical ring, with no check of the room that is left. */
#include "gvt/prepare/audit.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"

#define LONGEST_LIST 128

/* A request that is begun has no effect, so this only says where the next would go. */
static const uint32_t *next_place(enum igd_engine_id id)
{
	return igd_engine_begin(id);
}

static void a_switch_fits_its_allowance(void **state UNUSED)
{
	for_each_engine(id) {
		assert_works(&second, id);

		const uint32_t *before = next_place(id);

		driver_emit(&first, id, DWORDS(MI_USER_INTERRUPT));
		assert_ptr_equal(mediator.engines[id].owner, first.guest->vgpu);
		assert_in_range(next_place(id) - before, 1, SWITCH_DWORDS);
		assert_true(driver_wait(&first, id, SECOND));
	}
}

/* A switch, then all but the most that a request takes, then the command that grows the most. */
static void the_largest_request_fits_its_room(void **state UNUSED)
{
	static uint32_t words[AUDIT_OUTPUT_DWORDS + 2 * LONGEST_LIST];
	uint32_t directories[] = {(uint32_t)align_up(first.high, IGD_DIRECTORY_SIZE),
				  first.directory};
	size_t count = 0;

	while (count < AUDIT_OUTPUT_DWORDS - 1)
		words[count++] = MI_SET_PREDICATE;
	words[count++] = MI_LOAD_REGISTER_IMM | COMMAND_LENGTH(1 + 2 * LONGEST_LIST);
	for (unsigned pair = 0; pair < LONGEST_LIST; pair++) {
		words[count++] = RENDER_RING_BASE + RING_PP_DIR_BASE;
		words[count++] = directories[pair % 2];
	}
	assert_works(&second, IGD_RENDER);

	const uint32_t *before = next_place(IGD_RENDER);

	driver_emit(&first, IGD_RENDER, words, count);
	assert_int_equal(mediator.engines[IGD_RENDER].in_flight, 1);
	assert_in_range(next_place(IGD_RENDER) - before, 2 * AUDIT_OUTPUT_DWORDS,
			IGD_MAX_REQUEST_DWORDS);
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
}

/* The refused request is the first to find too little room, and the hardware's tail stays put. */
static void abandon_at_the_wrap(enum igd_engine_id id)
{
	for (const uint32_t *last = NULL, *place; (place = next_place(id)) > last; last = place)
		assert_works(&second, id);
	driver_emit(&first, id, DWORDS(UINT32_MAX));
	assert_int_equal(mediator.engines[id].in_flight, 0);
	assert_ptr_equal(mediator.engines[id].owner, second.guest->vgpu);
	driver_reset(&first, id);
}

static void an_abandoned_request_leaves_no_trace(void **state UNUSED)
{
	abandon_at_the_wrap(IGD_BLITTER);
	assert_works(&second, IGD_BLITTER);

	abandon_at_the_wrap(IGD_BLITTER);
	assert_true(igd_engine_reset(IGD_BLITTER));
	engine_drop(IGD_BLITTER);
	assert_works(&second, IGD_BLITTER);
	assert_works(&first, IGD_BLITTER);
	assert_int_equal(refusals(&first, GVT_REFUSED_COMMAND), 2);
	assert_int_equal(all_refusals(&second) + rig_stats(second.guest).hangs, 0);
}

/* The model ignores predication, so this reads the ring. */
static void no_predicate_is_left_on_for_a_change_of_context(void **state UNUSED)
{
	struct object context = driver_create_context(&second);
	uint32_t predicate = 0;

	assert_works(&second, IGD_RENDER);

	const uint32_t *word = next_place(IGD_RENDER);

	driver_emit(&second, IGD_RENDER,
		    DWORDS(MI_SET_PREDICATE | 1, MI_SET_CONTEXT, context.address | CONTEXT_IN_GGTT,
			   MI_USER_INTERRUPT));
	for (; *word != MI_SET_CONTEXT; word++) {
		assert_true(word < next_place(IGD_RENDER));
		if ((*word & ~3U) == MI_SET_PREDICATE)
			predicate = *word;
	}
	assert_int_equal(predicate, MI_SET_PREDICATE);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(a_switch_fits_its_allowance),
		GPU_TEST(the_largest_request_fits_its_room),
		GPU_TEST(an_abandoned_request_leaves_no_trace),
		GPU_TEST(no_predicate_is_left_on_for_a_change_of_context),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
