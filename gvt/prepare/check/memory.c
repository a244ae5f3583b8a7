/* Checks on commands that can write through the GGTT or to the status page. */
#include "drivers/igd/emit.h"
#include "gvt/core/vreg.h"
#include "gvt/memory/ggtt.h"
#include "gvt/prepare/check/checks.h"

#define QWORD 8

enum verdict check_address(struct audit *audit, bool in_ggtt, uint32_t *operand, uint32_t size)
{
	gma_t host;

	if (!in_ggtt)
		return VERDICT_PASS;

	enum verdict verdict = audit_pin(audit, VGMA(*operand & ~3U), size, &host);

	if (verdict == VERDICT_PASS)
		*operand = host.raw;
	return verdict;
}

/* The hardware's status page is the hypervisor's, so an index becomes an address in the guest's. */
NOINLINE static enum verdict resolve_index(struct audit *audit, uint32_t *operand, uint32_t size)
{
	uint32_t page = *vreg(audit->vgpu, RING_HWS_PGA(audit->engine));
	uint32_t offset = *operand & ~(size - 1);

	if (!ggtt_owns(audit->vgpu, VGMA(page), PAGE_SIZE))
		return audit_refuse(audit, GVT_REFUSED_STATUS_PAGE, page);
	if (offset >= PAGE_SIZE)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, *operand);
	*operand = page + offset;
	return VERDICT_PASS;
}

enum verdict check_store_data(struct audit *audit, uint32_t *command, uint32_t length)
{
	command[1] = 0;
	return check_address(audit, command[0] & MI_USES_GGTT, &command[2],
			     (length - 3) * (uint32_t)sizeof(uint32_t));
}

enum verdict check_store_index(struct audit *audit, uint32_t *command, uint32_t length)
{
	uint32_t size = length == 3 ? 4 : QWORD;

	/* Its replacement is a dword longer, for which a batch has no room. */
	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);
	if (resolve_index(audit, &command[1], size) == VERDICT_REFUSE)
		return VERDICT_REFUSE;

	enum verdict verdict = check_address(audit, true, &command[1], size);
	uint32_t *out = audit->out;

	if (verdict != VERDICT_PASS)
		return verdict;

	/* i915 repeats a store only to delay its interrupt, as the request's own ending does. */
	if (length == 3 && audit->stored == out && out[-2] == command[1] && out[-1] == command[2])
		return VERDICT_DROP;

	audit->out = igd_emit_store(out, GMA(command[1]), command[2]);
	if (length == 3) {
		audit->stored = audit->out;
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

	command[0] &= ~(FLUSH_NOTIFY | FLUSH_STORE_INDEX);
	if ((header & FLUSH_POST_SYNC) && (header & FLUSH_STORE_INDEX)) {
		if (resolve_index(audit, &command[1], QWORD) == VERDICT_REFUSE)
			return VERDICT_REFUSE;
		command[1] |= POST_SYNC_IN_GGTT;
	}

	bool in_ggtt = (header & FLUSH_POST_SYNC) && (command[1] & POST_SYNC_IN_GGTT);
	uint32_t address = command[1] & ~7U;
	enum verdict verdict = check_address(audit, in_ggtt, &address, QWORD);

	if (verdict != VERDICT_PASS)
		return verdict;
	command[1] = address | (command[1] & POST_SYNC_IN_GGTT);
	note_full_flush(audit, length);
	return VERDICT_PASS;
}

static enum verdict check_post_sync(struct audit *audit, uint32_t *command, uint32_t flags)
{
	if (unlikely(flags & PIPE_STORE_INDEX)) {
		command[1] |= PIPE_IN_GGTT;
		if (resolve_index(audit, &command[2], QWORD) == VERDICT_REFUSE)
			return VERDICT_REFUSE;
	}

	/* Earlier GPUs chose the GGTT by a bit of the address, so that bit is not left to choose.
	 */
	if (!(command[1] & PIPE_IN_GGTT))
		command[2] &= ~POST_SYNC_IN_GGTT;
	return check_address(audit, command[1] & PIPE_IN_GGTT, &command[2], QWORD);
}

enum verdict check_pipe_control(struct audit *audit, uint32_t *command, uint32_t length)
{
	uint32_t flags = command[1];

	if (unlikely(flags & PIPE_FORBIDDEN))
		return audit_refuse(audit, GVT_REFUSED_OPERAND, flags);
	command[1] &= ~PIPE_STRIPPED;

	enum verdict verdict =
		flags & PIPE_POST_SYNC ? check_post_sync(audit, command, flags) : VERDICT_PASS;

	if (verdict != VERDICT_PASS)
		return verdict;
	if ((flags & PIPE_FLUSH_ALL) == PIPE_FLUSH_ALL)
		note_full_flush(audit, length);
	return VERDICT_PASS;
}
