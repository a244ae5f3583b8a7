/* 3DPRIMITIVE: drives the stages, always the latest one that has work. */
#include <stdlib.h>

#include "tools/model/pipeline/draw.h"

#define INDIRECT_PARAMETERS BIT(10)
#define RANDOM_ACCESS	    BIT(8)
#define END_OFFSET_ENABLE   BIT(9)

#define VF_STATISTICS_ENABLE BIT(0)

#define LONGEST_DRAW_NS (3600 * SECOND)

/*
 * Vertices and pixels pay for ordinary shaders. A thread that runs for longer than this pays for
 * each instruction, so that a slow shader takes time, and an endless one is a hang.
 */
#define FREE_INSTRUCTIONS    20000u
#define ENDLESS_INSTRUCTIONS (1u << 26)
/* A slice with neither vertices nor pixels still takes some time. */
#define WORK_PER_NS 64u

enum progress {
	NOT_BEGUN,
	ONLY_TIMED, /* as hsw_delay() leaves it */
	DRAWING,
};

struct draw *hsw_draw_create(struct hsw_gpu *gpu)
{
	struct draw *draw = calloc(1, sizeof(*draw));

	if (draw) {
		draw->gpu = gpu;
		draw->engine = &gpu->engines[HSW_RCS];
	}
	return draw;
}

static void read_parameters(struct draw *draw)
{
	const uint32_t *words = draw->engine->words;
	struct hsw_gpu *gpu = draw->gpu;
	struct fetch *fetch = &draw->fetch;
	bool indirect = words[0] & INDIRECT_PARAMETERS;

	fetch->indexed = words[1] & RANDOM_ACCESS;
	fetch->count = indirect ? REG(gpu, PRIM_VERTICES) : words[2];
	fetch->first = indirect ? REG(gpu, PRIM_START_VERTEX) : words[3];
	fetch->instances = indirect ? REG(gpu, PRIM_INSTANCES) : words[4];
	fetch->first_instance = indirect ? REG(gpu, PRIM_START_INSTANCE) : words[5];
	fetch->base_vertex = indirect ? REG(gpu, PRIM_BASE_VERTEX) : words[6];
	fetch->counts = hsw_state_words(gpu, VF_STATISTICS)[0] & VF_STATISTICS_ENABLE;
}

/* False if the draw cannot be made. With no vertex elements, there is nothing to make it from. */
static bool prepare(struct draw *draw)
{
	struct hsw_gpu *gpu = draw->gpu;
	uint32_t topology = field(draw->engine->words[1], 5, 0);

	if (gpu->options.skip_drawing || !hsw_state(gpu, STATE_VERTEX_ELEMENTS))
		return false;
	if (draw->engine->words[1] & END_OFFSET_ENABLE) {
		hsw_unsupported(gpu, "draws that end at an offset");
		return false;
	}
	draw->streamout = hsw_state_words(gpu, STATE_STREAMOUT);
	draw->clip = hsw_state_words(gpu, STATE_CLIP);
	draw->sf = hsw_state_words(gpu, STATE_SF);
	draw->sbe = hsw_state_words(gpu, STATE_SBE);
	draw->wm = hsw_state_words(gpu, STATE_WM);
	draw->origin = hsw_state_words(gpu, STATE_DRAWING_RECTANGLE)[3];
	if (!hsw_patches_prepare(draw, &topology) ||
	    !hsw_assembly_prepare(draw, &draw->assembler, topology) || !hsw_geometry_prepare(draw))
		return false;
	hsw_fetch_prepare(draw);
	hsw_vertex_prepare(draw);
	hsw_raster_prepare(draw);
	hsw_pixel_prepare(draw);
	hsw_depth_prepare(draw);
	draw->vertex_slots = MAX(MAX(hsw_geometry_input_slots(draw), hsw_streamout_slots(draw)),
				 MAX(hsw_attribute_slots(draw), (uint32_t)FIXED_SLOTS));
	draw->vertex_slots = MIN(draw->vertex_slots, VERTEX_SLOTS);
	draw->viewport.index = draw->counted_id = UINT32_MAX;
	draw->outline.count = draw->stipple_count = 0;
	draw->shape = (struct shape){0};
	draw->clear.buffer = NULL;
	draw->thread_count = 0;
	draw->finished = false;
	return true;
}

void hsw_count_vertices(struct draw *draw, uint64_t vertices)
{
	draw->gpu->counters.vertices += vertices;
	if (draw->fetch.counts)
		hsw_count(draw->gpu, IA_VERTICES_COUNT, vertices);
}

static void pass_on(struct draw *draw, const struct primitive *primitive, uint32_t stream)
{
	if (hsw_stream_out(draw, primitive, stream) && hsw_clip(draw, primitive))
		hsw_setup_begin(draw);
	else
		draw->outline.count = 0;
	draw->gpu->work += 2;
}

static bool geometry_step(struct draw *draw)
{
	const struct primitive *primitive = hsw_assembly_take(&draw->geometry.assembler);

	if (!primitive)
		return hsw_geometry_step(draw);
	pass_on(draw, primitive, draw->geometry.stream);
	return true;
}

static bool primitive_step(struct draw *draw)
{
	const struct primitive *primitive = hsw_assembly_take(&draw->assembler);

	if (!primitive)
		return false;
	/* The triangles of one quadrilateral or polygon share an ID. */
	if (draw->fetch.counts && !draw->patches.enabled && primitive->id != draw->counted_id)
		hsw_count(draw->gpu, IA_PRIMITIVES_COUNT, 1);
	draw->counted_id = primitive->id;
	if (draw->geometry.enabled)
		hsw_geometry_begin(draw, primitive);
	else
		pass_on(draw, primitive, 0);
	return true;
}

static bool assembly_step(struct draw *draw)
{
	struct fetch *fetch = &draw->fetch;
	unsigned reference;

	if (fetch->assembled == fetch->reference_count) {
		if (fetch->assembled && fetch->references[fetch->assembled - 1] == REFERENCE_END) {
			draw->assembler.next_id = draw->patches.next_id = 0;
			draw->counted_id = UINT32_MAX;
		}
		return false;
	}
	reference = fetch->references[fetch->assembled++];
	if (reference >= REFERENCE_CUT) {
		hsw_assembly_cut(&draw->assembler);
		draw->patches.gathered = 0;
	} else if (draw->patches.enabled) {
		hsw_patches_add(draw, fetch->entries[reference].handle);
	} else {
		hsw_assembly_add(draw, &draw->assembler, fetch->entries[reference].handle, 0,
				 fetch->entries[reference].edge);
	}
	return true;
}

/* False once the draw is complete. */
static bool step(struct draw *draw)
{
	draw->gpu->work++;
	return hsw_pixel_step(draw) || hsw_clear_step(draw) || hsw_setup_next(draw) ||
	       (draw->geometry.enabled && geometry_step(draw)) || primitive_step(draw) ||
	       (draw->patches.enabled && hsw_patches_step(draw)) || hsw_vertex_dispatch(draw) ||
	       assembly_step(draw) || hsw_fetch_batch(draw);
}

static uint64_t instructions_run(const struct draw *draw)
{
	uint64_t count = 0;

	for (unsigned i = 0; i < draw->thread_count; i++)
		count += draw->threads[i]->executed;
	return count;
}

/* False if they will never end. */
static bool run_threads(struct draw *draw)
{
	uint32_t steps = (uint32_t)(draw->engine->slice_end - draw->gpu->work);
	uint64_t before = instructions_run(draw), paid = MAX(before, FREE_INSTRUCTIONS);
	bool ended = hsw_group_run(draw->engine, draw->threads, draw->thread_count, steps);
	uint64_t after = instructions_run(draw);

	if (after > paid)
		draw->ns += (after - paid) * COMMAND_NS;
	if (ended)
		draw->thread_count = 0;
	return ended || (after > before && after < ENDLESS_INSTRUCTIONS);
}

static void draw_slice(struct draw *draw)
{
	struct engine *engine = draw->engine;
	uint64_t work_before = draw->gpu->work;

	hsw_slice_begin(engine);
	draw->ns = 0;
	while (!draw->finished && !hsw_slice_spent(engine)) {
		if (!draw->thread_count) {
			draw->finished = !step(draw);
		} else if (!run_threads(draw)) {
			hsw_again_at(engine, HSW_NEVER);
			return;
		}
	}
	hsw_again(engine, MAX(draw->ns, (draw->gpu->work - work_before) / WORK_PER_NS + 1));
}

void hsw_draw(struct engine *engine)
{
	struct draw *draw = engine->gpu->draw;
	uint64_t vertices;

	draw->pages = hsw_pages(engine);
	if (engine->progress == NOT_BEGUN)
		read_parameters(draw);
	vertices = (uint64_t)draw->fetch.count * draw->fetch.instances;
	if (engine->progress == NOT_BEGUN) {
		if (!vertices || hsw_predicated_away(engine))
			return;
		if (prepare(draw)) {
			engine->progress = DRAWING;
			hsw_again(engine, COMMAND_NS);
			return;
		}
		hsw_leave_residue_everywhere(engine->gpu);
		hsw_delay(engine, COMMAND_NS + MIN(vertices * VERTEX_NS, LONGEST_DRAW_NS));
	} else if (engine->progress == ONLY_TIMED) {
		hsw_count_vertices(draw, vertices);
	} else if (!draw->finished) {
		draw_slice(draw);
	}
}
