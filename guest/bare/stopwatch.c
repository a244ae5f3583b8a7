/*
 * act=watch spins, and reports for each window=MILLISECONDS how much of it this guest had the CPU,
 * and the longest that it went without. act=reboot resets its machine at once.
 */
#include "guest/bare/runtime/bare.h"

#define RESET_PORT 0xcf9
#define RESET_NOW  6

/* A longer gap between two looks at the clock means that something else had the CPU. */
#define GAP_TICKS (BARE_TIMER_HZ / 10000)

const char bare_name[] = "stopwatch";

static void watch(void)
{
	const uint64_t window = bare_number("window", 200) * BARE_TIMER_HZ / 1000;

	for (uint32_t last = bare_timer();;) {
		uint64_t passed = 0, missed = 0, longest = 0;

		while (passed <= window) {
			uint32_t gap = bare_timer() - last;

			last += gap;
			passed += gap;
			missed += gap > GAP_TICKS ? gap : 0;
			longest = MAX(longest, gap);
		}
		bare_pass("permille=%lu longest_us=%lu", 1000 - 1000 * missed / passed,
			  longest * 1000000 / BARE_TIMER_HZ);
	}
}

static void reboot(void)
{
	port_write(RESET_PORT, 1, RESET_NOW);
}

void bare_main(void)
{
	static const struct bare_act acts[] = {{"watch", watch}, {"reboot", reboot}};

	bare_run_act(acts, ARRAY_SIZE(acts));
}
