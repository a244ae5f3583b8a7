/* Checks on commands that touch registers. What each register allows is in its row. */
#include "drivers/igd/emit.h"
#include "gvt/core/vreg.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/prepare/check/checks.h"

/* In the unit of AUDIT_STEP. It searches the effects of every outstanding workload. */
#define FORESEE_COST 512

static bool is_physical(const struct audit *audit, const struct vreg *row)
{
	return row->command >= COMMAND_USES_GPU && row->engine == audit->engine;
}

/* Another engine's registers may hold another guest's values, so only its clock can be read. */
static bool may_read_physical(const struct audit *audit, const struct vreg *row)
{
	return row && (row->command == COMMAND_READS_GPU || is_physical(audit, row));
}

/* A value that comes from memory or a register cannot be checked, so any must be allowed. */
static bool may_load_anything(const struct audit *audit, const struct vreg *row)
{
	return row && is_physical(audit, row) && !row->command_denied && !row->admits;
}

/* i915 loads its one directory in every request, and that case needs no flush. */
static enum verdict load_directory(struct audit *audit, uint32_t value)
{
	vgma_t guest = VGMA(value & DIR_BASE_ADDRESS);

	if (audit->directory->guest.raw == guest.raw) {
		audit->out =
			igd_emit_directory(audit->out, audit->engine, audit->directory->shadow);
		return VERDICT_PASS;
	}

	enum verdict verdict = audit_directory(audit, guest);

	if (verdict == VERDICT_PASS)
		audit->out = igd_emit_directory_switch(audit->out, audit->engine,
						       audit->directory->shadow);
	return verdict;
}

/* A batch is run as it stands, so there only physical registers can be loaded. */
static bool may_load(const struct audit *audit, const struct vreg *row, uint32_t value)
{
	if (!row)
		return false;
	if (row->command == COMMAND_IS_VIRTUAL || row->command == COMMAND_IS_MAILBOX)
		return !audit->in_batch;
	if (row->command == COMMAND_IS_DIRECTORY)
		return !audit->in_batch && row->engine == audit->engine;
	return is_physical(audit, row) && !(value & row->command_denied) &&
	       (!row->admits || row->admits(audit->vgpu, value));
}

/*
 * A list is taken whole or not at all, and only its last directory is loaded. A load in a batch has
 * no effect on the virtual register, because only the GPU knows whether the batch got that far.
 */
FLATTENED enum verdict check_load_immediate(struct audit *audit, uint32_t *command, uint32_t length)
{
	struct workload *workload = audit->workload;
	const uint32_t *directory = NULL;

	if (length % 2 == 0)
		return audit_refuse(audit, GVT_REFUSED_LENGTH, command[0]);
	for (const uint32_t *pair = command + 1; pair < command + length; pair += 2) {
		const struct vreg *row = mmio_find(pair[0]);

		if (!may_load(audit, row, pair[1]))
			return audit_refuse(audit, GVT_REFUSED_REGISTER, pair[0]);
		if (row->command == COMMAND_IS_DIRECTORY)
			directory = &pair[1];
	}
	if (audit->in_batch)
		return VERDICT_PASS;

	enum verdict verdict = directory ? load_directory(audit, *directory) : VERDICT_PASS;

	if (verdict != VERDICT_PASS)
		return verdict;
	for (const uint32_t *pair = command + 1; pair < command + length; pair += 2) {
		if (is_physical(audit, mmio_find(pair[0])))
			audit->out = igd_emit_set_register(audit->out, pair[0], pair[1]);
		workload->effects[workload->effect_count++] = (struct effect){pair[0], pair[1]};
	}
	return VERDICT_DROP;
}

FLATTENED enum verdict check_load_register(struct audit *audit, uint32_t *command,
					   uint32_t length UNUSED)
{
	if (!may_load_anything(audit, mmio_find(command[1])))
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[1]);
	return check_address(audit, command[0] & MI_USES_GGTT, &command[2], sizeof(uint32_t));
}

enum verdict check_store_register(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	const struct vreg *row = mmio_find(command[1]);
	uint32_t space = command[0] & MI_USES_GGTT;
	uint32_t *out = audit->out;
	enum verdict verdict = check_address(audit, space, &command[2], sizeof(uint32_t));

	if (verdict != VERDICT_PASS || may_read_physical(audit, row))
		return verdict;
	if (!row || audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[1]);

	audit->budget -= FORESEE_COST;
	audit->out = igd_emit_store(out, GMA(command[2] & ~3U),
				    ring_foresee(audit->vgpu, audit->engine, command[1]));
	*out = (*out & ~MI_USES_GGTT) | space;
	return VERDICT_DROP;
}

enum verdict check_copy_register(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	if (!may_read_physical(audit, mmio_find(command[1])))
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[1]);
	if (!may_load_anything(audit, mmio_find(command[2])))
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[2]);
	return VERDICT_PASS;
}

/* Otherwise the guest's shaders could read and write any register through the gateway. */
enum verdict check_vfe_state(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	if (command[2] & VFE_REGISTER_ACCESS)
		return audit_refuse(audit, GVT_REFUSED_OPERAND, command[2]);
	return VERDICT_PASS;
}
