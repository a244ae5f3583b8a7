/* Requests are built in place in the physical ring, with no check of the room that is left. */
#include "gvt/prepare/audit.h"
#include "gvt/run/mediator.h"
#include "gvt/run/switch.h"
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

/* A switch, then all but the most that a workload takes, then the longest command. */
static void the_largest_request_fits_its_room(void **state UNUSED)
{
	static uint32_t words[WORKLOAD_DWORDS + RING_COMMAND_DWORDS];
	size_t count = 0;

	while (count < WORKLOAD_DWORDS - 1)
		words[count++] = MI_SET_PREDICATE;
	words[count] = MI_CLFLUSH | COMMAND_LENGTH(RING_COMMAND_DWORDS);
	count += RING_COMMAND_DWORDS;
	assert_works(&second, IGD_RENDER);

	const uint32_t *before = next_place(IGD_RENDER);

	driver_emit(&first, IGD_RENDER, words, count);
	assert_int_equal(mediator.engines[IGD_RENDER].in_flight, 1);
	assert_in_range(next_place(IGD_RENDER) - before, count, IGD_MAX_REQUEST_DWORDS);
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
}

/* All but the most effects that a workload takes, then the longest list of loads. */
static void the_most_effects_fit_their_room(void **state UNUSED)
{
	static const unsigned lists[] = {WORKLOAD_EFFECTS - 1, LONGEST_LIST};
	static uint32_t words[2 * (WORKLOAD_EFFECTS + LONGEST_LIST)];
	uint32_t count = 0;

	for (size_t list = 0; list < ARRAY_SIZE(lists); list++) {
		words[count++] = MI_LOAD_REGISTER_IMM | COMMAND_LENGTH(1 + 2 * lists[list]);
		for (unsigned pair = 0; pair < lists[list]; pair++, count += 2) {
			words[count] = L3LOG;
			words[count + 1] = pair;
		}
	}
	driver_emit(&first, IGD_RENDER, words, count);
	assert_true(driver_wait(&first, IGD_RENDER, SECOND));
	assert_int_equal(driver_read(&first, L3LOG), LONGEST_LIST - 1);
}

static void a_refused_request_leaves_the_engine_alone(void **state UNUSED)
{
	assert_works(&second, IGD_BLITTER);

	const uint32_t *before = next_place(IGD_BLITTER);

	driver_emit(&first, IGD_BLITTER, DWORDS(UINT32_MAX));
	assert_int_equal(refusals(&first, GVT_REFUSED_COMMAND), 1);
	assert_ptr_equal(next_place(IGD_BLITTER), before);
	assert_ptr_equal(mediator.engines[IGD_BLITTER].owner, second.guest->vgpu);
}

static void requests_wrap_round_the_physical_ring(void **state UNUSED)
{
	for (const uint32_t *last = NULL, *place; (place = next_place(IGD_BLITTER)) > last;
	     last = place)
		assert_works(&second, IGD_BLITTER);
	assert_works(&first, IGD_BLITTER);
	assert_works(&second, IGD_BLITTER);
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
		GPU_TEST(the_most_effects_fit_their_room),
		GPU_TEST(a_refused_request_leaves_the_engine_alone),
		GPU_TEST(requests_wrap_round_the_physical_ring),
		GPU_TEST(no_predicate_is_left_on_for_a_change_of_context),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
