/* Checks on commands that steer an engine: batches, contexts, semaphores and interrupts. */
#include "drivers/igd/emit.h"
#include "gvt/memory/ggtt.h"
#include "gvt/prepare/check/checks.h"
#include "gvt/run/mediator.h"

enum verdict check_drop(struct audit *audit UNUSED, uint32_t *command UNUSED,
			uint32_t length UNUSED)
{
	return VERDICT_DROP;
}

/* It is delivered when the request is retired, so in the ring it ends the request. */
enum verdict check_user_interrupt(struct audit *audit, uint32_t *command UNUSED,
				  uint32_t length UNUSED)
{
	audit->request->interrupts = true;
	if (!audit->in_batch)
		audit_end_request(audit);
	return VERDICT_DROP;
}

enum verdict check_batch_end(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	return audit->in_batch ? VERDICT_LAST
			       : audit_refuse(audit, GVT_REFUSED_NESTING, command[0]);
}

enum verdict check_conditional_end(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	if (!audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_NESTING, command[0]);
	return check_address(audit, command[0] & MI_USES_GGTT, &command[2], sizeof(uint32_t));
}

/* Only a first-level batch may call, and only one that was audited, which is sure to return. */
static bool nests_properly(const struct audit *audit, uint32_t header)
{
	if (audit->in_second_level && audit->in_batch)
		return false;
	if (header & BATCH_SECOND_LEVEL)
		return audit->in_batch && !(header & BATCH_IN_PPGTT);
	return audit->in_batch || !(header & BATCH_PREDICATED);
}

enum verdict check_batch_start(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	uint32_t header = command[0];
	bool may_go_on = !audit->in_batch || (header & (BATCH_SECOND_LEVEL | BATCH_PREDICATED));

	if (!nests_properly(audit, header))
		return audit_refuse(audit, GVT_REFUSED_NESTING, header);

	if (header & BATCH_IN_PPGTT) {
		/* It runs in place and unaudited, so it must have no privilege. */
		command[0] = audit->engine == IGD_RENDER ? header | BATCH_UNPRIVILEGED
							 : header & ~BATCH_UNPRIVILEGED;
		command[1] &= ~3U;
		return may_go_on ? VERDICT_PASS : VERDICT_LAST;
	}

	/* Unaudited in the GGTT, it could run on into another guest's memory. */
	if (header & BATCH_UNPRIVILEGED)
		return audit_refuse(audit, GVT_REFUSED_OPERAND, header);
	if (!audit->in_batch)
		return audit_batch(audit, VGMA(command[1] & ~3U));
	if (audit_link(audit, command) == VERDICT_REFUSE)
		return VERDICT_REFUSE;
	return may_go_on ? VERDICT_PASS : VERDICT_LAST;
}

FLATTENED enum verdict check_set_context(struct audit *audit, uint32_t *command,
					 uint32_t length UNUSED)
{
	bool restore = !(command[1] & CONTEXT_RESTORE_INHIBIT);
	enum verdict verdict = VERDICT_DROP;

	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);

	switch (context_select(audit->vgpu, VGMA(command[1] & ENTRY_PAGE), restore,
			       &audit->request->pins)) {
	case CONTEXT_FOREIGN:
		return audit_refuse(audit, GVT_REFUSED_CONTEXT, command[1]);
	case CONTEXT_BUSY:
		return VERDICT_WAIT;
	case CONTEXT_UNCHANGED:
		return VERDICT_DROP;
	case CONTEXT_PARKED:
		verdict = VERDICT_WAIT;
		break;
	case CONTEXT_CHANGED:
		break;
	}
	audit->out = igd_emit_invalidate(audit->out, IGD_RENDER);
	audit->out = igd_emit_context(audit->out, context_current_image(audit->vgpu), restore);
	audit->out = igd_emit_directory_again(audit->out, audit->directory->shadow);
	return verdict;
}

static enum verdict await_mailbox(struct audit *audit, const uint32_t *command)
{
	static const uint32_t mailboxes[] = {RING_SYNC_0, RING_SYNC_0 + 8, RING_SYNC_0 + 4};
	uint32_t select = (command[0] & SEMAPHORE_SELECT) >> 16;

	if (select >= ARRAY_SIZE(mailboxes) || (command[0] & SEMAPHORE_UPDATE))
		return audit_refuse(audit, GVT_REFUSED_OPERAND, command[0]);
	return *ring_register(audit->vgpu, audit->engine, mailboxes[select]) > command[1]
		       ? VERDICT_DROP
		       : VERDICT_WAIT;
}

/*
 * No semaphore reaches the hardware, where it would block the engine for everyone. The request
 * ends before one that is unmet, and the guest's ring waits.
 */
enum verdict check_semaphore(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	vgma_t address = VGMA(command[2] & ~3U);

	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);
	if (command[0] & SEMAPHORE_REGISTER)
		return await_mailbox(audit, command);
	if (!(command[0] & MI_USES_GGTT))
		return audit_refuse(audit, GVT_REFUSED_OPERAND, command[0]);

	const volatile uint32_t *page = ggtt_host_page(audit->vgpu, address);

	if (!page)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);
	if ((command[0] & SEMAPHORE_COMPARE) &&
	    page[address.raw % PAGE_SIZE / sizeof(uint32_t)] <= command[1])
		return VERDICT_WAIT;
	if (!(command[0] & SEMAPHORE_UPDATE))
		return VERDICT_DROP;

	gma_t host;
	enum verdict verdict = audit_pin(audit, address, sizeof(uint32_t), &host);

	if (verdict != VERDICT_PASS)
		return verdict;
	audit->out = igd_emit_store(audit->out, host, command[1]);
	return VERDICT_DROP;
}
