/*
 * The PC's 8254 interval timer, and the port that gates its third counter. It counts in binary
 * only. This is only its state and logic: isa.c connects it. Times are on the guest's clock.
 */
#pragma once

#include "lib/base.h"

#define PIT_HZ	     1193182
#define PIT_COUNTERS 3
#define PIT_CONTROL  PIT_COUNTERS /* the register that follows the counters */

struct pit_counter {
	uint8_t control; /* the low six bits of its control word */
	bool gate;
	uint32_t initial; /* 1 to 65536, or 0 until a count has been written */

	/* In ticks: how many it had counted when it last started or stopped, and when that was. */
	bool running;
	uint64_t counted;
	uint64_t since;

	bool writes_high;
	bool reads_high;
	uint8_t written_low;
	bool count_is_latched;
	bool status_is_latched;
	uint16_t latched_count;
	uint8_t latched_status;
};

struct pit {
	struct pit_counter counters[PIT_COUNTERS];
	uint8_t port_b;
};

void pit_reset(struct pit *pit);

/* The index is a counter's number, or PIT_CONTROL. */
uint8_t pit_read(struct pit *pit, unsigned index, uint64_t now);
void pit_write(struct pit *pit, unsigned index, uint8_t value, uint64_t now);

uint8_t pit_read_port_b(const struct pit *pit, uint64_t now);
void pit_write_port_b(struct pit *pit, uint8_t value, uint64_t now);

/* When the first counter's output next rises after now, or TIME_NEVER. */
uint64_t pit_next_interrupt(const struct pit *pit, uint64_t now);
