/*
 * Every register that a guest's commands may write is switched, whether or not the hardware keeps
 * it in the context image, so that isolation does not rest on that list.
 */
#include "gvt/run/switch.h"

#include "drivers/igd/emit.h"
#include "drivers/igd/engine.h"
#include "drivers/igd/scrub.h"
#include "gvt/core/vreg.h"
#include "gvt/memory/area.h"

/* Each takes three dwords to leave and three to enter. The rest of either is at most a scrub. */
_Static_assert(2 * (3 * SAVED_REGISTERS + IGD_SCRUB_DWORDS) <= SWITCH_DWORDS,
	       "a switch could overflow");
/* Commands can write none of the video engine's registers. */
_Static_assert(IGD_VIDEO_SCRUB_DWORDS + 2 * IGD_SCRUB_DWORDS <= SWITCH_DWORDS,
	       "the video engine's switch could overflow");

struct switched {
	const struct vreg *row;
	uint32_t offset;
	uint32_t initial;
};

/* Engine by engine. A register's place here is also its place in each guest's saved page. */
static struct switched switched[SAVED_REGISTERS];
static unsigned first_of[IGD_ENGINES + 1];

bool switch_init(void)
{
	unsigned count = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		for (uint32_t offset = 0; offset < GT_REGISTERS_END; offset += sizeof(uint32_t)) {
			const struct vreg *row = mmio_find(offset);

			if (!row || row->command < COMMAND_USES_GPU || row->engine != id)
				continue;
			if (count == ARRAY_SIZE(switched))
				return false;
			switched[count++] = (struct switched){row, offset, igd_read(offset)};
		}
		first_of[id + 1] = count;
	}
	return true;
}

bool switch_create(struct vgpu *vgpu)
{
	if (!igd_buffer_create(&vgpu->saved, vgpu_area(vgpu, AREA_REGISTERS), PAGE_SIZE))
		return false;
	vgpu->stats.memory += PAGE_SIZE;
	for (unsigned index = 0; index < first_of[IGD_ENGINES]; index++)
		vgpu_saved_page(vgpu)->registers[index] = switched[index].initial;
	return true;
}

void switch_destroy(struct vgpu *vgpu)
{
	igd_buffer_destroy(&vgpu->saved);
}

static gma_t saved_address(const struct vgpu *vgpu, unsigned index)
{
	return igd_buffer_address(&vgpu->saved, &vgpu_saved_page(vgpu)->registers[index]);
}

static uint32_t *emit_save(uint32_t *out, enum igd_engine_id id, const struct vgpu *vgpu)
{
	for (unsigned index = first_of[id]; index < first_of[id + 1]; index++)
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

uint32_t *switch_emit_leave(uint32_t *out, enum igd_engine_id id, const struct vgpu *outgoing,
			    bool clear_slm)
{
	if (id == IGD_RENDER)
		*out++ = MI_SET_PREDICATE;
	*out++ = MI_NOOP | NOOP_WRITES_ID;
	if (outgoing)
		out = emit_save(out, id, outgoing);
	if (id == IGD_RENDER) {
		out = igd_emit_scrub_context(out);
		out = emit_default_configuration(out);
		if (clear_slm)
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

uint32_t *switch_emit_enter(uint32_t *out, enum igd_engine_id id, const struct vgpu *incoming)
{
	const uint32_t *saved = vgpu_saved_page(incoming)->registers;

	for (unsigned index = first_of[id]; index < first_of[id + 1]; index++) {
		const struct vreg *row = switched[index].row;
		uint32_t offset = switched[index].offset;

		/* What the GPU read from a masked register lacks the mask, so the CPU adds that. */
		if (row->flags & VREG_MASKED)
			out = igd_emit_set_register(
				out, offset,
				MASKED_FIELD(~row->command_denied >> 16, saved[index]));
		else
			out = igd_emit_load_register(out, offset, saved_address(incoming, index));
	}
	return out;
}
