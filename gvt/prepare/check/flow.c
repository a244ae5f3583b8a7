/* Checks on commands that steer an engine: batches, contexts, semaphores and interrupts. */
#include "drivers/igd/emit.h"
#include "gvt/memory/context.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/prepare/batch.h"
#include "gvt/prepare/check/checks.h"

/* In the unit of AUDIT_STEP. A change of context may pack one image and unpack another. */
#define CONTEXT_COST (AUDIT_STEP / 2)

enum verdict check_drop(struct audit *audit UNUSED, uint32_t *command UNUSED,
			uint32_t length UNUSED)
{
	return VERDICT_DROP;
}

/* The interrupt is raised when the workload is retired, so in the ring it ends the workload. */
enum verdict check_user_interrupt(struct audit *audit, uint32_t *command UNUSED,
				  uint32_t length UNUSED)
{
	audit->workload->interrupts = true;
	audit->ending |= !audit->in_batch;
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
		return batch_audit(audit, VGMA(command[1] & ~3U));
	if (batch_link(audit, command) == VERDICT_REFUSE)
		return VERDICT_REFUSE;
	return may_go_on ? VERDICT_PASS : VERDICT_LAST;
}

static void emit_current_context(struct audit *audit, bool restore)
{
	audit->budget -= (int32_t)CONTEXT_COST;
	audit->out = igd_emit_invalidate(audit->out, IGD_RENDER);
	audit->out = igd_emit_context(audit->out, context_current_image(audit->vgpu), restore);
	audit->out = igd_emit_directory_again(audit->out, audit->directory->shadow);
}

enum verdict check_set_context(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	bool restore = !(command[1] & CONTEXT_RESTORE_INHIBIT);

	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);
	if (audit->budget <= 0)
		return VERDICT_PAUSE;

	switch (context_select(audit->vgpu, VGMA(command[1] & ENTRY_PAGE), restore,
			       &audit->workload->pins)) {
	case CONTEXT_FOREIGN:
		return audit_refuse(audit, GVT_REFUSED_CONTEXT, command[1]);
	case CONTEXT_BUSY:
		return VERDICT_WAIT;
	case CONTEXT_PARKED:
		emit_current_context(audit, true);
		return VERDICT_WAIT;
	case CONTEXT_CHANGED:
		emit_current_context(audit, restore);
		break;
	case CONTEXT_UNCHANGED:
		break;
	}
	return VERDICT_DROP;
}

static enum verdict await_value(struct audit *audit, uint32_t value, uint32_t must_exceed)
{
	audit->awaits_semaphore = value <= must_exceed;
	return audit->awaits_semaphore ? VERDICT_WAIT : VERDICT_DROP;
}

static enum verdict await_mailbox(struct audit *audit, const uint32_t *command)
{
	static const uint32_t mailboxes[] = {RING_SYNC_0, RING_SYNC_0 + 8, RING_SYNC_0 + 4};
	uint32_t select = (command[0] & SEMAPHORE_SELECT) >> 16;

	if (select >= ARRAY_SIZE(mailboxes) || (command[0] & SEMAPHORE_UPDATE))
		return audit_refuse(audit, GVT_REFUSED_OPERAND, command[0]);
	return await_value(audit, *ring_register(audit->vgpu, audit->engine, mailboxes[select]),
			   command[1]);
}

static enum verdict await_memory(struct audit *audit, uint32_t *command)
{
	vgma_t address = VGMA(command[2] & ~3U);
	const uint32_t *page = ggtt_host_page(audit->vgpu, address);

	if (!page)
		return audit_refuse(audit, GVT_REFUSED_ADDRESS, address.raw);

	uint32_t value = __atomic_load_n(&page[address.raw % PAGE_SIZE / sizeof(uint32_t)],
					 __ATOMIC_RELAXED);

	if ((command[0] & SEMAPHORE_COMPARE) &&
	    await_value(audit, value, command[1]) == VERDICT_WAIT)
		return VERDICT_WAIT;
	if (!(command[0] & SEMAPHORE_UPDATE))
		return VERDICT_DROP;

	enum verdict verdict = check_address(audit, true, &command[2], sizeof(uint32_t));

	if (verdict != VERDICT_PASS)
		return verdict;
	audit->out = igd_emit_store(audit->out, GMA(command[2] & ~3U), command[1]);
	return VERDICT_DROP;
}

/*
 * No semaphore reaches the hardware, where it would block the engine for everyone. The CPU tests it
 * instead, once the GPU has run all that comes before it in the ring.
 */
enum verdict check_semaphore(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	const struct vring *ring = &audit->vgpu->rings[audit->engine];

	if (audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_COMMAND, command[0]);
	if (!(command[0] & (SEMAPHORE_REGISTER | MI_USES_GGTT)))
		return audit_refuse(audit, GVT_REFUSED_OPERAND, command[0]);
	if (!audit_is_at_start(audit) || ring->prepared != ring->retired)
		return VERDICT_WAIT;
	return command[0] & SEMAPHORE_REGISTER ? await_mailbox(audit, command)
					       : await_memory(audit, command);
}
