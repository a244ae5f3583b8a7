/* Fetches and walks a guest's ring and batches. The mediator's lock guards the static buffers. */
#include "gvt/audit.h"

#include "drivers/igd/emit.h"
#include "gvt/checks.h"
#include "gvt/ggtt.h"
#include "gvt/mediator.h"
#include "lib/string.h"

/* Nothing says how long a batch is, so it is fetched in pieces that grow from this size. */
#define FIRST_PIECE 256

/* The most that one ring command turns into: a list of directory loads, each with its flushes. */
#define EXPANSION_DWORDS 3200

#define BATCH_ALIGNMENT 64
#define FEW_LINKS	16

_Static_assert(AUDIT_OUTPUT_DWORDS + EXPANSION_DWORDS + SWITCH_DWORDS <= IGD_MAX_REQUEST_DWORDS,
	       "a request could outgrow the ring");

/* Commands on their way from graphics memory into a buffer of the hypervisor's. */
struct source {
	uint32_t *end; /* of what has been copied */
	uint32_t base;
	uint32_t offset;
	uint32_t wrap; /* the offset at which it starts again */
	uint32_t left; /* bytes that may still be copied */
	uint32_t piece;
};

struct link {
	gma_t target;
	bool second_level;
	uint32_t *operand; /* to be pointed at the copy */
	gma_t copy;
};

static uint32_t ring_input[AUDIT_RING_BYTES / sizeof(uint32_t)];
static uint32_t ring_output[AUDIT_OUTPUT_DWORDS + EXPANSION_DWORDS];
static struct link links[AUDIT_LINKS + 1];
static unsigned link_count;

/* VERDICT_WAIT means that the source may give no more. */
NOINLINE static enum verdict fetch(struct audit *audit, struct source *source,
				   size_t missing_dwords)
{
	const uint32_t *start = source->end;

	while ((size_t)(source->end - start) < missing_dwords) {
		gma_t address = GMA(source->base + source->offset);
		uint32_t within = address.raw % PAGE_SIZE;
		uint32_t size = MIN(MIN(source->piece, source->left), (uint32_t)PAGE_SIZE - within);

		if (!size)
			return VERDICT_WAIT;

		const uint8_t *page = ggtt_host_page(audit->vgpu, address);

		if (!page)
			return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);
		memcpy(source->end, page + within, size);
		source->end += size / sizeof(uint32_t);
		source->left -= size;
		source->piece = MIN(2 * source->piece, (uint32_t)PAGE_SIZE);
		source->offset += size;
		if (source->offset == source->wrap)
			source->offset = 0;
	}
	return VERDICT_PASS;
}

NOINLINE static enum verdict refuse_length(struct audit *audit, const struct command *row,
					   uint32_t header)
{
	audit->culprit = row->name;
	return audit_refuse(audit, row == commands ? GVT_REFUSED_COMMAND : GVT_REFUSED_LENGTH,
			    header);
}

/*
 * The loop that every command of every privileged batch goes through. It stops at a command that
 * needs more than measuring, or that has not all been fetched.
 */
static inline uint32_t *skip_plain_commands(const uint8_t *lengths, uint32_t *at,
					    const uint32_t *end)
{
	size_t length = 0;

	for (; at < end; at += length) {
		length = lengths[*at >> 16];
		if ((size_t)(uint16_t)*at + 2 != length)
			return at;
	}
	return at == end ? at : at - length;
}

/* Has the whole command at "at" copied, and finds its row. */
static inline enum verdict measure(struct audit *audit, struct source *source, const uint8_t *index,
				   const uint32_t *at, const struct command **found,
				   uint32_t *length)
{
	enum verdict verdict = at == source->end ? fetch(audit, source, 1) : VERDICT_PASS;

	if (verdict != VERDICT_PASS)
		return verdict;

	const struct command *row = &commands[index[*at >> 16]];
	size_t present = (size_t)(source->end - at);

	*found = row;
	*length = command_length(row, *at);
	if (!command_length_is_legal(row, *length) ||
	    (!audit->in_batch && *length > AUDIT_COMMAND_DWORDS))
		return refuse_length(audit, row, *at);
	return *length > present ? fetch(audit, source, *length - present) : VERDICT_PASS;
}

static inline enum verdict check(struct audit *audit, const struct command *row, uint32_t *at,
				 uint32_t length)
{
	enum verdict verdict = VERDICT_PASS;

	/* One of Mesa's commands in seven is this one, and a call by name needs no retpoline. */
	if (row->check == check_pipe_control)
		verdict = check_pipe_control(audit, at, length);
	else if (row->check)
		verdict = row->check(audit, at, length);
	if (unlikely(verdict == VERDICT_REFUSE) && !audit->culprit)
		audit->culprit = row->name;
	return verdict;
}

/* Returns VERDICT_LAST, with *end just past the last command. */
NOINLINE __attribute__((flatten)) static enum verdict
walk_batch(struct audit *audit, struct source *source, uint32_t **end)
{
	const uint8_t *lengths = commands_fixed_lengths(audit->engine);
	const uint8_t *index = commands_index(audit->engine);
	uint32_t *at = source->end;

	for (;;) {
		const struct command *row = commands;
		uint32_t length = 0;

		at = skip_plain_commands(lengths, at, source->end);

		enum verdict verdict = measure(audit, source, index, at, &row, &length);

		if (verdict == VERDICT_PASS)
			verdict = check(audit, row, at, length);
		if (verdict == VERDICT_WAIT || verdict == VERDICT_REFUSE)
			return verdict;
		if (verdict == VERDICT_DROP)
			memset(at, 0, length * sizeof(uint32_t));
		at += length;
		if (verdict == VERDICT_LAST) {
			*end = at;
			return verdict;
		}
	}
}

enum verdict audit_link(struct audit *audit, uint32_t *command)
{
	if (link_count == ARRAY_SIZE(links))
		return audit_refuse(audit, GVT_REFUSED_NESTING, command[1]);
	links[link_count++] = (struct link){
		.target = GMA(command[1] & ~3U),
		.second_level = command[0] & BATCH_SECOND_LEVEL,
		.operand = &command[1],
	};
	return VERDICT_PASS;
}

/* A batch that is started twice is copied once, which also keeps a loop from being unrolled. */
static const struct link *find_copied(const struct link *link)
{
	for (const struct link *earlier = links; earlier < link; earlier++)
		if (earlier->target.raw == link->target.raw &&
		    earlier->second_level == link->second_level)
			return earlier;
	return NULL;
}

static enum verdict copy_batch(struct audit *audit, struct link *link, uint32_t *used, size_t *size)
{
	const struct igd_buffer *arena = &mediator.engines[audit->engine].arena;
	uint32_t *copy = (uint32_t *)arena->memory + *used / sizeof(uint32_t);
	struct source source = {
		.end = copy,
		.offset = link->target.raw,
		.left = *used < AUDIT_BATCH_BYTES ? (uint32_t)AUDIT_BATCH_BYTES - *used : 0,
		.piece = FIRST_PIECE,
	};
	uint32_t *end;

	audit->in_second_level = link->second_level;

	enum verdict verdict = walk_batch(audit, &source, &end);

	if (verdict != VERDICT_LAST)
		return verdict;

	/* What follows was copied but not audited. Not even a skipped ending may lead into it. */
	*end = MI_BATCH_END;
	*size = (size_t)(end - copy) * sizeof(uint32_t);
	*used += (uint32_t)align_up(*size + sizeof(uint32_t), BATCH_ALIGNMENT);
	link->copy = igd_buffer_address(arena, copy);
	audit->vgpu->stats.audited_bytes += *size;
	return VERDICT_PASS;
}

static enum verdict copy_linked_batches(struct audit *audit, uint32_t *used, size_t *size)
{
	for (struct link *link = links; link < links + link_count; link++) {
		const struct link *copied = find_copied(link);
		enum verdict verdict = copied ? VERDICT_PASS : copy_batch(audit, link, used, size);

		if (verdict != VERDICT_PASS)
			return verdict;
		if (copied)
			link->copy = copied->copy;
		if (link->operand)
			*link->operand = link->copy.raw;
	}
	return VERDICT_PASS;
}

static void emit_start(struct audit *audit, gma_t address)
{
	*audit->out++ = MI_BATCH_START | COMMAND_LENGTH(2);
	*audit->out++ = address.raw;
}

static bool run_in_place(struct audit *audit, gma_t address, const void *copy, size_t size)
{
	struct engine *engine = &mediator.engines[audit->engine];

	if (mediator.options.batch_protection != GVT_BATCH_WRITE_PROTECT || link_count > 1 ||
	    !protect_batch(audit->vgpu, audit->engine, engine->protected_batches + 1, address, copy,
			   size))
		return false;
	emit_start(audit, address);
	audit->out =
		igd_emit_store(audit->out, igd_engine_mark_address(audit->engine, IGD_MARK_BATCH),
			       ++engine->protected_batches);
	return true;
}

enum verdict audit_batch(struct audit *audit, gma_t address)
{
	struct engine *engine = &mediator.engines[audit->engine];
	uint32_t used = engine->arena_used;
	size_t size = 0;

	links[0] = (struct link){.target = address};
	link_count = 1;
	audit->in_batch = true;

	enum verdict verdict = copy_linked_batches(audit, &used, &size);

	audit->in_batch = false;
	if (verdict == VERDICT_WAIT && !engine->arena_used)
		return audit_refuse(audit, GVT_REFUSED_BATCH_SIZE, address.raw);
	if (verdict != VERDICT_PASS)
		return verdict;
	if (!run_in_place(audit, address, (uint8_t *)engine->arena.memory + engine->arena_used,
			  size))
		emit_start(audit, links[0].copy);
	engine->arena_used = used;

	/* The limit on links must not be multiplied by the number of starts in a request. */
	audit->complete |= link_count > FEW_LINKS;
	return VERDICT_DROP;
}

enum verdict audit_directory(struct audit *audit, gma_t guest)
{
	switch (ppgtt_load(audit->vgpu, guest, &audit->pinned_directories, &audit->directory)) {
	case PPGTT_LOADED:
		return VERDICT_PASS;
	case PPGTT_BUSY:
		return VERDICT_WAIT;
	default:
		return audit_refuse(audit, GVT_REFUSED_DIRECTORY, guest.raw);
	}
}

/* Padding after the end of a request goes with it, so as not to become a request of its own. */
static enum verdict walk_ring(struct audit *audit, struct source *source)
{
	const uint8_t *index = commands_index(audit->engine);
	uint32_t *at = source->end;

	while (audit->out < audit->first + AUDIT_OUTPUT_DWORDS) {
		const struct command *row = commands;
		uint32_t length = 0;

		if (at == source->end) {
			if (!source->left)
				break;

			enum verdict fetched = fetch(audit, source, 1);

			if (fetched != VERDICT_PASS)
				return fetched;
		}
		if (*at == MI_NOOP) {
			at++;
			audit->consumed += sizeof(uint32_t);
			continue;
		}
		if (audit->complete)
			break;

		enum verdict verdict = measure(audit, source, index, at, &row, &length);

		if (verdict == VERDICT_PASS)
			verdict = check(audit, row, at, length);
		if (verdict == VERDICT_WAIT || verdict == VERDICT_REFUSE)
			return verdict;
		for (uint32_t word = 0; verdict == VERDICT_PASS && word < length; word++)
			*audit->out++ = at[word];
		at += length;
		audit->consumed += length * (uint32_t)sizeof(uint32_t);
	}
	return VERDICT_PASS;
}

enum verdict audit_ring(struct audit *audit)
{
	struct vgpu *vgpu = audit->vgpu;
	const struct vring *ring = &vgpu->rings[audit->engine];
	uint32_t start = *ring_register(vgpu, audit->engine, RING_START);
	uint32_t size = ring_size(vgpu, audit->engine);

	audit->first = ring_output;
	audit->out = ring_output;
	if (!ggtt_owns(vgpu, GMA(start), size) || ring->fetch >= size || ring->tail >= size)
		return audit_refuse(audit, GVT_REFUSED_RING, start);

	uint32_t pending = ring->tail - ring->fetch + (ring->tail < ring->fetch ? size : 0);
	struct source source = {
		.end = ring_input,
		.base = start,
		.offset = ring->fetch,
		.wrap = size,
		.left = MIN(pending, (uint32_t)AUDIT_RING_BYTES),
		.piece = 2 * FIRST_PIECE,
	};
	enum verdict verdict = walk_ring(audit, &source);

	vgpu->stats.audited_bytes += audit->consumed;
	return verdict;
}
