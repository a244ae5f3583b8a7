#include "vmm/devices/pit.h"

#define COUNT_RANGE 0x10000

#define CONTROL_STORED	    0x3fU
#define SELECT_READ_BACK    3
#define READ_BACK_NO_STATUS BIT(4)
#define READ_BACK_NO_COUNT  BIT(5)

#define STATUS_NULL_COUNT BIT(6)
#define STATUS_OUT	  BIT(7)

#define SPEAKER_COUNTER 2
#define PORT_B_GATE	BIT(0)
#define PORT_B_STORED	0x0fU
#define PORT_B_REFRESH	BIT(4)
#define PORT_B_OUT	BIT(5)
#define REFRESH_TICKS	18

enum access {
	ACCESS_LATCH,
	ACCESS_LOW,
	ACCESS_HIGH,
	ACCESS_BOTH
};

enum mode {
	MODE_TERMINAL_COUNT,
	MODE_ONE_SHOT,
	MODE_RATE,
	MODE_SQUARE_WAVE,
	MODE_SOFTWARE_STROBE,
	MODE_HARDWARE_STROBE
};

static uint64_t ticks_at(uint64_t time)
{
	return time / SECOND * PIT_HZ + time % SECOND * PIT_HZ / SECOND;
}

/* Rounded up, so that the tick has happened by then. */
static uint64_t time_of(uint64_t tick)
{
	return tick / PIT_HZ * SECOND + (tick % PIT_HZ * SECOND + PIT_HZ - 1) / PIT_HZ;
}

static enum access access_of(uint8_t control)
{
	return (enum access)bits(control, 5, 4);
}

/* Modes 6 and 7 are other names for 2 and 3. */
static enum mode mode_of(const struct pit_counter *counter)
{
	uint64_t mode = bits(counter->control, 3, 1);

	return (enum mode)(mode > MODE_HARDWARE_STROBE ? mode - 4 : mode);
}

static bool repeats(const struct pit_counter *counter)
{
	return mode_of(counter) == MODE_RATE || mode_of(counter) == MODE_SQUARE_WAVE;
}

/* These modes wait for the gate to rise, and then count whatever its level. */
static bool is_triggered(const struct pit_counter *counter)
{
	return mode_of(counter) == MODE_ONE_SHOT || mode_of(counter) == MODE_HARDWARE_STROBE;
}

static uint64_t elapsed(const struct pit_counter *counter, uint64_t tick)
{
	return counter->counted + (counter->running ? tick - MIN(tick, counter->since) : 0);
}

static void count_from(struct pit_counter *counter, uint64_t counted, bool running, uint64_t tick)
{
	counter->counted = counted;
	counter->running = running && counter->initial;
	counter->since = tick;
}

static uint16_t count_of(const struct pit_counter *counter, uint64_t tick)
{
	uint64_t ticks = elapsed(counter, tick);

	if (!counter->initial)
		return 0;
	if (mode_of(counter) == MODE_SQUARE_WAVE)
		ticks *= 2;
	return (uint16_t)(counter->initial - (repeats(counter) ? ticks % counter->initial : ticks));
}

static bool output_of(const struct pit_counter *counter, uint64_t tick)
{
	uint64_t ticks = elapsed(counter, tick);

	if (mode_of(counter) == MODE_TERMINAL_COUNT)
		return counter->initial && ticks >= counter->initial;
	if (!counter->running || !counter->initial)
		return true;
	switch (mode_of(counter)) {
	case MODE_ONE_SHOT:
		return ticks >= counter->initial;
	case MODE_RATE:
		return ticks % counter->initial != counter->initial - 1;
	case MODE_SQUARE_WAVE:
		return ticks % counter->initial < (counter->initial + 1) / 2;
	default:
		return ticks != counter->initial;
	}
}

void pit_reset(struct pit *pit)
{
	*pit = (struct pit){0};
	for (unsigned index = 0; index < PIT_COUNTERS; index++) {
		pit->counters[index].control = ACCESS_BOTH << 4;
		pit->counters[index].gate = index != SPEAKER_COUNTER;
	}
}

static void latch_count(struct pit_counter *counter, uint64_t tick)
{
	if (!counter->count_is_latched)
		counter->latched_count = count_of(counter, tick);
	counter->count_is_latched = true;
}

static void latch_status(struct pit_counter *counter, uint64_t tick)
{
	if (!counter->status_is_latched)
		counter->latched_status = counter->control |
					  (counter->initial ? 0 : STATUS_NULL_COUNT) |
					  (output_of(counter, tick) ? STATUS_OUT : 0);
	counter->status_is_latched = true;
}

static void read_back(struct pit *pit, uint8_t command, uint64_t tick)
{
	for (unsigned index = 0; index < PIT_COUNTERS; index++) {
		if (!(command & BIT(index + 1)))
			continue;
		if (!(command & READ_BACK_NO_COUNT))
			latch_count(&pit->counters[index], tick);
		if (!(command & READ_BACK_NO_STATUS))
			latch_status(&pit->counters[index], tick);
	}
}

static void write_control(struct pit *pit, uint8_t value, uint64_t tick)
{
	uint64_t select = bits(value, 7, 6);

	if (select == SELECT_READ_BACK)
		read_back(pit, value, tick);
	else if (access_of(value) == ACCESS_LATCH)
		latch_count(&pit->counters[select], tick);
	else
		pit->counters[select] = (struct pit_counter){.control = value & CONTROL_STORED,
							     .gate = pit->counters[select].gate};
}

static void write_count(struct pit_counter *counter, uint8_t value, uint64_t tick)
{
	enum access access = access_of(counter->control);
	uint32_t count = access == ACCESS_LOW ? value : (uint32_t)value << 8;

	if (access == ACCESS_BOTH) {
		counter->writes_high = !counter->writes_high;
		if (counter->writes_high) {
			counter->written_low = value;
			return;
		}
		count |= counter->written_low;
	}
	counter->initial = count ? count : COUNT_RANGE;
	count_from(counter, 0, counter->gate && !is_triggered(counter), tick);
}

void pit_write(struct pit *pit, unsigned index, uint8_t value, uint64_t now)
{
	if (index == PIT_CONTROL)
		write_control(pit, value, ticks_at(now));
	else
		write_count(&pit->counters[index], value, ticks_at(now));
}

uint8_t pit_read(struct pit *pit, unsigned index, uint64_t now)
{
	if (index == PIT_CONTROL)
		return UINT8_MAX;

	struct pit_counter *counter = &pit->counters[index];
	enum access access = access_of(counter->control);

	if (counter->status_is_latched) {
		counter->status_is_latched = false;
		return counter->latched_status;
	}

	uint16_t count = counter->count_is_latched ? counter->latched_count
						   : count_of(counter, ticks_at(now));
	bool high = access == ACCESS_HIGH || counter->reads_high;

	counter->reads_high = access == ACCESS_BOTH && !high;
	if (!counter->reads_high)
		counter->count_is_latched = false;
	return (uint8_t)(high ? count >> 8 : count);
}

uint8_t pit_read_port_b(const struct pit *pit, uint64_t now)
{
	uint64_t tick = ticks_at(now);

	return pit->port_b | (tick / REFRESH_TICKS % 2 ? PORT_B_REFRESH : 0) |
	       (output_of(&pit->counters[SPEAKER_COUNTER], tick) ? PORT_B_OUT : 0);
}

void pit_write_port_b(struct pit *pit, uint8_t value, uint64_t now)
{
	struct pit_counter *counter = &pit->counters[SPEAKER_COUNTER];
	bool gate = value & PORT_B_GATE;
	uint64_t tick = ticks_at(now);

	pit->port_b = value & PORT_B_STORED;
	if (gate == counter->gate)
		return;
	counter->gate = gate;
	if (gate && (repeats(counter) || is_triggered(counter)))
		count_from(counter, 0, true, tick);
	else if (!is_triggered(counter))
		count_from(counter, elapsed(counter, tick), gate, tick);
}

uint64_t pit_next_interrupt(const struct pit *pit, uint64_t now)
{
	const struct pit_counter *counter = &pit->counters[0];
	uint64_t tick = ticks_at(now);
	uint64_t ticks = elapsed(counter, tick);

	if (!counter->running || !counter->initial)
		return TIME_NEVER;
	if (repeats(counter))
		return time_of(tick + counter->initial - ticks % counter->initial);

	/* A strobe is low for the tick on which the count runs out. */
	uint64_t rise = counter->initial + (mode_of(counter) == MODE_SOFTWARE_STROBE);

	return ticks < rise ? time_of(tick + rise - ticks) : TIME_NEVER;
}
