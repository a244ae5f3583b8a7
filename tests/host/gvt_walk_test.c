/* How the audit fetches, follows and copies a guest's ring and batches. */
#include "gvt/prepare/audit.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/refusals.h"

#define STATE_PREFETCH	PIPELINE(0x6003)
#define SET_UP_BACK_END PIPELINE(0x781f)
#define VERTEX_ELEMENTS PIPELINE(0x7809)

static void an_unprivileged_batch_stays_so(void **state UNUSED)
{
	struct object secret = plant_secret();
	struct object batch = driver_batch(&first, DWORDS(STORE_GGTT(secret.address, 1)));

	for_each_engine(id) {
		uint64_t before = hsw_counters(rig.gpu)->engine[id].filtered;

		assert_true(driver_run(&first, id, DWORDS(START_UNPRIVILEGED(batch.address))));
		assert_true(
			driver_run_batch(&first, id, DWORDS(START_UNPRIVILEGED(batch.address))));
		assert_int_equal(hsw_counters(rig.gpu)->engine[id].filtered, before + 2);
	}
	assert_int_equal(secret.words[0], SECRET);
}

static void chains_and_calls_run_from_copies(void **state UNUSED)
{
	struct object out = driver_alloc(&first, PAGE_SIZE);
	struct object callee = driver_batch(&first, DWORDS(STORE_GGTT(out.address, 1)));
	struct object last = driver_batch(
		&first, DWORDS(STORE_GGTT(out.address, 2), CALL(callee.address), MI_USER_INTERRUPT,
			       MI_ARB_CHECK, STORE_GGTT(out.address + 4, 3)));

	assert_true(driver_run_batch(&first, IGD_RENDER,
				     DWORDS(CALL(callee.address), STORE_GGTT(out.address + 8, 4),
					    START_PRIVILEGED(last.address), 0xffffffff)));
	assert_int_equal(out.words[0], 1);
	assert_int_equal(out.words[1], 3);
	assert_int_equal(out.words[2], 4);
}

/* A batch that may go on after its ending must have been audited past it. */
static void the_audit_goes_on_past_conditional_endings(void **state UNUSED)
{
	uint32_t empty = driver_batch(&first, DWORDS(MI_NOOP)).address;

	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND,
			     MI_BATCH_BUFFER_START | BATCH_PREDICATED, empty, MI(0x23));
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND,
			     MI_BATCH_BUFFER_START | BATCH_PREDICATED | BATCH_IN_PPGTT, empty,
			     MI(0x23));
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND, CALL(empty), MI(0x23));
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_COMMAND,
			     MI_CONDITIONAL_BATCH_BUFFER_END | CONDITIONAL_COMPARE | 1, 0, empty,
			     MI(0x23));
}

static void nesting_is_bounded(void **state UNUSED)
{
	uint32_t empty = driver_batch(&first, DWORDS(MI_NOOP)).address;
	uint32_t caller = driver_batch(&first, DWORDS(CALL(empty))).address;
	struct object chain = driver_alloc(&first, 8 * (AUDIT_LINKS + 2));

	assert_ring_refused(IGD_RENDER, GVT_REFUSED_NESTING, CALL(empty));
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_NESTING, MI_BATCH_BUFFER_END);
	assert_ring_refused(IGD_RENDER, GVT_REFUSED_NESTING, MI_CONDITIONAL_BATCH_BUFFER_END | 1, 0,
			    0);
	assert_batch_refused(IGD_BLITTER, GVT_REFUSED_COMMAND, MI_CONDITIONAL_BATCH_BUFFER_END | 1,
			     0, 0);
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_NESTING, CALL(caller));
	assert_batch_refused(IGD_RENDER, GVT_REFUSED_NESTING,
			     MI_BATCH_BUFFER_START | BATCH_SECOND_LEVEL | BATCH_IN_PPGTT, empty);

	for (uint32_t link = 0; link <= AUDIT_LINKS; link++)
		memcpy(chain.words + 2 * link,
		       (uint32_t[]){START_PRIVILEGED(chain.address + 8 * (link + 1))}, 8);
	chain.words[2 * (AUDIT_LINKS + 1)] = MI_BATCH_BUFFER_END;
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_NESTING, START_PRIVILEGED(chain.address));

	uint64_t before = rig_stats(first.guest).engine[IGD_VIDEO].requests;
	uint32_t longest = chain.address + 8;

	assert_true(driver_run(&first, IGD_VIDEO,
			       DWORDS(START_PRIVILEGED(longest), START_PRIVILEGED(longest))));
	assert_int_equal(rig_stats(first.guest).engine[IGD_VIDEO].requests, before + 1);
}

static void batch_size_is_bounded_and_large_batches_take_turns(void **state UNUSED)
{
	struct object batch = driver_alloc(&first, AUDIT_BATCH_BYTES + PAGE_SIZE);
	uint32_t large = batch.address + MIB;

	batch.words[AUDIT_BATCH_BYTES / 4] = MI_BATCH_BUFFER_END;
	assert_ring_refused(IGD_VIDEO, GVT_REFUSED_BATCH_SIZE, START_PRIVILEGED(batch.address));

	/* Two of these do not fit the arena together. */
	driver_submit(&first, IGD_VIDEO, DWORDS(START_PRIVILEGED(large), START_PRIVILEGED(large)));
	assert_true(driver_wait(&first, IGD_VIDEO, SECOND));
}

static void commands_may_straddle_pages_and_the_rings_end(void **state UNUSED)
{
	struct driver_ring *ring = &first.rings[IGD_VIDEO];
	struct object batch = driver_alloc(&first, 2 * PAGE_SIZE);
	gpa_t apart = driver_alloc_pages(&first, 2 * PAGE_SIZE);
	uint32_t *rest = (void *)(first.guest->ram + apart.raw + PAGE_SIZE);

	driver_map_ggtt(&first, batch.address + PAGE_SIZE, gpa_add(apart, PAGE_SIZE));
	batch.words[1022] = MI_STORE_DATA_IMM | MI_USES_GGTT | 2;
	memcpy(rest, (uint32_t[]){first.scratch.address + 16, 5, MI_BATCH_BUFFER_END}, 12);
	assert_true(driver_run(&first, IGD_VIDEO, DWORDS(START_PRIVILEGED(batch.address))));
	assert_int_equal(first.scratch.words[4], 5);

	/* Half a command waits for its other half. */
	ring->tail = DRIVER_RING_SIZE - 8;
	driver_reset(&first, IGD_VIDEO);
	driver_emit(&first, IGD_VIDEO, DWORDS(MI_STORE_DATA_IMM | MI_USES_GGTT | 2, 0));
	assert_false(driver_wait(&first, IGD_VIDEO, 20 * MSEC));
	driver_emit(&first, IGD_VIDEO, DWORDS(first.scratch.address + 16, 6));
	assert_true(driver_wait(&first, IGD_VIDEO, MSEC));
	assert_int_equal(first.scratch.words[4], 6);
}

static void assert_nothing_hides_behind(uint32_t opcode, uint32_t length)
{
	struct object secret = plant_secret();
	struct object batch = driver_alloc(&first, 2 * PAGE_SIZE);
	uint32_t *leftovers = first.guest->vgpu->audit->arena.memory;
	const uint32_t write[] = {PIPE_CONTROL | COMMAND_LENGTH(5),
				  PIPE_STALL | PIPE_WRITE | PIPE_IN_GGTT,
				  secret.address | POST_SYNC_IN_GGTT, 1, 1};

	for (size_t at = PAGE_SIZE / 4 - length - ARRAY_SIZE(write); at <= PAGE_SIZE / 4; at++) {
		/* An earlier batch may have left commands that a walk would skip. */
		for (size_t word = 0; word < PAGE_SIZE / 2; word++) {
			leftovers[word] = word < PAGE_SIZE / 3 ? STATE_PREFETCH : MI_NOOP;
			batch.words[word] = word < at ? MI_NOOP : MI_BATCH_BUFFER_END;
		}
		batch.words[at] = opcode | COMMAND_LENGTH(length);
		memcpy(&batch.words[at + length], write, sizeof(write));
		assert_ring_refused(IGD_RENDER, GVT_REFUSED_ADDRESS,
				    START_PRIVILEGED(batch.address));
	}
	assert_int_equal(secret.words[0], SECRET);
}

/* A batch is fetched in pieces, and the commonest commands are skipped without regard to that. */
static void nothing_hides_at_the_end_of_a_piece(void **state UNUSED)
{
	assert_nothing_hides_behind(SET_UP_BACK_END, PLAIN_DWORDS);
	assert_nothing_hides_behind(VERTEX_ELEMENTS, PLAIN_DWORDS);
	assert_nothing_hides_behind(VERTEX_ELEMENTS, PLAIN_DWORDS + 1);
}

static void a_long_run_of_ring_commands_is_split(void **state UNUSED)
{
	struct object out = driver_alloc(&first, PAGE_SIZE);
	uint64_t before = rig_stats(first.guest).engine[IGD_VIDEO].requests;
	uint32_t stores[900][4];

	for (uint32_t index = 0; index < 900; index++)
		memcpy(stores[index], (uint32_t[]){STORE_GGTT(out.address + 4 * index, index)}, 16);
	assert_true(driver_run(&first, IGD_VIDEO, stores[0], sizeof(stores) / 4));
	assert_int_equal(rig_stats(first.guest).engine[IGD_VIDEO].requests, before + 4);
	for (uint32_t index = 0; index < 900; index++)
		assert_int_equal(out.words[index], index);
}

static struct object racing_batch, racing_secret;

static void rewrite_racing_batch(gpa_t page)
{
	if (page.raw == racing_batch.page.raw + PAGE_SIZE)
		racing_batch.words[2] = racing_secret.address;
}

static void only_audited_bytes_run(void **state UNUSED)
{
	racing_secret = plant_secret();
	racing_batch = driver_alloc(&first, 2 * PAGE_SIZE);
	memcpy(racing_batch.words, (uint32_t[]){STORE_GGTT(first.scratch.address + 16, 8)}, 16);
	racing_batch.words[1024] = MI_BATCH_BUFFER_END;
	assert_works(&first, IGD_VIDEO);

	/* The batch changes in the middle of the audit, and the ring once it is over. */
	rig.looking_up = rewrite_racing_batch;
	driver_submit(&first, IGD_VIDEO, DWORDS(START_PRIVILEGED(racing_batch.address)));
	memset(first.rings[IGD_VIDEO].ring.words, 0xff, DRIVER_RING_SIZE);
	assert_true(driver_wait(&first, IGD_VIDEO, SECOND));
	assert_int_equal(racing_batch.words[2], racing_secret.address);
	assert_int_equal(first.scratch.words[4], 8);
	assert_int_equal(racing_secret.words[0], SECRET);
}

static void a_refusal_stops_the_ring_where_it_stands(void **state UNUSED)
{
	uint32_t out = first.scratch.address + 16;

	assert_false(driver_run(&first, IGD_VIDEO,
				DWORDS(STORE_GGTT(out, 1), MI(0x23), STORE_GGTT(out, 2))));
	assert_false(driver_run(&first, IGD_VIDEO, DWORDS(STORE_GGTT(out, 3))));
	assert_int_equal(first.scratch.words[4], 1);
	assert_int_equal(all_refusals(&first), 1);
	assert_works(&second, IGD_VIDEO);
	assert_works(&first, IGD_BLITTER);
	driver_reset(&first, IGD_VIDEO);
	assert_works(&first, IGD_VIDEO);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(an_unprivileged_batch_stays_so),
		GPU_TEST(chains_and_calls_run_from_copies),
		GPU_TEST(the_audit_goes_on_past_conditional_endings),
		GPU_TEST(nesting_is_bounded),
		GPU_TEST(batch_size_is_bounded_and_large_batches_take_turns),
		GPU_TEST(commands_may_straddle_pages_and_the_rings_end),
		GPU_TEST(nothing_hides_at_the_end_of_a_piece),
		GPU_TEST(a_long_run_of_ring_commands_is_split),
		GPU_TEST(only_audited_bytes_run),
		GPU_TEST(a_refusal_stops_the_ring_where_it_stands),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
