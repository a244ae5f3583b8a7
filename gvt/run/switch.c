/*
 * Every register that a guest's commands may write is switched, whether or not the hardware keeps
 * it in the context image, so that isolation does not rest on that list.
 */
#include "gvt/run/switch.h"

#include "drivers/igd/emit.h"
#include "gvt/run/mediator.h"
#include "gvt/trap/registers.h"

#define MAX_SWITCHED 128

/* Each takes three dwords to leave and three to enter. The rest of either is at most a scrub. */
_Static_assert(2 * (3 * MAX_SWITCHED + IGD_SCRUB_DWORDS) <= SWITCH_DWORDS,
	       "a switch could overflow");
/* Commands can write none of the video engine's registers. */
_Static_assert(IGD_VIDEO_SCRUB_DWORDS + 2 * IGD_SCRUB_DWORDS <= SWITCH_DWORDS, "so could its");

struct switched {
	const struct vreg *row;
	uint32_t offset;
	uint32_t initial;
};

/* Engine by engine. A register's place here is also its place in each guest's saved page. */
static struct switched switched[MAX_SWITCHED];
static unsigned first_of[IGD_ENGINES + 1];

static void list_registers(enum igd_engine_id id, unsigned *count)
{
	for (size_t index = 0; index < core_registers.count; index++) {
		const struct vreg *row = &core_registers.rows[index];

		if (row->command < COMMAND_USES_GPU || row->engine != id)
			continue;
		for (uint32_t within = 0; within < row->count; within++) {
			uint32_t offset = row->offset + 4 * within;

			switched[(*count)++] = (struct switched){row, offset, igd_read(offset)};
		}
	}
}

void switch_init(void)
{
	unsigned count = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		list_registers(id, &count);
		first_of[id + 1] = count;
	}
}

bool switch_create(struct vgpu *vgpu)
{
	if (!igd_buffer_create(&vgpu->switched_registers, vgpu_area(vgpu, AREA_REGISTERS),
			       PAGE_SIZE))
		return false;

	uint32_t *saved = vgpu->switched_registers.memory;

	vgpu->stats.memory += PAGE_SIZE;
	for (unsigned index = 0; index < first_of[IGD_ENGINES]; index++)
		saved[index] = switched[index].initial;
	return true;
}

static gma_t saved_address(const struct vgpu *vgpu, unsigned index)
{
	return gma_add(vgpu->switched_registers.address, index * (uint32_t)sizeof(uint32_t));
}

static uint32_t *emit_save(uint32_t *out, enum igd_engine_id id, const struct vgpu *vgpu)
{
	for (unsigned index = first_of[id]; index < first_of[id + 1]; index++)
		if (!(switched[index].row->flags & VREG_MASKED))
			out = igd_emit_save_register(out, switched[index].offset,
						     saved_address(vgpu, index));
	return out;
}

/* A guest's cache configuration must not be able to upset the clearing kernel. */
static uint32_t *emit_default_configuration(uint32_t *out)
{
	for (unsigned index = first_of[IGD_RENDER]; index < first_of[IGD_RENDER + 1]; index++)
		if (switched[index].row->command == COMMAND_CONFIGURES_GPU)
			out = igd_emit_set_register(out, switched[index].offset,
						    switched[index].initial);
	return out;
}

NOINLINE uint32_t *switch_emit_leave(uint32_t *out, enum igd_engine_id id,
				     const struct vgpu *outgoing)
{
	if (id == IGD_RENDER)
		*out++ = MI_SET_PREDICATE;
	*out++ = MI_NOOP | NOOP_WRITES_ID;
	if (outgoing)
		out = emit_save(out, id, outgoing);
	if (id == IGD_RENDER) {
		out = igd_emit_scrub_context(out);
		out = emit_default_configuration(out);
		if (mediator.engines[id].owner_used_slm)
			out = igd_emit_scrub_slm(out);
		out = igd_emit_scrub_threads(out);
	} else if (id == IGD_VIDEO) {
		out = igd_emit_scrub_video(out);
	} else if (id == IGD_BLITTER) {
		out = igd_emit_scrub_blitter(out);
	}
	return igd_emit_store(out, igd_engine_mark_address(id, IGD_MARK_SWITCH),
			      igd_engine_next_request(id));
}

NOINLINE uint32_t *switch_emit_enter(uint32_t *out, enum igd_engine_id id,
				     const struct vgpu *incoming)
{
	for (unsigned index = first_of[id]; index < first_of[id + 1]; index++) {
		const struct vreg *row = switched[index].row;
		uint32_t offset = switched[index].offset;

		/* What is read from a masked register cannot be written back as it is. */
		if (row->flags & VREG_MASKED)
			out = igd_emit_set_register(
				out, offset,
				MASKED_FIELD(~row->command_denied >> 16, *vreg(incoming, offset)));
		else
			out = igd_emit_load_register(out, offset, saved_address(incoming, index));
	}
	return id == IGD_RENDER ? igd_emit_context(out, context_current_image(incoming), true)
				: out;
}
