#include "gvt/prepare/batch.h"

#include "drivers/igd/emit.h"
#include "gvt/memory/protect.h"
#include "gvt/prepare/check/checks.h"
#include "lib/string.h"

#define BATCH_ALIGNMENT 64

/* After a copy come the words that stop the walk, and later the ending that replaces them. */
#define COPY_SLACK BATCH_ALIGNMENT

_Static_assert(PLAIN_DWORDS * sizeof(uint32_t) <= COPY_SLACK, "a copy could overrun its room");

struct extent {
	uint32_t start, end;
};

/* Lists, in order of address, the parts of the arena that outstanding workloads hold. */
static unsigned list_copies(struct vgpu *vgpu, struct extent *extents)
{
	unsigned count = 0;

	for (struct vring *ring = vgpu->rings; ring < vgpu->rings + IGD_ENGINES; ring++) {
		for (uint64_t number = ring->retired; number < ring->prepared; number++) {
			const struct workload *workload = ring_workload(ring, number);
			unsigned place = count;

			if (workload->copies_start == workload->copies_end)
				continue;
			for (; place && extents[place - 1].start > workload->copies_start; place--)
				extents[place] = extents[place - 1];
			extents[place] =
				(struct extent){workload->copies_start, workload->copies_end};
			count++;
		}
	}
	return count;
}

static struct extent largest_gap(struct vgpu *vgpu)
{
	struct extent extents[IGD_ENGINES * RING_WORKLOADS + 1];
	unsigned count = list_copies(vgpu, extents);
	struct extent best = {0, 0};
	uint32_t start = 0;

	extents[count] = (struct extent){.start = AUDIT_BATCH_BYTES + COPY_SLACK};
	for (unsigned index = 0; index <= count; index++) {
		if (extents[index].start - start > best.end - best.start)
			best = (struct extent){start, extents[index].start};
		start = extents[index].end;
	}
	return best;
}

static bool has_whole_arena(const struct audit *audit)
{
	return !audit->workload->copies_end && audit->batch.limit == AUDIT_BATCH_BYTES + COPY_SLACK;
}

/*
 * Nothing says how long a batch is, so a workload takes the largest gap. A ring whose batch did not
 * fit there claims the whole arena, and no ring copies a batch until that one has had it.
 */
static bool find_room(struct audit *audit)
{
	struct workload *workload = audit->workload;

	if (workload->copies_start == workload->copies_end) {
		struct extent gap = largest_gap(audit->vgpu);

		workload->copies_start = gap.start;
		workload->copies_end = gap.start;
		audit->batch.limit = gap.end;
	}
	if (audit->arena_claim == BIT(audit->engine) && has_whole_arena(audit)) {
		audit->arena_claim = 0;
		rings_wake(audit->vgpu);
	}
	return !audit->arena_claim;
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

/* Returns VERDICT_LAST, with the source just past the last command, if the batch is sound. */
FLATTENED NOINLINE static enum verdict walk(struct audit *audit, struct source *source)
{
	const struct command_index *index = commands_index(audit->engine);
	enum verdict verdict = VERDICT_PASS;

	while (verdict == VERDICT_PASS) {
		uint32_t length;

		if (likely(source->at < source->end))
			source->at = skip_harmless_commands(index, source->at);
		verdict = audit_command(audit, source, &length);
		if (verdict == VERDICT_DROP) {
			memset(source->at, MI_NOOP, length * sizeof(uint32_t));
			verdict = VERDICT_PASS;
		}
		source->at += length;
	}
	return verdict;
}

enum verdict batch_link(struct audit *audit, uint32_t *command)
{
	struct batch_walk *batch = &audit->batch;

	if (batch->link_count == ARRAY_SIZE(batch->links))
		return audit_refuse(audit, GVT_REFUSED_NESTING, command[1]);
	batch->links[batch->link_count++] = (struct link){
		.target = VGMA(command[1] & ~3U),
		.second_level = command[0] & BATCH_SECOND_LEVEL,
		.operand = &command[1],
	};
	return VERDICT_PASS;
}

/* A batch that is started twice is copied once, which also keeps a loop from being unrolled. */
static const struct link *find_copied(struct audit *audit, const struct link *link)
{
	audit->budget -= (int32_t)audit->batch.current;
	for (const struct link *earlier = audit->batch.links; earlier < link; earlier++)
		if (earlier->target.raw == link->target.raw &&
		    earlier->second_level == link->second_level)
			return earlier;
	return NULL;
}

static uint32_t *arena_at(const struct audit *audit, uint32_t offset)
{
	return (uint32_t *)audit->arena.memory + offset / sizeof(uint32_t);
}

/* The first piece is as long as the ring's last batch was, so that a short batch costs little. */
static enum verdict copy_batch(struct audit *audit, struct link *link)
{
	struct batch_walk *batch = &audit->batch;
	struct vring *ring = &audit->vgpu->rings[audit->engine];
	uint32_t *copy = arena_at(audit, batch->used);

	if (!batch->source.at)
		batch->source = (struct source){
			.at = copy,
			.end = copy,
			.offset = link->target.raw,
			.left = batch->limit - MIN(batch->used + COPY_SLACK, batch->limit),
			.piece = ring->last_batch + BATCH_ALIGNMENT,
		};
	audit->in_second_level = link->second_level;

	enum verdict verdict = walk(audit, &batch->source);

	if (verdict != VERDICT_LAST)
		return verdict;

	/* What follows was copied but not audited. Not even a skipped ending may lead into it. */
	*batch->source.at = MI_BATCH_BUFFER_END;
	batch->size = (uint32_t)(batch->source.at - copy) * sizeof(uint32_t);
	batch->source.at = NULL;
	ring->last_batch = (uint32_t)align_up(batch->size + sizeof(uint32_t), BATCH_ALIGNMENT);
	batch->used += ring->last_batch;
	link->copy = igd_buffer_address(&audit->arena, copy);
	audit->vgpu->stats.audited_bytes += batch->size;
	return VERDICT_PASS;
}

static enum verdict copy_linked_batches(struct audit *audit)
{
	struct batch_walk *batch = &audit->batch;

	for (; batch->current < batch->link_count; batch->current++) {
		if (audit->budget <= 0)
			return VERDICT_PAUSE;

		struct link *link = &batch->links[batch->current];
		const struct link *copied = find_copied(audit, link);
		enum verdict verdict = copied ? VERDICT_PASS : copy_batch(audit, link);

		if (verdict != VERDICT_PASS)
			return verdict;
		if (copied)
			link->copy = copied->copy;
		if (link->operand)
			*link->operand = link->copy.raw;
	}
	return VERDICT_PASS;
}

static bool run_in_place(struct audit *audit, vgma_t address)
{
	struct vgpu *vgpu = audit->vgpu;
	struct workload *workload = audit->workload;
	struct protected_batch batch = {
		.address = address,
		.audited = arena_at(audit, workload->copies_end),
		.size = audit->batch.size,
		.workload = vgpu->rings[audit->engine].prepared,
	};

	if (vgpu->options->batch_protection != GVT_BATCH_WRITE_PROTECT ||
	    audit->batch.link_count > 1 || !protect_batch(vgpu, &workload->pins, &batch))
		return false;
	audit->out = igd_emit(audit->out, MI_BATCH_BUFFER_START, batch.pinned.raw);
	audit->out = igd_emit_store(audit->out, batch.mark_address, batch.mark);
	return true;
}

/* The source has run dry, so the batches have filled their room. */
static enum verdict handle_overflow(struct audit *audit, vgma_t address)
{
	if (has_whole_arena(audit))
		return audit_refuse(audit, GVT_REFUSED_BATCH_SIZE, address.raw);
	audit->arena_claim = BIT(audit->engine);
	return VERDICT_WAIT;
}

enum verdict batch_audit(struct audit *audit, vgma_t address)
{
	struct batch_walk *batch = &audit->batch;

	if (!batch->active) {
		if (!find_room(audit))
			return VERDICT_WAIT;
		batch->links[0] = (struct link){.target = address};
		batch->link_count = 1;
		batch->current = 0;
		batch->source.at = NULL;
		batch->used = audit->workload->copies_end;
		batch->lacks_pins = false;
	}
	audit->in_batch = true;

	enum verdict verdict = copy_linked_batches(audit);

	audit->in_batch = false;
	batch->active = verdict == VERDICT_PAUSE;
	if (verdict == VERDICT_WAIT && !batch->lacks_pins)
		return handle_overflow(audit, address);
	if (verdict != VERDICT_PASS)
		return verdict;
	if (!run_in_place(audit, address))
		audit->out = igd_emit(audit->out, MI_BATCH_BUFFER_START, batch->links[0].copy.raw);
	audit->workload->copies_end = batch->used;
	return VERDICT_DROP;
}
