/* Checks on commands that can write through the GGTT or to the status page. */
#include "drivers/igd/emit.h"
#include "gvt/core/vreg.h"
#include "gvt/memory/ggtt.h"
#include "gvt/prepare/check/checks.h"

#define QWORD 8

/* The bits of an address operand that are not part of the address. */
#define DWORD_FLAGS 3U
#define QWORD_FLAGS 7U

static enum verdict relocate(struct audit *audit, uint32_t *operand, uint32_t flags, uint32_t size)
{
	gma_t host;
	enum pin_result result = pin_range(audit->vgpu, &audit->workload->pins,
					   VGMA(*operand & ~flags), size, &host);

	if (result == PIN_DONE) {
		*operand = host.raw | (*operand & flags);
		return VERDICT_PASS;
	}
	if (result == PIN_FOREIGN)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, *operand);
	if (result == PIN_FULL && audit_is_at_start(audit))
		return audit_refuse(audit, GVT_REFUSED_BATCH_SIZE, *operand);
	audit->batch.lacks_pins = true;
	return VERDICT_WAIT;
}

enum verdict check_address(struct audit *audit, bool in_ggtt, uint32_t *operand, uint32_t size)
{
	return in_ggtt ? relocate(audit, operand, DWORD_FLAGS, size) : VERDICT_PASS;
}

/* The hardware's status page is the hypervisor's, so an index becomes an address in the guest's. */
static enum verdict resolve_index(struct audit *audit, uint32_t *operand, uint32_t size)
{
	uint32_t page = *vreg(audit->vgpu, RING_HWS_PGA(audit->engine));
	uint32_t offset = *operand & ~(size - 1);

	if (!ggtt_owns(audit->vgpu, VGMA(page), PAGE_SIZE))
		return audit_refuse(audit, GVT_REFUSED_STATUS_PAGE, page);
	if (offset >= PAGE_SIZE)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, *operand);
	*operand = page + offset;
	return relocate(audit, operand, 0, size);
}

enum verdict check_store_data(struct audit *audit, uint32_t *command, uint32_t length)
{
	command[1] = 0;
	return check_address(audit, command[0] & MI_USES_GGTT, &command[2],
			     (length - 3) * (uint32_t)sizeof(uint32_t));
}

enum verdict check_store_index(struct audit *audit, uint32_t *command, uint32_t length)
{
	uint32_t *out = audit->out;
	uint32_t index = command[1];

	/* Its replacement is a dword longer, for which a batch has no room. */
	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);

	/* i915 repeats a store only to delay its interrupt, as the workload's own ending does. */
	if (length == 3 && audit->stored == out && audit->stored_index == index &&
	    out[-1] == command[2])
		return VERDICT_DROP;

	enum verdict verdict = resolve_index(audit, &command[1], length == 3 ? 4 : QWORD);

	if (verdict != VERDICT_PASS)
		return verdict;
	audit->out = igd_emit_store(out, GMA(command[1]), command[2]);
	if (length == 3) {
		audit->stored = audit->out;
		audit->stored_index = index;
	} else {
		(*out)++;
		*audit->out++ = command[3];
	}
	return VERDICT_DROP;
}

static void note_full_flush(struct audit *audit, uint32_t length)
{
	if (!audit->in_batch)
		audit->flushed = audit->out + length;
}

enum verdict check_flush_dw(struct audit *audit, uint32_t *command, uint32_t length)
{
	uint32_t header = command[0];
	enum verdict verdict = VERDICT_PASS;

	command[0] &= ~(FLUSH_NOTIFY | FLUSH_STORE_INDEX);
	if ((header & FLUSH_POST_SYNC) && (header & FLUSH_STORE_INDEX)) {
		verdict = resolve_index(audit, &command[1], QWORD);
		command[1] |= POST_SYNC_IN_GGTT;
	} else if ((header & FLUSH_POST_SYNC) && (command[1] & POST_SYNC_IN_GGTT)) {
		verdict = relocate(audit, &command[1], QWORD_FLAGS, QWORD);
	}
	if (verdict == VERDICT_PASS)
		note_full_flush(audit, length);
	return verdict;
}

static enum verdict check_post_sync(struct audit *audit, uint32_t *command, uint32_t flags)
{
	if (flags & PIPE_STORE_INDEX) {
		command[1] |= PIPE_IN_GGTT;
		return resolve_index(audit, &command[2], QWORD);
	}

	/*
	 * Earlier GPUs chose the GGTT by a bit of the address. If the flags choose the PPGTT, that
	 * bit is cleared, so the write goes through the PPGTT whichever of the two the GPU heeds.
	 */
	if (!(flags & PIPE_IN_GGTT))
		command[2] &= ~POST_SYNC_IN_GGTT;
	return check_address(audit, flags & PIPE_IN_GGTT, &command[2], QWORD);
}

FLATTENED enum verdict check_pipe_control(struct audit *audit, uint32_t *command, uint32_t length)
{
	uint32_t flags = command[1];

	if (flags & PIPE_FORBIDDEN)
		return audit_refuse(audit, GVT_REFUSED_OPERAND, flags);
	command[1] &= ~PIPE_STRIPPED;

	enum verdict verdict =
		flags & PIPE_POST_SYNC ? check_post_sync(audit, command, flags) : VERDICT_PASS;

	if (verdict == VERDICT_PASS && (flags & PIPE_FLUSH_ALL) == PIPE_FLUSH_ALL)
		note_full_flush(audit, length);
	return verdict;
}
