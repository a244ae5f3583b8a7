/* An engine at work: fetching one command when its turn comes, and running it. */
#include "tools/model/gpu.h"

/* After this many NOOPs in a row, the rest of the page is taken in one step. */
#define NOOPS_BEFORE_SKIPPING 16

/* A millisecond or so of the host's time. */
#define SLICE_WORK 20000u

#define DIGEST_PRIME UINT64_C(0x100000001b3)

enum client {
	CLIENT_MI = 0,
	CLIENT_BLITTER = 2,
	CLIENT_PIPELINE = 3,
};

static const struct level *current_level(const struct engine *engine)
{
	static const struct level ring = {.purpose = HSW_RING_FETCH, .privileged = true};

	return engine->depth ? &engine->levels[engine->depth - 1] : &ring;
}

bool hsw_privileged(const struct engine *engine)
{
	return current_level(engine)->privileged;
}

bool hsw_permitted(struct engine *engine)
{
	if (hsw_escapes_filter(engine))
		return true;
	if (!hsw_privileged(engine))
		engine->gpu->counters.engine[engine->unit].filtered++;
	return hsw_privileged(engine);
}

struct hsw_access hsw_engine_access(struct engine *engine, enum hsw_purpose purpose,
				    enum hsw_space space, bool write)
{
	if (write)
		engine->idle_jumps = 0;
	if (FAULTY(engine->gpu, PPGTT) && hsw_privileged(engine))
		space = HSW_GGTT;
	return (struct hsw_access){
		.unit = engine->unit,
		.purpose = purpose,
		/* With the per-process GTT off, its addresses are global ones. */
		.space = ENGINE_REG(engine, RING_MODE) & MODE_PPGTT ? space : HSW_GGTT,
		.write = write,
		.privileged = hsw_privileged(engine),
		.in_batch = current_level(engine)->purpose == HSW_BATCH_FETCH,
		.directory = ENGINE_REG(engine, RING_PP_DIR_BASE),
	};
}

bool hsw_load(struct engine *engine, enum hsw_space space, uint32_t address, void *data,
	      size_t size)
{
	return hsw_transfer(engine->gpu, hsw_engine_access(engine, HSW_DATA, space, false), address,
			    data, size);
}

void hsw_digest_write(struct engine *engine, uint32_t address, const void *data, size_t size)
{
	engine->writes += address;
	for (size_t i = 0; i < size; i++)
		engine->writes = (engine->writes ^ ((const uint8_t *)data)[i]) * DIGEST_PRIME;
}

static void store(struct engine *engine, struct hsw_access how, uint32_t address, void *data,
		  size_t size)
{
	how.write = true;
	hsw_digest_write(engine, address, data, size);
	hsw_transfer(engine->gpu, how, address, data, size);
}

void hsw_store(struct engine *engine, enum hsw_space space, uint32_t address, void *data,
	       size_t size)
{
	store(engine, hsw_engine_access(engine, HSW_DATA, space, false), address, data, size);
}

void hsw_store_status(struct engine *engine, uint32_t offset, void *data, size_t size)
{
	uint32_t page = REG(engine->gpu, STATUS_PAGE(engine->unit)) & ~IN_PAGE;

	store(engine, hsw_engine_access(engine, HSW_STATUS_PAGE, HSW_GGTT, false),
	      page + (offset & IN_PAGE), data, size);
}

void hsw_again(struct engine *engine, uint64_t ns)
{
	engine->unfinished = true;
	engine->cost = ns;
}

void hsw_again_at(struct engine *engine, uint64_t time)
{
	hsw_again(engine, 0);
	engine->ready_at = time;
}

void hsw_slice_begin(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	uint32_t limit = gpu->options.work_limit;

	engine->slice_end = gpu->work + (limit ? MIN(limit, SLICE_WORK) : SLICE_WORK);
	engine->idle_jumps = 0;
	if (!gpu->labouring && gpu->host.labour)
		gpu->host.labour(gpu->host.opaque, true);
	gpu->labouring = true;
}

bool hsw_slice_spent(const struct engine *engine)
{
	return engine->gpu->work >= engine->slice_end;
}

bool hsw_delay(struct engine *engine, uint64_t ns)
{
	if (engine->progress)
		return false;
	engine->progress = 1;
	engine->idle_jumps = 0;
	hsw_again(engine, ns);
	return true;
}

const struct command *hsw_find_command(const struct command *table, size_t rows,
				       const struct engine *engine, uint32_t opcode)
{
	for (size_t i = 0; i < rows; i++) {
		if (table[i].opcode == opcode && (table[i].engines & BIT(engine->unit)))
			return &table[i];
	}
	return NULL;
}

static const struct command *decode(const struct engine *engine, uint32_t header)
{
	switch (field(header, 31, 29)) {
	case CLIENT_MI:
		return hsw_mi_command(engine, header);
	case CLIENT_BLITTER:
		return hsw_blit_command(engine, header);
	case CLIENT_PIPELINE:
		return hsw_pipeline_command(engine, header);
	default:
		return NULL;
	}
}

static uint32_t ring_bytes(const struct engine *engine)
{
	return (ENGINE_REG(engine, RING_CTL) & CTL_PAGES) + PAGE_BYTES;
}

static uint32_t ring_head(const struct engine *engine)
{
	return ENGINE_REG(engine, RING_HEAD) & HEAD_OFFSET;
}

static uint32_t words_available(const struct engine *engine)
{
	uint32_t size = ring_bytes(engine);

	if (engine->depth)
		return UINT32_MAX;
	return (ENGINE_REG(engine, RING_TAIL) + size - ring_head(engine)) % size / 4;
}

static uint32_t word_address(const struct engine *engine, uint32_t index)
{
	if (engine->depth)
		return current_level(engine)->address + 4 * index;
	return ENGINE_REG(engine, RING_START) +
	       (ring_head(engine) + 4 * index) % ring_bytes(engine);
}

/* Reads words first to end of the command, page by page, because a ring wraps. */
static bool read_words(struct engine *engine, uint32_t first, uint32_t end)
{
	const struct level *level = current_level(engine);
	struct hsw_access how = hsw_engine_access(engine, level->purpose, level->space, false);

	while (first < end) {
		uint32_t address = word_address(engine, first);
		uint32_t count = MIN(end - first, (PAGE_BYTES - (address & IN_PAGE)) / 4);

		if (!hsw_transfer(engine->gpu, how, address, &engine->words[first],
				  count * sizeof(uint32_t))) {
			hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, "it cannot be fetched");
			return false;
		}
		first += count;
	}
	return true;
}

static void advance(struct engine *engine, uint32_t words)
{
	uint32_t wraps = ENGINE_REG(engine, RING_HEAD) & ~HEAD_OFFSET;
	uint32_t head = ring_head(engine) + 4 * words;

	if (engine->depth)
		engine->levels[engine->depth - 1].address += 4 * words;
	else if (head >= ring_bytes(engine))
		ENGINE_REG(engine, RING_HEAD) = wraps + HEAD_WRAP + head - ring_bytes(engine);
	else
		ENGINE_REG(engine, RING_HEAD) = wraps + head;
}

/* An engine that has run off into zeroed memory would otherwise cost more than all else. */
static uint32_t noops_ahead(struct engine *engine)
{
	uint32_t in_page = (PAGE_BYTES - (word_address(engine, 0) & IN_PAGE)) / 4;
	uint32_t limit = MIN(in_page, words_available(engine));
	uint32_t count = 1;

	if (!read_words(engine, 1, limit))
		return count;
	while (count < limit && !engine->words[count])
		count++;
	return count;
}

static bool position_is_sound(struct engine *engine)
{
	const struct level *level = current_level(engine);

	if (!engine->depth &&
	    MAX(ring_head(engine), ENGINE_REG(engine, RING_TAIL)) >= ring_bytes(engine)) {
		hsw_engine_hang(engine, HSW_RULE_RING, "the head or tail is outside the ring");
		return false;
	}
	if (level->purpose == HSW_CONTEXT_IMAGE && level->address - level->start >= CONTEXT_BYTES) {
		hsw_engine_hang(engine, HSW_RULE_CONTEXT, "the GPU never saved this image");
		return false;
	}
	return true;
}

static void check_sequence(struct engine *engine, uint32_t header)
{
	engine->noops = header ? 0 : engine->noops + 1;
	if (!engine->noop_must_follow || current_level(engine)->purpose == HSW_CONTEXT_IMAGE)
		return;
	engine->noop_must_follow = false;
	if (header)
		hsw_broke(engine->gpu, HSW_RULE_CONTEXT, "no MI_NOOP follows MI_SET_CONTEXT");
}

static bool fetch(struct engine *engine)
{
	const struct command *command;
	uint32_t header, count = 1;

	ENGINE_REG(engine, RING_ACTHD) = word_address(engine, 0);
	if (!position_is_sound(engine) || !read_words(engine, 0, 1))
		return false;
	header = ENGINE_REG(engine, RING_IPEHR) = engine->words[0];
	command = decode(engine, header);
	engine->length = command && command->length_bits
				 ? field(header, command->length_bits - 1, 0) + 2
				 : 1;
	if (!command || engine->length < command->least_words) {
		hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, command ? "too short" : "unknown");
		return false;
	}
	if (engine->length > words_available(engine)) {
		hsw_engine_set_state(engine, ENGINE_BLOCKED);
		return false;
	}
	if (!read_words(engine, 1, MIN(engine->length, COMMAND_WORDS)))
		return false;
	check_sequence(engine, header);
	/* Xorg's batches bypass i915's parser, so they are never privileged. */
	if (engine->gpu->host.batch_command && current_level(engine)->purpose == HSW_BATCH_FETCH &&
	    (hsw_privileged(engine) || engine->unit == HSW_BCS))
		engine->gpu->host.batch_command(engine->gpu->host.opaque, engine->unit,
						engine->words, MIN(engine->length, COMMAND_WORDS));
	if (engine->noops > NOOPS_BEFORE_SKIPPING)
		engine->length = count = noops_ahead(engine);
	advance(engine, engine->length);
	engine->command = command;
	engine->progress = 0;
	/* Restoring an image is part of the context switch's own time. */
	if (current_level(engine)->purpose != HSW_CONTEXT_IMAGE) {
		engine->cost = count * COMMAND_NS;
		engine->gpu->counters.engine[engine->unit].commands += count;
	}
	return true;
}

static void spend(struct engine *engine)
{
	uint64_t cycles = engine->cost * RATIO_HIGHEST + engine->remainder;

	engine->ready_at += cycles / engine->gpu->power.ratio;
	engine->remainder = cycles % engine->gpu->power.ratio;
}

void hsw_engine_step(struct engine *engine)
{
	engine->gpu->work++;
	engine->cost = 0;
	if (!engine->unfinished) {
		if (!hsw_engine_has_work(engine)) {
			hsw_engine_set_state(engine, ENGINE_IDLE);
			return;
		}
		if (!fetch(engine))
			return;
	}
	engine->unfinished = false;
	if ((!engine->command->privileged || hsw_permitted(engine)) && engine->command->run)
		engine->command->run(engine);
	if (engine->ready_at != HSW_NEVER)
		spend(engine);
}
