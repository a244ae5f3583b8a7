/* Fetches commands and checks them one by one, and walks a guest's ring. */
#include "gvt/prepare/audit.h"

#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "lib/string.h"

/* In the unit of AUDIT_STEP. Loading a directory compares its entries and its busy tables. */
#define FETCH_COST     64
#define DIRECTORY_COST (AUDIT_STEP / 4)

_Static_assert(RING_COMMAND_DWORDS * sizeof(uint32_t) >= PAGE_SIZE,
	       "a command that is too long for the ring must need a fetch, which refuses it");

enum verdict audit_fetch(struct audit *audit, struct source *source)
{
	vgma_t address = VGMA(source->base + source->offset);
	uint32_t within = address.raw % PAGE_SIZE;
	uint32_t size = MIN(MIN(source->piece, source->left), (uint32_t)PAGE_SIZE - within);

	if (!size)
		return VERDICT_WAIT;
	if (audit->budget <= 0)
		return VERDICT_PAUSE;

	const uint8_t *page = ggtt_host_page(audit->vgpu, address);

	if (!page)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);
	memcpy(source->end, page + within, size);
	source->end += size / sizeof(uint32_t);
	__builtin_memset(source->end, UINT8_MAX, PLAIN_DWORDS * sizeof(uint32_t));
	source->left -= size;
	source->piece = PAGE_SIZE;
	source->offset += size;
	if (source->offset == source->wrap)
		source->offset = 0;
	audit->budget -= (int32_t)size + FETCH_COST;
	return VERDICT_PASS;
}

enum verdict audit_command(struct audit *audit, struct source *source, uint32_t *length)
{
	uint32_t *at = source->at;

	*length = 0;
	if (at >= source->end)
		return audit_fetch(audit, source);

	const struct command *row = command_row(commands_index(audit->engine), at);
	uint32_t dwords = command_length(row, *at);
	enum verdict verdict;

	if (!command_length_is_legal(row, dwords) ||
	    (!audit->in_batch && dwords > RING_COMMAND_DWORDS)) {
		verdict = audit_refuse(
			audit, row == commands ? GVT_REFUSED_COMMAND : GVT_REFUSED_LENGTH, *at);
	} else if (at + dwords > source->end) {
		return audit_fetch(audit, source);
	} else {
		*length = dwords;
		verdict = row->check ? row->check(audit, at, dwords) : VERDICT_PASS;
	}
	if (verdict == VERDICT_REFUSE && !audit->culprit)
		audit->culprit = row->name;
	return verdict;
}

enum verdict audit_directory(struct audit *audit, vgma_t guest)
{
	if (audit->budget <= 0)
		return VERDICT_PAUSE;
	audit->budget -= (int32_t)DIRECTORY_COST;
	switch (ppgtt_load(audit->vgpu, guest, &audit->workload->pins, &audit->directory)) {
	case PPGTT_LOADED:
		audit->workload->last_space =
			(struct address_space){audit->directory->shadow, audit->directory->version};
		return VERDICT_PASS;
	case PPGTT_UNFINISHED:
		return VERDICT_PAUSE;
	case PPGTT_BUSY:
		return VERDICT_WAIT;
	default:
		return audit_refuse(audit, GVT_REFUSED_DIRECTORY, guest.raw);
	}
}

static enum verdict open_ring(struct audit *audit)
{
	struct vgpu *vgpu = audit->vgpu;
	const struct vring *ring = &vgpu->rings[audit->engine];
	uint32_t start = *ring_register(vgpu, audit->engine, RING_START);
	uint32_t size = ring_size(vgpu, audit->engine);

	if (!ggtt_owns(vgpu, VGMA(start), size) || ring->fetch >= size || ring->tail >= size)
		return audit_refuse(audit, GVT_REFUSED_RING, start);

	uint32_t pending = ring->tail - ring->fetch + (ring->tail < ring->fetch ? size : 0);

	audit->input[0] = UINT32_MAX;
	audit->ring = (struct source){
		.at = audit->input,
		.end = audit->input,
		.base = start,
		.offset = ring->fetch,
		.wrap = size,
		.left = MIN(pending, (uint32_t)AUDIT_RING_BYTES),
		.piece = PAGE_SIZE,
	};
	return VERDICT_PASS;
}

static bool is_full(const struct audit *audit)
{
	return audit->ending || audit->out >= audit->workload->words + WORKLOAD_DWORDS ||
	       audit->workload->effect_count >= WORKLOAD_EFFECTS;
}

FLATTENED enum verdict audit_ring(struct audit *audit)
{
	struct source *source = &audit->ring;
	enum verdict verdict = source->end ? VERDICT_PASS : open_ring(audit);

	while (verdict == VERDICT_PASS) {
		uint32_t length;

		/* Padding after a request goes with it, so as not to become a workload of its own.
		 */
		while (*source->at == MI_NOOP)
			source->at++;
		if (is_full(audit) && (source->at < source->end || !source->left))
			break;
		verdict = audit_command(audit, source, &length);
		if (verdict == VERDICT_PASS) {
			memcpy(audit->out, source->at, length * sizeof(uint32_t));
			audit->out += length;
		} else if (verdict == VERDICT_DROP) {
			verdict = VERDICT_PASS;
		} else {
			break;
		}
		source->at += length;
	}
	return verdict;
}
