/* Checks on commands that touch registers. What each register allows is in its row. */
#include "drivers/igd/emit.h"
#include "gvt/core/vreg.h"
#include "gvt/prepare/check/checks.h"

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

NOINLINE static enum verdict change_directory(struct audit *audit, vgma_t guest)
{
	enum verdict verdict = audit_directory(audit, guest);

	if (verdict == VERDICT_PASS)
		audit->out = igd_emit_directory_switch(audit->out, audit->engine,
						       audit->directory->shadow);
	return verdict;
}

/* i915 loads its one directory in every request, so that case is kept short. */
static enum verdict load_directory(struct audit *audit, uint32_t value)
{
	const struct directory *current = audit->directory;
	vgma_t guest = VGMA(value & DIR_BASE_ADDRESS);
	enum verdict verdict = VERDICT_PASS;

	if (likely(current->guest.raw == guest.raw && !current->stale))
		audit->out = igd_emit_directory(audit->out, audit->engine, current->shadow);
	else
		verdict = change_directory(audit, guest);
	if (verdict == VERDICT_PASS)
		*ring_register(audit->vgpu, audit->engine, RING_PP_DIR_BASE) = value;
	return verdict;
}

/* A signal takes effect when the request is retired. It has room for every mailbox. */
NOINLINE static enum verdict signal_mailbox(struct audit *audit, uint32_t offset, uint32_t value)
{
	struct request *request = audit->request;
	unsigned index = 0;

	while (index < request->signal_count && request->signals[index].offset != offset)
		index++;
	if (index == request->signal_count)
		request->signal_count++;
	request->signals[index] = (struct signal){offset, value};
	return VERDICT_PASS;
}

/* In a batch, which is run as it stands, only physical registers can be loaded. */
static enum verdict load_one(struct audit *audit, uint32_t offset, uint32_t value)
{
	const struct vreg *row = mmio_find(offset);
	enum vreg_command use = row ? row->command : COMMAND_READS_VIRTUAL;

	if (use == COMMAND_IS_VIRTUAL && !audit->in_batch) {
		mmio_store(audit->vgpu, row, offset, value);
		return VERDICT_PASS;
	}
	if (use == COMMAND_IS_MAILBOX && !audit->in_batch)
		return signal_mailbox(audit, offset, value);
	if (use == COMMAND_IS_DIRECTORY && !audit->in_batch && row->engine == audit->engine)
		return load_directory(audit, value);
	if (unlikely(!row || !is_physical(audit, row) || (value & row->command_denied) ||
		     (row->admits && !row->admits(audit->vgpu, value))))
		return audit_refuse(audit, GVT_REFUSED_REGISTER, offset);
	if (!audit->in_batch)
		audit->out = igd_emit_set_register(audit->out, offset, value);

	/* A switch restores masked registers from their virtual values. */
	mmio_store(audit->vgpu, row, offset, value);
	if (row->written)
		row->written(audit->vgpu, row, offset);
	return VERDICT_PASS;
}

enum verdict check_load_immediate(struct audit *audit, uint32_t *command, uint32_t length)
{
	struct directory *directory = audit->directory;
	uint32_t *out = audit->out;

	if (length % 2 == 0)
		return audit_refuse(audit, GVT_REFUSED_LENGTH, command[0]);
	for (const uint32_t *pair = command + 1; pair < command + length; pair += 2) {
		enum verdict verdict = load_one(audit, pair[0], pair[1]);

		/* The GPU gets none of a list that is refused, or that must be tried again. */
		if (unlikely(verdict != VERDICT_PASS)) {
			audit->out = out;
			audit->directory = directory;
			return verdict;
		}
	}
	return audit->in_batch ? VERDICT_PASS : VERDICT_DROP;
}

enum verdict check_load_register(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	if (!may_load_anything(audit, mmio_find(command[1])))
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[1]);
	return check_address(audit, command[0] & MI_USES_GGTT, &command[2], sizeof(uint32_t));
}

enum verdict check_store_register(struct audit *audit, uint32_t *command, uint32_t length UNUSED)
{
	const struct vreg *row = mmio_find(command[1]);
	uint32_t space = command[0] & MI_USES_GGTT;
	enum verdict verdict = check_address(audit, space, &command[2], sizeof(uint32_t));
	uint32_t *out = audit->out;

	if (verdict != VERDICT_PASS || may_read_physical(audit, row))
		return verdict;
	if (!row || audit->in_batch)
		return audit_refuse(audit, GVT_REFUSED_REGISTER, command[1]);

	audit->out = igd_emit_store(out, GMA(command[2] & ~3U), *vreg(audit->vgpu, command[1]));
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
