/* The command streamers. */
#pragma once

#include "tools/model/bits.h"
#include "tools/model/model.h"

/* The assumed timing, at full clock. */
#define COMMAND_NS	  UINT64_C(10)
#define FLUSH_NS	  UINT64_C(5000)
#define CONTEXT_SWITCH_US 50
#define RESET_NS	  UINT64_C(500000)
#define VERTEX_NS	  UINT64_C(1)
#define PIXEL_NS	  UINT64_C(1)
#define BLIT_BYTES_PER_NS 4u
/* How often an engine looks again at memory that it waits for. */
#define POLL_NS UINT64_C(20000)

#define COMMAND_WORDS 2049 /* operands past these are skipped unread */
#define LEVELS	      3	   /* a batch, a second-level batch, a context image */

#define ON_RCS	 BIT(HSW_RCS)
#define ON_VCS	 BIT(HSW_VCS)
#define ON_BCS	 BIT(HSW_BCS)
#define ON_VECS	 BIT(HSW_VECS)
#define ON_VIDEO (ON_VCS | ON_VECS)
#define ON_XCS	 (ON_VIDEO | ON_BCS)
#define ON_ALL	 (ON_RCS | ON_XCS)

enum engine_state {
	ENGINE_IDLE,
	ENGINE_RUNNING,
	ENGINE_BLOCKED, /* until one of its registers is written */
	ENGINE_HUNG,
	ENGINE_RESETTING,
};

/* A page directory may change only once an invalidation and then a flush have followed its use. */
enum tlb_state {
	TLB_QUIET,
	TLB_INVALIDATED,
	TLB_IN_USE,
};

enum engine_event {
	EVENT_USER,
	EVENT_NOTIFY,
	EVENT_ERROR,
	EVENTS,
};

struct engine;

/* One row of a command table. */
struct command {
	uint32_t opcode;
	uint32_t engines;
	unsigned length_bits; /* in the header; none for a command of one word */
	unsigned least_words;
	void (*run)(struct engine *engine); /* NULL if it only takes time */
	bool privileged;		    /* a non-privileged batch skips it */
};

/* A batch or a context image that an engine is executing. */
struct level {
	enum hsw_purpose purpose;
	enum hsw_space space;
	bool privileged;
	uint32_t start, address;
};

struct engine {
	struct hsw_gpu *gpu;
	enum hsw_unit unit;
	uint32_t base;

	enum engine_state state;
	uint64_t ready_at;
	uint64_t cost;	    /* of the step in hand, at full clock */
	uint64_t remainder; /* of scaling costs to the clock */
	uint64_t busy_since;
	uint64_t reset_at; /* when its last reset ended, or zero */

	struct level levels[LEVELS];
	unsigned depth; /* 0 in the ring */
	enum tlb_state tlb_state;
	bool directory_loading; /* until the next flush */
	bool arbitration_off;
	bool noop_must_follow;
	unsigned noops;	     /* in a row */
	unsigned idle_jumps; /* in a row, with the same small writes or none between them */
	uint64_t writes, writes_last_turn; /* digests of those writes */

	const struct command *command;
	bool unfinished;
	uint64_t slice_end; /* in hsw_gpu.work */
	uint32_t progress;  /* the command's own; 0 when it first runs */
	uint32_t length;
	uint32_t words[COMMAND_WORDS];
};

struct blitter {
	uint32_t setup[9]; /* the last XY_SETUP command, with the clip rectangle */
	uint8_t source[1 << 17], destination[1 << 17]; /* one row each */
};

/* engine.c */
void hsw_engine_init(struct hsw_gpu *gpu, enum hsw_unit unit);
uint32_t hsw_engine_read(struct hsw_gpu *gpu, uint32_t offset);
void hsw_engine_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
void hsw_engine_set_state(struct engine *engine, enum engine_state state);
void hsw_engine_count_busy_time(struct engine *engine);
bool hsw_engine_has_work(const struct engine *engine);
void hsw_engine_signal(struct engine *engine, enum engine_event event);
void hsw_engine_hang(struct engine *engine, enum hsw_rule rule, const char *reason);
/* At the end of each flush that stalls the engine. */
void hsw_engine_flushed(struct engine *engine, bool invalidate);
/* Whether the command in hand acts without privilege: by design, or through a fault. */
bool hsw_escapes_filter(const struct engine *engine);
uint64_t hsw_timestamp(const struct hsw_gpu *gpu);

/* streamer.c */
void hsw_engine_step(struct engine *engine);
/* Runs the command in hand again, after this long at full clock. */
void hsw_again(struct engine *engine, uint64_t ns);
void hsw_again_at(struct engine *engine, uint64_t time);
/* Makes a command take time before it acts: true if the caller must now return. */
bool hsw_delay(struct engine *engine, uint64_t ns);
/*
 * Shading and decoding take the host far longer than they take the GPU, so they are done in slices.
 * A command calls hsw_slice_begin(), adds to hsw_gpu.work as it goes, and once hsw_slice_spent()
 * keeps its place and calls hsw_again().
 */
void hsw_slice_begin(struct engine *engine);
bool hsw_slice_spent(const struct engine *engine);
bool hsw_privileged(const struct engine *engine);
/* For a privileged action: false, and counted, in a non-privileged batch. */
bool hsw_permitted(struct engine *engine);
struct hsw_access hsw_engine_access(struct engine *engine, enum hsw_purpose purpose,
				    enum hsw_space space, bool write);
bool hsw_load(struct engine *engine, enum hsw_space space, uint32_t address, void *data,
	      size_t size);
void hsw_store(struct engine *engine, enum hsw_space space, uint32_t address, void *data,
	       size_t size);
void hsw_digest_write(struct engine *engine, uint32_t address, const void *data, size_t size);
void hsw_store_status(struct engine *engine, uint32_t offset, void *data, size_t size);
const struct command *hsw_find_command(const struct command *table, size_t rows,
				       const struct engine *engine, uint32_t opcode);

/* Each returns NULL for a header that the engine does not know. */
const struct command *hsw_mi_command(const struct engine *engine, uint32_t header);
const struct command *hsw_blit_command(const struct engine *engine, uint32_t header);
const struct command *hsw_pipeline_command(const struct engine *engine, uint32_t header);
/* These take the header's top half. */
const struct command *hsw_media_command(const struct engine *engine, uint32_t opcode);
const struct command *hsw_video_command(const struct engine *engine, uint32_t opcode);

/* mi.c */
void hsw_load_register(struct engine *engine, uint32_t operand, uint32_t value);

/* urb.c */
void hsw_load_urb(struct engine *engine);
void hsw_store_urb(struct engine *engine);
void hsw_clear_urb(struct engine *engine);

/* alu.c */
void hsw_mi_math(struct engine *engine);
void hsw_mi_predicate(struct engine *engine);
