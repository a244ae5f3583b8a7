/* The workloads of docs/performance.md. Each reports how long a number of its steps took. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "guest/programs/lib/job.h"
#include "guest/programs/lib/program.h"

#define KIB		1024U
#define MIB		(1024 * KIB)
#define FRAME_BATCHES	8
#define SAMPLES		15
#define BLITS_A_WAIT	64
#define WARM_UP_BATCHES 16
#define CPU_STEP_LOOPS	400000

static uint32_t steps = 10;
static uint32_t kibibytes = 16;
static uint32_t mebibytes = 1;
static uint32_t microseconds = 4000;
static uint32_t gap;
static struct buffer target;
static struct job jobs[FRAME_BATCHES];
static uint64_t started;

static void start_clock(void)
{
	started = monotonic_ns();
}

/* 2.4 million instructions: a millisecond of the benchmarks' CPU. */
static void cpu_step(void)
{
	uint32_t value = 1;
	uint32_t loops = CPU_STEP_LOOPS;

	__asm__ volatile("1: imul $5, %0; rol $3, %0; add %1, %0; not %0; dec %1; jnz 1b"
			 : "+r"(value), "+r"(loops)
			 :
			 : "cc");
}

static void keep_two_in_flight(uint32_t count)
{
	for (uint32_t step = 0; step < count; step++) {
		job_wait(&jobs[step % 2]);
		job_submit(&jobs[step % 2]);
	}
	job_wait(&jobs[0]);
	job_wait(&jobs[1]);
}

static void gpu_bound(void)
{
	for (unsigned i = 0; i < 2; i++)
		jobs[i] = job_of_mesa(&target, kibibytes * KIB, microseconds);

	/* Long enough for the GPU's clock to rise. */
	keep_two_in_flight(WARM_UP_BATCHES);
	start_clock();
	keep_two_in_flight(steps);
}

/* The first rounds bind the buffers and raise the clock, and are not timed. */
static void repeat(void (*step)(void), uint32_t warm_up)
{
	for (uint32_t i = 0; i < warm_up; i++)
		step();
	start_clock();
	for (uint32_t i = 0; i < steps; i++)
		step();
}

static void frame(void)
{
	cpu_step();
	for (unsigned i = 0; i < FRAME_BATCHES; i++)
		job_submit(&jobs[i]);
	job_wait(&jobs[FRAME_BATCHES - 1]);
}

static void mixed(void)
{
	for (unsigned i = 0; i < FRAME_BATCHES; i++)
		jobs[i] = job_of_mesa(&target, 2 * KIB, 1000 / FRAME_BATCHES);
	repeat(frame, 20);
}

static void burst(void)
{
	for (unsigned i = 0; i < BLITS_A_WAIT; i++)
		job_submit(jobs);
	job_wait(jobs);
}

static void small_blits(void)
{
	jobs[0] = job_of_fill(&target, 64, 64);
	repeat(burst, 10);
}

static void round_trip(void)
{
	job_submit(jobs);
	job_wait(jobs);
}

/* The blit outlasts i915's short spin, so each wait takes an interrupt. */
static void submit_and_wait(void)
{
	jobs[0] = job_of_fill(&target, 512, 256);
	repeat(round_trip, 200);
}

static void use_new_buffer(void)
{
	struct buffer buffer = buffer_create(MIB);

	job_retarget(jobs, &buffer);
	round_trip();
	buffer_destroy(&buffer);
}

static void churn(void)
{
	jobs[0] = job_of_fill(&target, 512, 512);
	repeat(use_new_buffer, 40);
}

static void use_next_buffer(void)
{
	static struct buffer buffers[KIB];
	static uint32_t next;
	struct buffer *buffer = &buffers[next++ % mebibytes % LENGTH(buffers)];

	if (!buffer->handle)
		*buffer = buffer_create(MIB);
	job_retarget(jobs, buffer);
	round_trip();
}

/* A working set larger than the guest's share makes its driver evict and bind again. */
static void working_set(void)
{
	jobs[0] = job_of_fill(&target, 512, 512);
	repeat(use_next_buffer, 2 * mebibytes);
}

static void cpu_only(void)
{
	repeat(cpu_step, 1);
}

static int compare_ticks(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

/* The median execbuffer call, which met neither an interrupt nor a neighbour's request. */
static void submission(void)
{
	static uint64_t ticks[SAMPLES];

	jobs[0] = job_of_mesa(&target, kibibytes * KIB, 1);
	for (uint32_t step = 0; step < steps || step < SAMPLES; step++) {
		uint64_t before = __builtin_ia32_rdtsc();

		job_submit(jobs);
		ticks[step % SAMPLES] = __builtin_ia32_rdtsc() - before;
		job_wait(jobs);
		if (gap)
			usleep(gap);
	}
	qsort(ticks, SAMPLES, sizeof(*ticks), compare_ticks);
	pass("ticks=%lu commands=%u", ticks[SAMPLES / 2], jobs[0].command_count);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} workloads[] = {
		{"gpu-bound", gpu_bound},
		{"mixed", mixed},
		{"small-blits", small_blits},
		{"submit-and-wait", submit_and_wait},
		{"churn", churn},
		{"working-set", working_set},
		{"cpu-only", cpu_only},
		{"submission", submission},
	};
	const struct setting settings[] = {
		{"steps", &steps, "how many steps to time"},
		{"kib", &kibibytes, "the size of a batch of Mesa's commands"},
		{"mib", &mebibytes, "the size of the working set"},
		{"micros", &microseconds, "how long a GPU-bound batch runs"},
		{"gap", &gap, "microseconds of sleep between submissions"},
		{NULL},
	};
	const char *name = settings_read(argc, argv, settings, "WORKLOAD");

	gem_open();
	target = buffer_create(MIB);
	for (size_t i = 0; name && i < LENGTH(workloads); i++) {
		if (strcmp(name, workloads[i].name) != 0)
			continue;
		workloads[i].run();
		pass("steps=%u ns=%lu", steps, monotonic_ns() - started);
	}
	fail("no such workload");
}
