/*
 * The four command streamers. Each has one ring, in which requests are built one at a time,
 * between igd_engine_begin() and igd_engine_submit().
 */
#pragma once

#include "drivers/igd/igd.h"

/* The ring is large enough for these limits, so writing never has to wait for room. */
#define IGD_MAX_REQUESTS       8
#define IGD_MAX_REQUEST_DWORDS 3200

/* Places in an engine's status page that are free for the caller's own use. */
enum igd_mark {
	IGD_MARK_SWITCH,
	IGD_MARK_SELFTEST = 2, /* a flush writes it, and only at a multiple of 8 bytes */
	IGD_MARKS,
};

struct igd_engine_wiring {
	uint32_t base;
	uint32_t interrupt_bank;
	uint32_t user_interrupt;
};

extern const struct igd_engine_wiring igd_engine_wiring[IGD_ENGINES];

static inline uint32_t igd_engine_base(enum igd_engine_id id)
{
	return igd_engine_wiring[id].base;
}

/* Whether a wrapping count has got as far as another. */
static inline bool igd_sequence_reached(uint32_t now, uint32_t wanted)
{
	return (int32_t)(now - wanted) >= 0;
}

MUST_CHECK bool igd_engines_create(void);
void igd_engines_destroy(void);

/* Programs an engine that has been reset, with its ring empty. */
MUST_CHECK bool igd_engine_start(enum igd_engine_id id);

/* Lets no further command start. It waits a little for the one in progress, which may be hung. */
void igd_engine_stop(enum igd_engine_id id);
void igd_engine_continue(enum igd_engine_id id);

/* Stops and resets the engines that these bits of GDRST name, and leaves them off. */
MUST_CHECK bool igd_engines_halt(uint32_t domains);

/* Drops every request. If it fails, only igd_reset() can help. */
MUST_CHECK bool igd_engine_reset(enum igd_engine_id id);

/* After a reset: runs the ring again from a place in it that is aligned to two dwords. */
MUST_CHECK bool igd_engine_resume(enum igd_engine_id id, const uint32_t *place);

/* The number that the next request will have. */
uint32_t igd_engine_next_request(enum igd_engine_id id);

/* Returns where the next request's commands go. One that is never submitted has no effect. */
uint32_t *igd_engine_begin(enum igd_engine_id id);

/* Starts the request and returns its number. "flushed" says that it ends with a full flush. */
uint32_t igd_engine_submit(enum igd_engine_id id, uint32_t *end, bool flushed);

/* None of these reads a register. */
bool igd_engine_is_done(enum igd_engine_id id, uint32_t request);
uint32_t igd_engine_read_mark(enum igd_engine_id id, enum igd_mark mark);
gma_t igd_engine_mark_address(enum igd_engine_id id, enum igd_mark mark);
gma_t igd_engine_scratch_address(enum igd_engine_id id);

/* For a request that is done: returns the engine time that it took, by the GPU's own clock. */
uint64_t igd_engine_retire(enum igd_engine_id id, uint32_t request);

/* Spins. For start-up, tear-down and recovery. */
MUST_CHECK bool igd_engine_wait(enum igd_engine_id id, uint32_t request, uint64_t timeout);
