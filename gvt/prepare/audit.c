/* Fetches and walks a guest's ring and batches. The mediator's lock guards the static buffers. */
#include "gvt/prepare/audit.h"

#include "drivers/igd/emit.h"
#include "gvt/memory/ggtt.h"
#include "gvt/prepare/check/checks.h"
#include "gvt/run/mediator.h"
#include "lib/string.h"

/* The most that one ring command turns into: a list of directory loads, each with its flushes. */
#define EXPANSION_DWORDS 4160

#define BATCH_ALIGNMENT 64
#define FEW_LINKS	16

_Static_assert(AUDIT_COMMAND_DWORDS * sizeof(uint32_t) >= PAGE_SIZE,
	       "a command that is too long for the ring must need a fetch, which refuses it");
_Static_assert(AUDIT_OUTPUT_DWORDS + EXPANSION_DWORDS + SWITCH_DWORDS <= IGD_MAX_REQUEST_DWORDS,
	       "a request could outgrow the ring");

/*
 * Commands on their way from graphics memory into a buffer of the hypervisor's. Ones follow what
 * has been copied, as far as a plain command can reach. They stop a walk, being neither a command
 * nor a harmless operand.
 */
struct source {
	uint32_t *end; /* of what has been copied */
	uint32_t base;
	uint32_t offset;
	uint32_t wrap; /* the offset at which it starts again */
	uint32_t left; /* bytes that may still be copied */
	uint32_t piece;
};

struct link {
	vgma_t target;
	bool second_level;
	uint32_t *operand; /* to be pointed at the copy */
	gma_t copy;
};

static uint32_t ring_input[AUDIT_RING_BYTES / sizeof(uint32_t) + PLAIN_DWORDS];
static struct link links[AUDIT_LINKS + 1];
static unsigned link_count;

/* Copies one more piece. VERDICT_WAIT means that the source may give no more. */
FLATTENED static enum verdict fetch(struct audit *audit, struct source *source)
{
	vgma_t address = VGMA(source->base + source->offset);
	uint32_t within = address.raw % PAGE_SIZE;
	uint32_t size = MIN(MIN(source->piece, source->left), (uint32_t)PAGE_SIZE - within);
	uint32_t *piece = source->end;

	if (!size)
		return VERDICT_WAIT;

	const uint8_t *page = ggtt_host_page(audit->vgpu, address);

	if (!page)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);
	source->end += size / sizeof(uint32_t);
	source->left -= size;
	source->piece = PAGE_SIZE;
	source->offset += size;
	if (source->offset == source->wrap)
		source->offset = 0;
	__builtin_memset(source->end, UINT8_MAX, PLAIN_DWORDS * sizeof(uint32_t));
	memcpy(piece, page + within, size);
	return VERDICT_PASS;
}

/* For a command that is illegal, or has not all been copied. */
NOINLINE static enum verdict fetch_or_refuse(struct audit *audit, struct source *source,
					     const uint32_t *at, const struct command *row)
{
	uint32_t length = command_length(row, *at);

	if (at >= source->end || (command_length_is_legal(row, length) &&
				  (audit->in_batch || length <= AUDIT_COMMAND_DWORDS)))
		return source->left ? fetch(audit, source) : VERDICT_WAIT;
	audit->culprit = row->name;
	return audit_refuse(audit, row == commands ? GVT_REFUSED_COMMAND : GVT_REFUSED_LENGTH, *at);
}

/* The commonest checks are called by name, so that they are inlined and need no retpoline. */
static enum verdict check(struct audit *audit, const struct command *row, uint32_t *command,
			  uint32_t length, bool in_batch)
{
	enum verdict verdict;

	if (!in_batch && row->check == check_pipe_control)
		verdict = check_pipe_control(audit, command, length);
	else if (!in_batch && row->check == check_load_immediate)
		verdict = check_load_immediate(audit, command, length);
	else if (!in_batch && row->check == check_store_register)
		verdict = check_store_register(audit, command, length);
	else if (!in_batch && row->check == check_drop)
		verdict = VERDICT_DROP;
	else if (!row->check)
		verdict = VERDICT_PASS;
	else if (in_batch && row->check == check_load_register)
		verdict = check_load_register(audit, command, length);
	else
		verdict = row->check(audit, command, length);
	if (unlikely(verdict == VERDICT_REFUSE) && !audit->culprit)
		audit->culprit = row->name;
	return verdict;
}

/*
 * Measures and checks one command, or fetches more of it, which leaves the length at 0. Each walk
 * passes in_batch as a constant, and so gets a copy with only its own checks in it.
 */
static enum verdict take_command(struct audit *audit, struct source *source,
				 const struct command *row, uint32_t *at, uint32_t *length,
				 bool in_batch)
{
	*length = command_length(row, *at);
	if (likely(command_length_is_legal(row, *length) && at + *length <= source->end))
		return check(audit, row, at, *length, in_batch);
	*length = 0;
	return fetch_or_refuse(audit, source, at, row);
}

/* The loop that nearly every command of a batch takes. It may stop beyond the source's end. */
static uint32_t *skip_harmless_commands(const struct command_index *index, uint32_t *at)
{
	const uint64_t pipe_control = index->pipe_control;

	for (;;) {
		while (index->by_top[header_top(at)].plain_field == header_field(at))
			at += header_field(at) + 2;
		if (*at == pipe_control ? !pipe_control_is_harmless(at)
					: header_field(at) >= command_row(index, at)->plain_fields)
			return at;
		at += header_field(at) + 2;
	}
}

/* Returns VERDICT_LAST, with *end just past the last command. */
static enum verdict walk_batch(struct audit *audit, struct source *source, uint32_t **end)
{
	const struct command_index *index = commands_index(audit->engine);
	uint32_t *at = source->end;
	enum verdict verdict = fetch(audit, source);

	while (verdict == VERDICT_PASS) {
		uint32_t length;

		at = skip_harmless_commands(index, at);
		verdict = take_command(audit, source, command_row(index, at), at, &length, true);
		if (unlikely(verdict == VERDICT_DROP)) {
			memset(at, MI_NOOP, length * sizeof(uint32_t));
			verdict = VERDICT_PASS;
		}
		at += length;
	}
	*end = at;
	return verdict;
}

enum verdict audit_link(struct audit *audit, uint32_t *command)
{
	if (link_count == ARRAY_SIZE(links))
		return audit_refuse(audit, GVT_REFUSED_NESTING, command[1]);
	links[link_count++] = (struct link){
		.target = VGMA(command[1] & ~3U),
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

/* Nothing says how long a batch is, so the first piece is as long as the last batch was. */
static enum verdict copy_batch(struct audit *audit, struct link *link, uint32_t *used, size_t *size)
{
	const struct igd_buffer *arena = &mediator.engines[audit->engine].arena;
	struct vring *ring = &audit->vgpu->rings[audit->engine];
	uint32_t *copy = (uint32_t *)arena->memory + *used / sizeof(uint32_t);
	struct source source = {
		.end = copy,
		.offset = link->target.raw,
		.left = *used < AUDIT_BATCH_BYTES ? (uint32_t)AUDIT_BATCH_BYTES - *used : 0,
		.piece = ring->last_batch + BATCH_ALIGNMENT,
	};
	uint32_t *end = copy;

	audit->in_second_level = link->second_level;

	enum verdict verdict = walk_batch(audit, &source, &end);

	if (verdict != VERDICT_LAST)
		return verdict;

	/* What follows was copied but not audited. Not even a skipped ending may lead into it. */
	*end = MI_BATCH_BUFFER_END;
	*size = (size_t)(end - copy) * sizeof(uint32_t);
	ring->last_batch = (uint32_t)align_up(*size + sizeof(uint32_t), BATCH_ALIGNMENT);
	*used += ring->last_batch;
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
	uint32_t *out = audit->out;

	audit->out = out + 2;
	out[0] = MI_BATCH_BUFFER_START | COMMAND_LENGTH(2);
	out[1] = address.raw;
}

NOINLINE static bool run_in_place(struct audit *audit, vgma_t address, const void *copy,
				  size_t size)
{
	struct engine *engine = &mediator.engines[audit->engine];
	gma_t host;

	if (link_count > 1 ||
	    !protect_batch(audit->vgpu, &audit->request->pins, engine->protected_batches + 1,
			   address, copy, size, &host))
		return false;
	audit->out = igd_emit_invalidate(audit->out, audit->engine);
	emit_start(audit, host);
	audit->out =
		igd_emit_store(audit->out, igd_engine_mark_address(audit->engine, IGD_MARK_BATCH),
			       ++engine->protected_batches);
	return true;
}

FLATTENED enum verdict audit_batch(struct audit *audit, vgma_t address)
{
	struct engine *engine = &mediator.engines[audit->engine];
	uint32_t used = engine->arena_used;
	size_t size = 0;

	links[0] = (struct link){.target = address};
	link_count = 1;
	audit->in_batch = true;

	enum verdict verdict = copy_linked_batches(audit, &used, &size);

	audit->in_batch = false;
	if (verdict == VERDICT_WAIT && !engine->arena_used && !audit->out_of_slots)
		return audit_refuse(audit, GVT_REFUSED_BATCH_SIZE, address.raw);
	if (verdict != VERDICT_PASS)
		return verdict;
	if (mediator.options.batch_protection == GVT_BATCH_COPY ||
	    !run_in_place(audit, address, (uint8_t *)engine->arena.memory + engine->arena_used,
			  size))
		emit_start(audit, links[0].copy);
	engine->arena_used = used;

	/* The limit on links must not be multiplied by the number of starts in a request. */
	if (link_count > FEW_LINKS)
		audit_end_request(audit);
	return VERDICT_DROP;
}

enum verdict audit_pin(struct audit *audit, vgma_t address, uint32_t size, gma_t *host)
{
	struct pins *pins = &audit->request->pins;
	bool invalidated = pins->needs_invalidation;
	enum pin_result result = pin_range(audit->vgpu, pins, address, size, host);

	if (result == PIN_FOREIGN)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);
	if (result == PIN_FULL && !audit->consumed)
		return audit_refuse(audit, GVT_REFUSED_BATCH_SIZE, address.raw);
	audit->out_of_slots = result != PIN_DONE;
	if (pins->needs_invalidation && !invalidated)
		audit->out = igd_emit_invalidate(audit->out, audit->engine);
	return audit->out_of_slots ? VERDICT_WAIT : VERDICT_PASS;
}

enum verdict audit_directory(struct audit *audit, vgma_t guest)
{
	enum ppgtt_result result;

	do
		result = ppgtt_load(audit->vgpu, guest, &audit->request->pins, &audit->directory);
	while (result == PPGTT_UNFINISHED);
	switch (result) {
	case PPGTT_LOADED:
		return VERDICT_PASS;
	case PPGTT_BUSY:
		return VERDICT_WAIT;
	default:
		return audit_refuse(audit, GVT_REFUSED_DIRECTORY, guest.raw);
	}
}

/* A short one takes up to three dwords along, which the request's ending overwrites. */
static void emit_command(struct audit *audit, const uint32_t *command, uint32_t length)
{
	uint32_t *out = audit->out;

	audit->out = out + length;
	if (likely(length <= 4))
		__builtin_memcpy(out, command, 4 * sizeof(uint32_t));
	else
		memcpy(out, command, length * sizeof(uint32_t));
}

/* Padding after the end of a request goes with it, so as not to become a request of its own. */
static enum verdict walk_ring(struct audit *audit, struct source *source)
{
	const struct command_index *index = commands_index(audit->engine);
	uint32_t *at = ring_input;
	enum verdict verdict = fetch(audit, source);

	while (verdict == VERDICT_PASS) {
		while (unlikely(*at == MI_NOOP))
			at++;
		if (unlikely(audit->out >= audit->limit) && (at < source->end || !source->left))
			break;

		uint32_t length;

		verdict = take_command(audit, source, command_row(index, at), at, &length, false);
		if (verdict == VERDICT_PASS)
			emit_command(audit, at, length);
		else if (verdict != VERDICT_DROP)
			break;
		verdict = VERDICT_PASS;
		at += length;
		audit->consumed += length * (uint32_t)sizeof(uint32_t);
	}
	audit->consumed = (uint32_t)(at - ring_input) * sizeof(uint32_t);
	return verdict;
}

FLATTENED enum verdict audit_ring(struct audit *audit, uint32_t *out)
{
	struct vgpu *vgpu = audit->vgpu;
	const struct vring *ring = &vgpu->rings[audit->engine];
	uint32_t start = *ring_register(vgpu, audit->engine, RING_START);
	uint32_t size = ring_size(vgpu, audit->engine);

	audit->out = out;
	audit->limit = out + AUDIT_OUTPUT_DWORDS;
	if (!ggtt_owns(vgpu, VGMA(start), size) || ring->fetch >= size || ring->tail >= size)
		return audit_refuse(audit, GVT_REFUSED_RING, start);

	uint32_t pending = ring->tail - ring->fetch + (ring->tail < ring->fetch ? size : 0);
	struct source source = {
		.end = ring_input,
		.base = start,
		.offset = ring->fetch,
		.wrap = size,
		.left = MIN(pending, (uint32_t)AUDIT_RING_BYTES),
		.piece = PAGE_SIZE,
	};
	enum verdict verdict = walk_ring(audit, &source);

	vgpu->stats.audited_bytes += audit->consumed;
	return verdict;
}
