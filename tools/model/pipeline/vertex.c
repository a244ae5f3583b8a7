/* The vertex shader stage. A thread takes two vertices, and writes each over its own URB entry. */
#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define VS_ENABLE	     BIT(0)
#define VS_STATISTICS_ENABLE BIT(10)

void hsw_vertex_prepare(struct draw *draw)
{
	const uint32_t *state = hsw_state_words(draw->gpu, STATE_VS);
	struct vertex_stage *stage = &draw->vertex;

	stage->enabled = state[5] & VS_ENABLE;
	stage->counts = state[5] & VS_STATISTICS_ENABLE;
	stage->first_grf = field(state[4], 24, 20);
	stage->first_slot = 2 * field(state[4], 9, 4);
	stage->slots = 2 * field(state[4], 16, 11);
	if (stage->enabled)
		hsw_shader_prepare(draw, SHADER_VERTEX, &stage->shader);
}

bool hsw_vertex_dispatch(struct draw *draw)
{
	const struct vertex_stage *stage = &draw->vertex;
	struct fetch *fetch = &draw->fetch;
	uint32_t count = MIN(fetch->entry_count - fetch->shaded, 2u), grf = stage->first_grf;
	struct thread *thread;

	if (!stage->enabled || !count)
		return false;
	thread = hsw_shader_start(draw, &stage->shader, BIT(4 * count) - 1, &grf);
	for (uint32_t half = 0; half < count; half++) {
		uint32_t handle = fetch->entries[fetch->shaded++].handle;

		thread->grf[0].u[half] = handle;
		for (uint32_t slot = 0; slot < MIN(stage->slots, GRFS - grf); slot++)
			memcpy(&thread->grf[grf + slot].u[4 * half],
			       hsw_urb_slot(draw->gpu, handle, stage->first_slot + slot),
			       URB_SLOT_BYTES);
	}
	if (stage->counts)
		hsw_count(draw->gpu, VS_INVOCATION_COUNT, count);
	return true;
}
