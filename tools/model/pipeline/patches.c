/*
 * The hull and domain shader stages, on either side of the tessellator. A patch's hull threads run
 * together, because they can share a barrier.
 */
#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define HS_STATISTICS_ENABLE BIT(29)
#define HS_ENABLE	     BIT(31)
#define TE_ENABLE	     BIT(0)
#define DS_ENABLE	     BIT(0)
#define COMPUTE_W_COORDINATE BIT(2)
#define DS_STATISTICS_ENABLE BIT(10)

#define HULL_INSTANCE_SHIFT 17
#define BOTH_HALVES	    0xffu

bool hsw_patches_prepare(struct draw *draw, uint32_t *topology)
{
	static const enum topology outputs[] = {POINTLIST, LINELIST, TRILIST, TRILIST};
	struct patch_stages *stages = &draw->patches;
	uint32_t engine = hsw_state_words(draw->gpu, STATE_TE)[1];

	stages->hull_state = hsw_state_words(draw->gpu, STATE_HS);
	stages->domain_state = hsw_state_words(draw->gpu, STATE_DS);
	stages->enabled = *topology >= PATCHLIST_1;
	if (!stages->enabled)
		return true;
	if (!(stages->hull_state[2] & HS_ENABLE) || !(engine & TE_ENABLE) ||
	    !(stages->domain_state[5] & DS_ENABLE) || field(engine, 2, 1)) {
		hsw_unsupported(draw->gpu, "patches that are not tessellated in hardware");
		return false;
	}
	stages->size = *topology - PATCHLIST_1 + 1;
	stages->gathered = stages->next_id = stages->next_index = 0;
	stages->hull_done = false;
	stages->hull_urb = hsw_urb_partition(draw->gpu, STATE_URB_HS);
	stages->domain_urb = hsw_urb_partition(draw->gpu, STATE_URB_DS);
	stages->mesh.domain = field(engine, 5, 4);
	stages->mesh.output = field(engine, 9, 8);
	stages->mesh.partitioning = field(engine, 13, 12);
	stages->mesh.index_count = 0;
	hsw_shader_prepare(draw, SHADER_HULL, &stages->hull);
	hsw_shader_prepare(draw, SHADER_DOMAIN, &stages->domain);
	*topology = outputs[stages->mesh.output];
	return true;
}

static void dispatch_hull(struct draw *draw)
{
	struct patch_stages *stages = &draw->patches;
	const uint32_t *state = stages->hull_state;

	stages->patch = hsw_urb_next_entry(&stages->hull_urb);
	stages->id = stages->next_id++;
	for (uint32_t instance = 0; instance <= field(state[2], 3, 0); instance++) {
		uint32_t grf = field(state[5], 23, 19);
		struct thread *thread = hsw_shader_start(draw, &stages->hull, BOTH_HALVES, &grf);

		thread->grf[0].u[0] = stages->patch;
		thread->grf[0].u[1] = stages->id;
		thread->grf[0].u[2] = instance << HULL_INSTANCE_SHIFT;
		for (uint32_t i = 0; i < stages->size; i++)
			thread->grf[1 + i / GRF_WORDS].u[i % GRF_WORDS] = stages->control_points[i];
	}
	if (field(state[5], 16, 11))
		hsw_unsupported(draw->gpu, "control points pushed to hull shaders");
	if (state[2] & HS_STATISTICS_ENABLE)
		hsw_count(draw->gpu, HS_INVOCATION_COUNT, 1);
	if (draw->fetch.counts)
		hsw_count(draw->gpu, IA_PRIMITIVES_COUNT, 1);
	stages->hull_done = true;
}

void hsw_patches_add(struct draw *draw, uint32_t handle)
{
	struct patch_stages *stages = &draw->patches;

	stages->control_points[stages->gathered++] = handle;
	if (stages->gathered < stages->size)
		return;
	stages->gathered = 0;
	dispatch_hull(draw);
}

static uint32_t cache_slot(const struct patch_stages *stages, uint32_t point)
{
	return point % MIN(stages->domain_urb.entries, DOMAIN_CACHE);
}

static uint32_t domain_handle(const struct patch_stages *stages, uint32_t point)
{
	return stages->domain_urb.start + cache_slot(stages, point) * stages->domain_urb.entry_size;
}

static bool is_shaded(const struct patch_stages *stages, uint32_t point)
{
	return stages->cached[cache_slot(stages, point)] == point;
}

/* The next point, and with it one of the next triangle's worth if any is also unshaded. */
static uint32_t choose_points(const struct patch_stages *stages, uint16_t points[2])
{
	uint32_t end = MIN(stages->next_index + 4, stages->mesh.index_count);

	points[0] = stages->mesh.indices[stages->next_index];
	for (uint32_t index = stages->next_index + 1; index < end; index++) {
		points[1] = stages->mesh.indices[index];
		if (!is_shaded(stages, points[1]) &&
		    cache_slot(stages, points[1]) != cache_slot(stages, points[0]))
			return 2;
	}
	return 1;
}

/* Each half of g1 has u, v and w. The patch's handle follows the first, and its ID the second. */
static void dispatch_domain(struct draw *draw)
{
	struct patch_stages *stages = &draw->patches;
	const uint32_t *state = stages->domain_state;
	uint16_t points[2];
	uint32_t count = choose_points(stages, points);
	uint32_t grf = field(state[4], 24, 20);
	struct thread *thread = hsw_shader_start(draw, &stages->domain, BIT(4 * count) - 1, &grf);

	for (uint32_t half = 0; half < count; half++) {
		struct mesh_point point = stages->mesh.points[points[half]];
		float *place = &thread->grf[1].f[4 * half];

		place[0] = (float)point.u / MESH_ONE;
		place[1] = (float)point.v / MESH_ONE;
		place[2] = state[5] & COMPUTE_W_COORDINATE ? 1 - place[0] - place[1] : 0;
		thread->grf[0].u[half] = domain_handle(stages, points[half]);
		stages->cached[cache_slot(stages, points[half])] = points[half];
	}
	thread->grf[1].u[3] = stages->patch;
	thread->grf[1].u[7] = stages->id;
	hsw_urb_read(draw->gpu, stages->patch, 2 * field(state[4], 9, 4), &thread->grf[grf],
		     2 * MIN(field(state[4], 17, 11), GRFS - grf));
	if (state[5] & DS_STATISTICS_ENABLE)
		hsw_count(draw->gpu, DS_INVOCATION_COUNT, count);
	draw->ns += count * VERTEX_NS;
}

bool hsw_patches_step(struct draw *draw)
{
	struct patch_stages *stages = &draw->patches;
	float header[GRF_WORDS];

	if (stages->hull_done) {
		hsw_urb_read(draw->gpu, stages->patch, 0, header, sizeof(header) / URB_SLOT_BYTES);
		hsw_tessellate(&stages->mesh, header);
		hsw_assembly_cut(&draw->assembler);
		draw->gpu->work += stages->mesh.point_count / 4;
		memset(stages->cached, UINT8_MAX, sizeof(stages->cached));
		stages->next_index = 0;
		stages->hull_done = false;
	} else if (stages->next_index == stages->mesh.index_count) {
		return false;
	} else if (is_shaded(stages, stages->mesh.indices[stages->next_index])) {
		uint32_t point = stages->mesh.indices[stages->next_index++];

		draw->assembler.next_id = stages->id;
		hsw_assembly_add(draw, &draw->assembler, domain_handle(stages, point), 0, true);
	} else {
		dispatch_domain(draw);
	}
	return true;
}
