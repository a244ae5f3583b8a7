#include "drivers/igd/power.h"

#include "arch/x86/time.h"
#include "drivers/igd/engine.h"
#include "lib/log.h"

#define WAKE_TIMEOUT (50 * MSEC)
#define SLEEP_AFTER  (50 * MSEC)

/* Percent. The gap is wide because guests that wait for the GPU leave it idle half the time. */
#define LOAD_TO_SPEED_UP  50
#define LOAD_TO_SLOW_DOWN 10

/* Intel's recommended values. Times are in units of 1.28 microseconds. */
#define RC6_WAKE_LIMIT (40U << 16 | 30)
#define RC6_INTERVAL   125000
#define RC6_HYSTERESIS 25
#define RC6_THRESHOLD  50000

static struct {
	unsigned lowest, highest, clock;
	bool awake;
	bool busy;
	uint64_t last_used;
	uint64_t period_start;
	uint64_t counted_until;
	uint64_t busy_time; /* in this period */
	struct log_limit log_limit;
} power;

static bool take_forcewake(void)
{
	/* An acknowledgement of the last hold must not be taken for this one's. */
	bool released = igd_wait(FORCEWAKE_ACK, FORCEWAKE_KERNEL, 0, WAKE_TIMEOUT);

	igd_write(FORCEWAKE, MASKED_SET(FORCEWAKE_KERNEL));
	power.awake = true;
	return igd_wait(FORCEWAKE_ACK, FORCEWAKE_KERNEL, FORCEWAKE_KERNEL, WAKE_TIMEOUT) &&
	       igd_wait(THREAD_STATUS, THREAD_STATUS_ASLEEP, 0, WAKE_TIMEOUT) && released;
}

static void set_clock(unsigned clock)
{
	if (clock != power.clock)
		igd_write(CLOCK_REQUEST, clock << CLOCK_REQUEST_SHIFT);
	power.clock = clock;
}

bool igd_power_restore(void)
{
	igd_write(FORCEWAKE, MASKED_CLEAR(UINT16_MAX));
	if (!take_forcewake())
		return false;
	igd_write(SLEEP_WAKE_LIMIT, RC6_WAKE_LIMIT);
	igd_write(SLEEP_INTERVAL, RC6_INTERVAL);
	igd_write(SLEEP_HYSTERESIS, RC6_HYSTERESIS);
	igd_write(SLEEP_THRESHOLD, RC6_THRESHOLD);
	igd_write(SLEEP_CONTROL, SLEEP_RC6 | SLEEP_BY_INTERVAL | SLEEP_BY_HARDWARE);

	/* The hardware's own advice on the clock is not wanted. */
	igd_write(PM_INTERRUPT_MASK, UINT32_MAX);
	igd_write(CLOCK_CONTROL, CLOCK_CONTROL_ENABLE | CLOCK_CONTROL_ONE_CLOCK);
	igd_write(CLOCK_REQUEST, power.clock << CLOCK_REQUEST_SHIFT);
	return true;
}

bool igd_power_init(void)
{
	uint32_t range = igd_read(CLOCK_RANGE);

	power.highest = (unsigned)bits(range, 7, 0);
	power.lowest = MIN((unsigned)bits(range, 23, 16), power.highest);
	power.clock = power.lowest;
	power.busy = false;
	power.busy_time = 0;
	power.last_used = power.period_start = time_now();
	return igd_power_restore();
}

void igd_power_wake(void)
{
	if (likely(power.awake))
		return;
	if (!take_forcewake())
		log_limited(&power.log_limit, "gpu: no answer to forcewake");
	power.last_used = power.period_start = time_now();
}

void igd_power_hurry(bool hurry)
{
	set_clock(hurry ? power.highest : power.lowest);
}

void igd_power_set_busy(bool busy, uint64_t now)
{
	if (power.busy) {
		power.busy_time += now - power.counted_until;
		power.last_used = now;
	}
	power.counted_until = now;
	power.busy = busy;
}

bool igd_power_tick(uint64_t now)
{
	if (!power.awake)
		return false;
	igd_power_set_busy(power.busy, now);

	uint64_t period = now - power.period_start;

	if (power.busy_time * 100 > period * LOAD_TO_SPEED_UP)
		set_clock(power.highest);
	else if (power.busy_time * 100 < period * LOAD_TO_SLOW_DOWN && power.clock > power.lowest)
		set_clock(power.clock - 1);
	power.period_start = now;
	power.busy_time = 0;

	if (now - power.last_used >= SLEEP_AFTER) {
		set_clock(power.lowest);
		igd_write(FORCEWAKE, MASKED_CLEAR(FORCEWAKE_KERNEL));
		power.awake = false;
	}
	return power.awake;
}

bool igd_power_is_awake(void)
{
	return power.awake;
}

unsigned igd_power_clock_mhz(void)
{
	return power.clock * CLOCK_UNIT_MHZ;
}

unsigned igd_power_highest_mhz(void)
{
	return power.highest * CLOCK_UNIT_MHZ;
}
