/*
 * Usage: gvt_threaded [SECONDS]
 *
 * Runs the mediator on many threads at once, under ThreadSanitizer: two vCPUs for each of several
 * guests, a guest that comes and goes, and a console. Whichever thread is waiting also delivers the
 * interrupt, the tick and queued work.
 *
 * The rig and the model are not thread-safe, so a thread holds the "world" lock whenever it is not
 * in the mediator. The sanitizer cannot see that lock. If it could, it would take the lock to order
 * the mediator's accesses, and miss their races.
 */
#include "tests/host/observed/seam.h"

#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/driver.h"

#include <pthread.h>
#include <sanitizer/tsan_interface.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define GUESTS		 3
#define VCPUS		 2
#define LONG_BATCH	 (256 * KIB) /* its audit takes several steps */
#define PATIENCE_SECONDS 120
#define MAX_HELD	 8

void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
void AnnotateIgnoreWritesBegin(const char *file, int line);
void AnnotateIgnoreWritesEnd(const char *file, int line);

struct vcpu {
	struct driver *driver;
	enum igd_engine_id engine;
	unsigned seed;
	uint32_t stamp;
	struct object pages, window, batch;
};

static struct spinlock world;
static struct driver drivers[GUESTS];
static time_t end_of_run;
static uint64_t rounds;

static _Thread_local struct spinlock *held[MAX_HELD];
static _Thread_local unsigned held_count;

static void require(bool holds, const char *complaint)
{
	if (holds)
		return;
	(void)fprintf(stderr, "%s\n", complaint);
	_Exit(EXIT_FAILURE);
}

/* These two use only "next", as a flag: a ticket lock crawls when threads outnumber CPUs. */
static bool try_take(struct spinlock *lock)
{
	return !atomic_exchange(&lock->next, 1);
}

static void take(struct spinlock *lock)
{
	while (!try_take(lock))
		sched_yield();
}

void observe_exit(void)
{
	take(&world);
	AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
	AnnotateIgnoreWritesBegin(__FILE__, __LINE__);
}

void observe_entry(void)
{
	AnnotateIgnoreWritesEnd(__FILE__, __LINE__);
	AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
	atomic_store(&world.next, 0);
}

void observe_allocator(void)
{
	static char allocator;

	__tsan_acquire(&allocator);
	__tsan_release(&allocator);
}

/* The order in which locks are taken. Only the driver's may be nested among themselves. */
enum rank {
	RANK_VGPU,
	RANK_MEDIATOR,
	RANK_DRIVER
};

static enum rank rank_of(const struct spinlock *lock)
{
	extern char etext, end;

	if (lock == &mediator.lock)
		return RANK_MEDIATOR;

	/* Only a vGPU's lock lies in allocated memory. */
	return (const char *)lock > &etext && (const char *)lock < &end ? RANK_DRIVER : RANK_VGPU;
}

static void note_taken(struct spinlock *lock)
{
	require(held_count < MAX_HELD, "too many locks are held");
	held[held_count++] = lock;
	__tsan_acquire(lock);
}

void observe_lock(struct spinlock *lock)
{
	for (unsigned index = 0; index < held_count; index++)
		require(rank_of(held[index]) < rank_of(lock) || rank_of(lock) == RANK_DRIVER,
			"locks were taken out of order");
	take(lock);
	note_taken(lock);
}

bool observe_try_lock(struct spinlock *lock)
{
	if (!try_take(lock))
		return false;
	note_taken(lock);
	return true;
}

void observe_unlock(struct spinlock *lock)
{
	unsigned index = 0;

	while (index < held_count && held[index] != lock)
		index++;
	require(index < held_count, "a lock was released that this thread does not hold");
	held[index] = held[--held_count];
	__tsan_release(lock);
	atomic_store(&lock->next, 0);
}

static void let_others_run(void)
{
	observe_entry();
	sched_yield();
	observe_exit();
}

static void await_completion(struct vcpu *vcpu)
{
	struct driver *driver = vcpu->driver;
	const struct driver_ring *ring = &driver->rings[vcpu->engine];
	time_t deadline = time(NULL) + PATIENCE_SECONDS;

	while (driver_read(driver, igd_engine_base(vcpu->engine) + RING_HEAD) != ring->tail) {
		require(time(NULL) < deadline, "a request was never retired");
		rig_step(20 * USEC);
		let_others_run();
	}
	require(driver_completed(driver, vcpu->engine) == ring->seqno, "a request did not run");
}

static unsigned choose(struct vcpu *vcpu, unsigned choices)
{
	return (unsigned)rand_r(&vcpu->seed) % choices;
}

/* Points an address at another page in both tables. The next request must go by the new entries. */
static void store_through_new_entries(struct vcpu *vcpu)
{
	uint32_t offset = choose(vcpu, vcpu->pages.size / PAGE_SIZE) * (uint32_t)PAGE_SIZE;
	const uint32_t *page = vcpu->pages.words + offset / sizeof(uint32_t);
	uint32_t address = vcpu->window.address, stamp = ++vcpu->stamp;

	driver_map_ggtt(vcpu->driver, address, gpa_add(vcpu->pages.page, offset));
	driver_map_ppgtt(vcpu->driver, address, gpa_add(vcpu->pages.page, offset));
	driver_write(vcpu->driver, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	driver_submit(vcpu->driver, vcpu->engine,
		      DWORDS(STORE_PPGTT(address, stamp), STORE_GGTT(address + 4, stamp)));
	await_completion(vcpu);
	require(page[0] == stamp, "a store went by an old page table entry");
	require(page[1] == stamp, "a store went by an old GGTT entry");
}

static void submit_batches(struct vcpu *vcpu)
{
	gpa_t last = gpa_add(vcpu->batch.page, LONG_BATCH - 32);
	uint32_t commands[] = {STORE_GGTT(vcpu->pages.address + 8, ++vcpu->stamp),
			       MI_BATCH_BUFFER_END};

	rig_guest_store(vcpu->driver->guest, last, commands, sizeof(commands));
	for (unsigned count = 1 + choose(vcpu, 12); count; count--) {
		uint32_t skipped = choose(vcpu, 64) ? LONG_BATCH - 64 : 0;

		driver_submit(vcpu->driver, vcpu->engine,
			      DWORDS(START_PRIVILEGED(vcpu->batch.address + skipped)));
	}
}

static void run_batches(struct vcpu *vcpu)
{
	submit_batches(vcpu);
	await_completion(vcpu);
	require(vcpu->pages.words[2] == vcpu->stamp, "a batch did not run");
}

static void keep_a_register(struct vcpu *vcpu)
{
	driver_submit(vcpu->driver, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(CS_GPR, ++vcpu->stamp)));
	await_completion(vcpu);
	driver_submit(vcpu->driver, IGD_RENDER,
		      DWORDS(SAVE_REGISTER(CS_GPR, vcpu->pages.address + 12)));
	await_completion(vcpu);
	require(vcpu->pages.words[3] == vcpu->stamp, "a register did not survive a switch");
}

static void act(struct vcpu *vcpu)
{
	unsigned choice = choose(vcpu, 16);

	if (choice < 7) {
		store_through_new_entries(vcpu);
	} else if (choice < 11) {
		run_batches(vcpu);
	} else if (choice < 14 && vcpu->engine == IGD_RENDER) {
		keep_a_register(vcpu);
	} else if (choice < 15) {
		driver_read(vcpu->driver, igd_engine_base(vcpu->engine) + RING_TIMESTAMP);
		driver_handle_interrupt(vcpu->driver);
	} else {
		submit_batches(vcpu);
		if (choose(vcpu, 2))
			driver_emit(vcpu->driver, vcpu->engine, DWORDS(UINT32_MAX));
		driver_reset(vcpu->driver, vcpu->engine);
	}
	rounds++;
}

static void set_up(struct vcpu *vcpu, struct driver *driver, enum igd_engine_id id, unsigned seed)
{
	*vcpu = (struct vcpu){.driver = driver, .engine = id, .seed = seed};
	vcpu->pages = driver_alloc(driver, 8 * PAGE_SIZE);
	vcpu->window = driver_alloc(driver, PAGE_SIZE);
	vcpu->batch = driver_alloc(driver, LONG_BATCH);
}

static void attach(struct driver *driver)
{
	struct error error;
	struct rig_guest *guest = rig_guest_create((struct vgpu_config){0}, 4 * MIB, &error);

	require(guest, error.text);
	driver_attach(driver, guest);
}

static void *run_vcpu(void *vcpu)
{
	observe_exit();
	while (time(NULL) < end_of_run)
		act(vcpu);
	observe_entry();
	return NULL;
}

/* The calls that only the boot CPU may make. */
static void *come_and_go(void *unused UNUSED)
{
	static struct driver driver;
	struct vcpu vcpu = {.seed = 1};

	observe_exit();
	while (time(NULL) < end_of_run) {
		attach(&driver);
		set_up(&vcpu, &driver, choose(&vcpu, IGD_ENGINES), vcpu.seed);
		run_batches(&vcpu);
		submit_batches(&vcpu);
		require(gvt_get_status(&(struct gvt_status){0}), "the GPU has gone");
		rig_guest_destroy(driver.guest);
	}
	observe_entry();
	return NULL;
}

static void be_the_console(void)
{
	for (unsigned turn = 0; time(NULL) < end_of_run; turn++) {
		struct rig_guest *guest = drivers[turn % GUESTS].guest;

		require(!rig_stats(guest).hangs, "a request hung");
		vgpu_set_schedule(guest->vgpu, 1 + turn % 7, turn % 5 ? 100 : 50);
		observe_entry();
		nanosleep(&(struct timespec){.tv_nsec = MSEC}, NULL);
		observe_exit();
	}
}

static void violated(const char *text)
{
	require(false, text);
}

int main(int count, char **arguments)
{
	static struct vcpu vcpus[GUESTS * VCPUS];
	pthread_t threads[ARRAY_SIZE(vcpus) + 1];
	struct gvt_options options = rig_default_options();
	struct error error;

	observe_exit();
	options.hang_limit = UINT32_MAX;
	require(rig_start(&options, NULL, &error), error.text);
	rig.violated = violated;
	rig.threaded = true;
	for (unsigned index = 0; index < GUESTS; index++) {
		struct driver *driver = &drivers[index];

		attach(driver);
		require(driver_probe(driver), "a guest's probe failed");
		set_up(&vcpus[VCPUS * index], driver, IGD_RENDER, index);
		set_up(&vcpus[VCPUS * index + 1], driver, index ? IGD_BLITTER : IGD_VIDEO, ~index);
	}

	end_of_run = time(NULL) + (count > 1 ? strtol(arguments[1], NULL, 10) : 5);
	for (size_t index = 0; index < ARRAY_SIZE(vcpus); index++)
		require(!pthread_create(&threads[index], NULL, run_vcpu, &vcpus[index]),
			"no thread");
	require(!pthread_create(&threads[ARRAY_SIZE(vcpus)], NULL, come_and_go, NULL), "no thread");
	be_the_console();
	observe_entry();
	for (size_t index = 0; index < ARRAY_SIZE(threads); index++)
		pthread_join(threads[index], NULL);
	observe_exit();
	rig_stop();
	printf("%lu rounds, %.0f CPU-seconds\n", (unsigned long)rounds,
	       (double)clock() / CLOCKS_PER_SEC);
	observe_entry();
	return rounds ? EXIT_SUCCESS : EXIT_FAILURE;
}
