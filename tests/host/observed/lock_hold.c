/*
 * Counts the instructions for which the shared lock is held, by single-stepping the mediator while
 * it has the lock. Each repeat of a string instruction counts as one. What the rig does in place of
 * the hardware and the hypervisor is left out, and so is any hold in which an engine is reset.
 */
#include "tests/host/observed/seam.h"

#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"

#include <signal.h>

#define LIMIT	  25000
#define TRAP_FLAG 0x100

static struct driver drivers[GVT_MAX_VGPUS];

static volatile uint64_t instructions;
static bool counting, holding;
static uint64_t resets_before, longest;

static void count_one(int signal UNUSED)
{
	instructions++;
}

static void single_step(bool on)
{
	uint64_t flags = __builtin_ia32_readeflags_u64();

	__builtin_ia32_writeeflags_u64(on ? flags | TRAP_FLAG : flags & ~(uint64_t)TRAP_FLAG);
}

static uint64_t resets(void)
{
	uint64_t sum = 0;

	for_each_engine(id)
		sum += mediator.engines[id].stats.resets;
	return sum;
}

void observe_entry(void)
{
	if (holding)
		single_step(resets() == resets_before);
}

void observe_exit(void)
{
	single_step(false);
}

void observe_allocator(void)
{
}

bool observe_try_lock(struct spinlock *lock)
{
	return !atomic_exchange(&lock->next, 1);
}

void observe_lock(struct spinlock *lock)
{
	assert_true(observe_try_lock(lock));
	if (lock != &mediator.lock || !counting)
		return;
	resets_before = resets();
	instructions = 0;
	holding = true;
	single_step(true);
}

void observe_unlock(struct spinlock *lock)
{
	atomic_store(&lock->next, 0);
	if (lock != &mediator.lock || !holding)
		return;
	single_step(false);
	holding = false;
	if (resets() == resets_before)
		longest = MAX(longest, instructions);
}

static void start(unsigned guests, enum gvt_policy policy)
{
	struct gvt_options options = lenient_options();

	options.policy = policy;
	start_rig(&options, NULL);
	for (unsigned index = 0; index < guests; index++)
		attach_guest(&drivers[index],
			     (struct vgpu_config){.share = {.aperture = 4 * MIB, .fences = 1}},
			     2 * MIB);
	longest = 0;
}

static void judge(const char *what)
{
	counting = false;
	print_message("%s: at most %lu instructions\n", what, (unsigned long)longest);
	assert_in_range(longest, 100, LIMIT);
}

/* The longest that a workload can be: all but its limit in one command, and then another. */
static void submit_longest(struct driver *driver, enum igd_engine_id id)
{
	static uint32_t words[WORKLOAD_DWORDS + RING_COMMAND_DWORDS];
	size_t count = 0;

	while (count < WORKLOAD_DWORDS - 1)
		words[count++] = MI_NOOP | NOOP_WRITES_ID;
	if (id == IGD_RENDER) {
		words[count] = MI_CLFLUSH | COMMAND_LENGTH(RING_COMMAND_DWORDS - 1);
		count += RING_COMMAND_DWORDS - 1;
	}
	driver_emit(driver, id, words, count);
}

/* No driver has declared itself ready, so every guest that waits 5 ms is held as well. */
static void flood_every_engine(enum gvt_policy policy)
{
	start(GVT_MAX_VGPUS, policy);
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		for_each_engine(id)
			submit_longest(&drivers[index], id);

	/* All four engines are then done at once, and the tick is due too. */
	counting = true;
	for (unsigned turn = 0; turn < 6; turn++) {
		time_delay(6 * MSEC);
		rig_step(0);
		rig_step(0);
	}
	rig_guest_destroy(drivers[0].guest);
}

static void every_guest_floods_every_engine(void **state UNUSED)
{
	flood_every_engine(GVT_POLICY_HYBRID);
	judge("32 guests, hybrid");
}

static void and_again_under_gang(void **state UNUSED)
{
	flood_every_engine(GVT_POLICY_GANG);
	judge("32 guests, gang");
}

static void a_lone_guest_fills_every_ring(void **state UNUSED)
{
	start(1, GVT_POLICY_HYBRID);
	for (unsigned round = 0; round < 30; round++)
		for_each_engine(id)
			assert_works(&drivers[0], id);
	counting = true;
	for (unsigned round = 0; round < IGD_MAX_REQUESTS; round++)
		for_each_engine(id)
			submit_longest(&drivers[0], id);
	time_delay(6 * MSEC);
	rig_run(10 * MSEC);
	judge("one guest");
}

static void a_guest_floods_the_audit_and_resets(void **state UNUSED)
{
	start(2, GVT_POLICY_HYBRID);

	struct object batch = driver_alloc(&drivers[0], MIB);

	batch.words[MIB / sizeof(uint32_t) - 1] = MI_BATCH_BUFFER_END;
	counting = true;
	for (unsigned round = 0; round < 3; round++) {
		assert_works(&drivers[1], IGD_RENDER);
		driver_submit(&drivers[0], IGD_RENDER, DWORDS(MI_NOOP));
		driver_submit(&drivers[0], IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address)));
		rig_run(round * MSEC);
		driver_reset(&drivers[0], IGD_RENDER);
	}
	judge("audits and resets");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(every_guest_floods_every_engine),
		BARE_GPU_TEST(and_again_under_gang),
		BARE_GPU_TEST(a_lone_guest_fills_every_ring),
		BARE_GPU_TEST(a_guest_floods_the_audit_and_resets),
	};

	sigaction(SIGTRAP, &(struct sigaction){.sa_handler = count_one}, NULL);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
