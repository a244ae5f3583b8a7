/* The table of commands that may run with privilege. One row holds a command's whole policy. */
#pragma once

#include "drivers/igd/commands.h"
#include "drivers/igd/igd.h"

struct audit;

enum verdict {
	VERDICT_PASS,  /* run it, as the check may have rewritten it */
	VERDICT_DROP,  /* leave it out; the check has seen to whatever it meant */
	VERDICT_LAST,  /* run it, and nothing after it in this batch */
	VERDICT_WAIT,  /* end the workload before it, and try it again later */
	VERDICT_PAUSE, /* the step is over; the next one goes on from here */
	VERDICT_REFUSE,
};

struct command {
	/* NULL if it can reach nothing but the guest's PPGTT and its own context. */
	enum verdict (*check)(struct audit *audit, uint32_t *command, uint32_t length);

	/* The length is (header & length_bits) + bias. Bits that must be zero count in it too. */
	uint32_t length_bits;
	uint32_t bias;
	uint32_t least, most;

	uint32_t first, last; /* opcodes, in place in the header */
	uint32_t engines;
	const char *name;
	size_t plain_fields; /* a list is plain if its length field is below this */
};

/* Row 0 stands for every unknown command, and no length suits it. */
extern const struct command commands[];
extern const size_t command_count;

MUST_CHECK bool commands_init(void);
void commands_exit(void);

/* A plain command has at most this length, and nothing but its length to check. */
#define PLAIN_DWORDS 14

/* For one engine. */
struct command_index {
	struct {
		uint16_t row;	      /* its offset in bytes */
		uint16_t plain_field; /* the one legal length field, or else more than a byte */
	} by_top[UINT16_MAX + 1];     /* half of the header */

	/* The header of Mesa's PIPE_CONTROLs, or more than a dword if the engine has none. */
	uint64_t pipe_control;
};

const struct command_index *commands_index(enum igd_engine_id id);

/* These parts of a header are read on their own, which spares a shift and a mask. */
static inline size_t header_top(const uint32_t *header)
{
	uint16_t half;

	__builtin_memcpy(&half, (const uint8_t *)header + sizeof(half), sizeof(half));
	return half;
}

static inline size_t header_field(const uint32_t *header)
{
	return *(const uint8_t *)header;
}

static inline const struct command *command_row(const struct command_index *index,
						const uint32_t *header)
{
	return (const void *)((const uint8_t *)commands + index->by_top[header_top(header)].row);
}

static inline uint32_t command_length(const struct command *row, uint32_t header)
{
	return (header & row->length_bits) + row->bias;
}

static inline bool command_length_is_legal(const struct command *row, uint32_t length)
{
	return length >= row->least && length <= row->most;
}
