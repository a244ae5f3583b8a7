/*
 * The geometry shader stage. Each thread gets one primitive and one instance, which every dispatch
 * mode allows. It leaves a header of control bits and then its vertices in one URB entry.
 */
#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define INCLUDE_VERTEX_HANDLES BIT(10)

#define GS_ENABLE	     BIT(0)
#define DISCARD_ADJACENCY    BIT(1)
#define REORDER_TRAILING     BIT(2)
#define INCLUDE_PRIMITIVE_ID BIT(4)
#define GS_STATISTICS_ENABLE BIT(10)
#define DUAL_OBJECT	     2u

#define CONTROL_IS_STREAM_ID BIT(31)

#define INSTANCE_SHIFT	     27
#define MOST_OUTPUT_VERTICES 1024u
#define FIRST_OBJECT	     0x0fu

bool hsw_geometry_prepare(struct draw *draw)
{
	struct geometry_stage *stage = &draw->geometry;
	const uint32_t *state = hsw_state_words(draw->gpu, STATE_GS);

	stage->enabled = state[5] & GS_ENABLE;
	if (!stage->enabled)
		return true;
	if (state[4] & INCLUDE_VERTEX_HANDLES)
		hsw_unsupported(draw->gpu, "vertex handles in geometry shaders");
	stage->state = state;
	stage->counts = state[5] & GS_STATISTICS_ENABLE;
	stage->urb = hsw_urb_partition(draw->gpu, STATE_URB_GS);
	stage->instance = stage->instances = field(state[5], 19, 15) + 1;
	stage->vertex_count = stage->next_vertex = 0;
	stage->thread = NULL;
	stage->cut_due = false;
	hsw_shader_prepare(draw, SHADER_GEOMETRY, &stage->shader);
	return hsw_assembly_prepare(draw, &stage->assembler, field(state[4], 22, 17));
}

static uint32_t first_input_slot(const struct geometry_stage *stage)
{
	return 2 * field(stage->state[4], 9, 4);
}

uint32_t hsw_geometry_input_slots(const struct draw *draw)
{
	const struct geometry_stage *stage = &draw->geometry;

	return stage->enabled ? first_input_slot(stage) + 2 * field(stage->state[4], 16, 11) : 0;
}

void hsw_geometry_begin(struct draw *draw, const struct primitive *primitive)
{
	draw->geometry.input = primitive;
	draw->geometry.instance = 0;
}

static unsigned list_inputs(const struct geometry_stage *stage, const struct vertex **inputs)
{
	const struct primitive *primitive = stage->input;
	bool adjacency = primitive->neighbours[0] && !(stage->state[5] & DISCARD_ADJACENCY);
	unsigned count = 0;

	if (adjacency && primitive->corner_count == 2) {
		inputs[0] = primitive->neighbours[0];
		inputs[1] = primitive->corners[0];
		inputs[2] = primitive->corners[1];
		inputs[3] = primitive->neighbours[1];
		return 4;
	}
	for (unsigned i = 0; i < primitive->corner_count; i++) {
		inputs[count++] = hsw_reordered(primitive, i,
						adjacency || (stage->state[5] & REORDER_TRAILING));
		if (adjacency)
			inputs[count++] = primitive->neighbours[i];
	}
	return count;
}

static void dispatch(struct draw *draw)
{
	struct geometry_stage *stage = &draw->geometry;
	const struct vertex *inputs[6];
	unsigned input_count = list_inputs(stage, inputs);
	uint32_t grf = field(stage->state[4], 3, 0);
	struct thread *thread = hsw_shader_start(draw, &stage->shader, FIRST_OBJECT, &grf);
	/* In halves of registers. Two objects would lie side by side. */
	uint32_t half = 2 * grf, step = field(stage->state[5], 12, 11) == DUAL_OBJECT ? 2 : 1;
	uint32_t end = MIN(hsw_geometry_input_slots(draw), VERTEX_SLOTS);

	stage->handle = hsw_urb_next_entry(&stage->urb);
	thread->grf[0].u[0] = stage->instance++ << INSTANCE_SHIFT | stage->handle;
	if (stage->state[5] & INCLUDE_PRIMITIVE_ID)
		thread->grf[1].u[0] = stage->input->id;
	for (unsigned i = 0; i < input_count; i++) {
		for (uint32_t slot = first_input_slot(stage); slot < end && half < 2 * GRFS;
		     slot++, half += step)
			memcpy(&thread->grf[half / 2].u[half % 2 * 4], &inputs[i]->slots[slot],
			       URB_SLOT_BYTES);
	}
	stage->thread = thread;
	if (stage->counts)
		hsw_count(draw->gpu, GS_INVOCATION_COUNT, 1);
}

static uint32_t control_bits(struct draw *draw, uint32_t vertex, uint32_t width)
{
	uint32_t bit = vertex * width;
	const uint32_t *slot = hsw_urb_slot(draw->gpu, draw->geometry.handle, bit / 128);

	return slot[bit / 32 % 4] >> bit % 32 & (BIT(width) - 1);
}

static void pass_vertex(struct draw *draw)
{
	struct geometry_stage *stage = &draw->geometry;
	uint32_t header_slots = 2 * field(stage->state[5], 23, 20);
	uint32_t vertex_slots = field(stage->state[4], 28, 23) + 1;
	uint32_t vertex = stage->next_vertex++;

	stage->stream = field(stage->state[5], 14, 13);
	stage->cut_due = stage->next_vertex == stage->vertex_count;
	if (header_slots && (stage->state[6] & CONTROL_IS_STREAM_ID))
		stage->stream = control_bits(draw, vertex, 2);
	else if (header_slots && control_bits(draw, vertex, 1))
		stage->cut_due = true;
	hsw_assembly_add(draw, &stage->assembler, stage->handle,
			 header_slots + vertex * vertex_slots, true);
	if (stage->counts)
		hsw_count(draw->gpu, GS_PRIMITIVES_COUNT, stage->assembler.ready_count);
}

bool hsw_geometry_step(struct draw *draw)
{
	struct geometry_stage *stage = &draw->geometry;

	if (stage->thread) {
		stage->vertex_count = MIN(stage->thread->farewell.uw[4], MOST_OUTPUT_VERTICES);
		stage->next_vertex = 0;
		stage->thread = NULL;
	} else if (stage->cut_due) {
		hsw_assembly_cut(&stage->assembler);
		stage->cut_due = false;
	} else if (stage->next_vertex < stage->vertex_count) {
		pass_vertex(draw);
	} else if (stage->instance < stage->instances) {
		dispatch(draw);
	} else {
		return false;
	}
	return true;
}
