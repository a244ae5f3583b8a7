/*
 * Keeps every CPU busy with integer and AVX work whose result is known in closed form, so a
 * register that leaks or is lost in a switch shows. The threads meet at a barrier after each
 * round, which needs IPIs, and check that no CPU's clock is behind another's.
 */
#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "guest/programs/lib/program.h"

#define MULTIPLIER 1664525U
#define INCREMENT  1013904223U
#define STEPS	   20000U
#define LANES	   8U
/* With the two constants, these fill all sixteen YMM registers. */
#define VECTORS 14U

typedef uint32_t vector __attribute__((vector_size(LANES * sizeof(uint32_t))));

struct worker {
	pthread_t thread;
	uint32_t cpu;
	uint32_t checksum;
};

static uint32_t pattern = 1;
static uint32_t rounds = 20;
static pthread_barrier_t barrier;
static _Atomic uint64_t latest_time;

/* Takes STEPS steps of the generator at once, by squaring it. */
static uint32_t leap(uint32_t value)
{
	uint32_t multiplier = MULTIPLIER, increment = INCREMENT;

	for (uint32_t steps = STEPS; steps; steps /= 2) {
		if (steps % 2)
			value = value * multiplier + increment;
		increment *= multiplier + 1;
		multiplier *= multiplier;
	}
	return value;
}

__attribute__((target("avx2"))) static uint32_t run_round(uint32_t cpu, uint32_t seed)
{
	vector state[VECTORS];
	uint32_t scalar = seed, checksum = 0;

	for (uint32_t i = 0; i < VECTORS * LANES; i++)
		state[i / LANES][i % LANES] = mix(seed, i);
	for (uint32_t step = 0; step < STEPS; step++) {
		scalar = scalar * MULTIPLIER + INCREMENT;
#pragma GCC unroll 14
		for (uint32_t i = 0; i < VECTORS; i++)
			state[i] = state[i] * MULTIPLIER + INCREMENT;
	}
	if (scalar != leap(seed))
		fail("CPU %u: an integer register went wrong", cpu);
	for (uint32_t i = 0; i < VECTORS * LANES; i++) {
		if (state[i / LANES][i % LANES] != leap(mix(seed, i)))
			fail("CPU %u: lane %u of vector %u went wrong", cpu, i % LANES, i / LANES);
		checksum = mix(checksum, state[i / LANES][i % LANES]);
	}
	return checksum;
}

static void check_clock(uint32_t cpu)
{
	uint64_t seen = latest_time, now = monotonic_ns();

	if (now < seen)
		fail("CPU %u: its clock is %lu ns behind another's", cpu, seen - now);
	latest_time = now;
}

static void *work(void *argument)
{
	static const int roundings[] = {FE_DOWNWARD, FE_UPWARD, FE_TOWARDZERO};
	struct worker *worker = argument;
	int rounding = roundings[(pattern + worker->cpu) % LENGTH(roundings)];
	cpu_set_t cpus = {0};

	CPU_SET(worker->cpu, &cpus);
	if (sched_setaffinity(0, sizeof(cpus), &cpus) != 0)
		fail("CPU %u is not available", worker->cpu);
	fesetround(rounding);
	for (uint32_t round = 0; round < rounds; round++) {
		uint32_t seed = mix(mix(pattern, worker->cpu), round);

		worker->checksum = mix(worker->checksum, run_round(worker->cpu, seed));
		if (fegetround() != rounding)
			fail("CPU %u: its rounding mode changed", worker->cpu);
		check_clock(worker->cpu);
		pthread_barrier_wait(&barrier);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	const struct setting settings[] = {
		{"pattern", &pattern, "seeds every value"},
		{"rounds", &rounds, "how many rounds, of 600,000 instructions on each CPU"},
		{0},
	};
	uint32_t cpus = (uint32_t)sysconf(_SC_NPROCESSORS_ONLN), checksum = 0;
	struct worker *workers = calloc(cpus, sizeof(*workers));

	settings_read(argc, argv, settings, "[OPTION]...");
	if (!__builtin_cpu_supports("avx2"))
		fail("AVX2 is missing");
	if (!workers || pthread_barrier_init(&barrier, NULL, cpus) != 0)
		fail("out of memory");
	for (uint32_t cpu = 0; cpu < cpus; cpu++) {
		workers[cpu].cpu = cpu;
		if (pthread_create(&workers[cpu].thread, NULL, work, &workers[cpu]) != 0)
			fail("cannot start a thread");
	}
	for (uint32_t cpu = 0; cpu < cpus; cpu++) {
		pthread_join(workers[cpu].thread, NULL);
		checksum = mix(checksum, workers[cpu].checksum);
	}
	pass("%u CPUs, %u rounds, checksum %08x", cpus, rounds, checksum);
}
