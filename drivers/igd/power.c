#include "drivers/igd/power.h"

#include "arch/x86/time.h"
#include "lib/log.h"

#define WAKE_TIMEOUT  (50 * MSEC)
#define PCODE_TIMEOUT MSEC
#define SLEEP_AFTER   (50 * MSEC)

/* Percent. The gap is wide because guests that wait for the GPU leave it idle half the time. */
#define LOAD_TO_SPEED_UP  50
#define LOAD_TO_SLOW_DOWN 10

#define TICKS(time) ((time) / 1280)

/* The values are those that Linux runs with. */
static const struct {
	uint32_t offset, value;
} policy[] = {
	{RC_STATE, 0},
	{RC6_WAKE_RATE_LIMIT, 40U << 16 | 30},
	{RC_EVALUATION_INTERVAL, TICKS(160 * MSEC)},
	{RC_IDLE_HYSTERSIS, TICKS(32 * USEC)},
	{RC6_THRESHOLD, TICKS(64 * MSEC)},
	{RC_CONTROL, SLEEP_RC6 | SLEEP_BY_INTERVAL | SLEEP_BY_HARDWARE},

	/* No advice on the clock is wanted, but without this event a loop can hang the machine. */
	{PMINTRMSK, ~PM_UP_INTERVAL_ENDED},
	{RP_UP_EI, TICKS(16 * MSEC)},
	{RP_DOWN_EI, TICKS(32 * MSEC)},
	{RP_CONTROL, CLOCK_CONTROL_MEDIA | CLOCK_CONTROL_ENABLE | CLOCK_CONTROL_AVERAGES},
};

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

	igd_write(FORCEWAKE_MT, MASKED_SET(FORCEWAKE_KERNEL));
	power.awake = true;
	return igd_wait(FORCEWAKE_ACK, FORCEWAKE_KERNEL, FORCEWAKE_KERNEL, WAKE_TIMEOUT) &&
	       igd_wait(GT_THREAD_STATUS, THREAD_STATUS_ASLEEP, 0, WAKE_TIMEOUT) && released;
}

static void set_clock(unsigned clock)
{
	if (clock != power.clock)
		igd_write(RPNSWREQ, clock << CLOCK_REQUEST_SHIFT);
	power.clock = clock;
}

bool igd_power_restore(void)
{
	igd_write(FORCEWAKE_MT, MASKED_CLEAR(UINT16_MAX));
	if (!take_forcewake())
		return false;
	for (size_t index = 0; index < ARRAY_SIZE(policy); index++)
		igd_write(policy[index].offset, policy[index].value);
	igd_write(RPNSWREQ, power.clock << CLOCK_REQUEST_SHIFT);
	return true;
}

/*
 * The ring that joins the GPU to memory slows down with idle CPUs, unless it is given a floor for
 * each of the GPU's clocks. Its own are in units of 100 MHz.
 */
static bool set_ring_clocks(void)
{
	unsigned for_memory = (unsigned)bits(igd_read(DCLK), 3, 0) * 8 / 3;

	for (unsigned clock = power.lowest; clock <= power.highest; clock++) {
		if (!igd_wait(PCODE_MAILBOX, PCODE_BUSY, 0, PCODE_TIMEOUT))
			return false;
		igd_write(PCODE_DATA, MAX(for_memory, clock * 5 / 4) << 16 | clock);
		igd_write(PCODE_DATA + 4, 0);
		igd_write(PCODE_MAILBOX, PCODE_BUSY | PCODE_SET_RING_CLOCK);
	}
	return true;
}

bool igd_power_init(void)
{
	uint32_t range = igd_read(RP_STATE_CAP);

	power.highest = (unsigned)bits(range, 7, 0);
	power.lowest = MIN((unsigned)bits(range, 23, 16), power.highest);
	power.clock = power.lowest;
	power.busy = false;
	power.busy_time = 0;
	power.last_used = power.period_start = time_now();
	if (!set_ring_clocks())
		log_line("gpu: the power controller does not answer; memory may be slow");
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
		igd_write(FORCEWAKE_MT, MASKED_CLEAR(FORCEWAKE_KERNEL));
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
