/* The clipper: cuts primitives to the view volume, the guard band and the user's planes. */
#include "tools/model/pipeline/draw.h"

#define CLIP_STATISTICS_ENABLE BIT(10)
#define GUARDBAND_TEST	       BIT(26)
#define VIEWPORT_Z_TEST	       BIT(27)
#define VIEWPORT_XY_TEST       BIT(28)
#define API_MODE_D3D	       BIT(30)
#define CLIP_ENABLE	       BIT(31)
#define FORCE_ZERO_LAYER       BIT(5)

#define MODE_REJECT_ALL 3u
#define MODE_ACCEPT_ALL 4u

/* Nothing is drawn so near the eye that dividing by w would overflow. */
#define LEAST_W 1e-30

/* The first two groups are each left, right, top and bottom. */
enum clip_plane {
	PLANE_VIEWPORT = 0,
	PLANE_GUARDBAND = 4,
	PLANE_NEAR = 8,
	PLANE_FAR,
	PLANE_EYE,
	PLANE_USER,
};

#define FOUR_PLANES(first) (0xfu << (first))

static double user_distance(const struct primitive *primitive, const struct corner *corner,
			    unsigned plane)
{
	double distance = 0;

	for (unsigned i = 0; i < primitive->corner_count; i++) {
		if (corner->weights[i] != 0)
			distance += corner->weights[i] * primitive->corners[i]
								 ->slots[SLOT_DISTANCES + plane / 4]
								 .f[plane % 4];
	}
	return distance;
}

/* Negative outside. */
static double distance(const struct draw *draw, const struct corner *corner, unsigned plane)
{
	const double *position = corner->position;
	double w = position[3], sign = plane % 2 ? -1 : 1;

	if (plane < PLANE_GUARDBAND)
		return w + sign * position[plane / 2];
	if (plane < PLANE_NEAR)
		return sign * (position[plane / 2 % 2] - draw->viewport.guardband[plane % 4] * w);
	if (plane == PLANE_NEAR)
		return position[2] + (draw->clip[2] & API_MODE_D3D ? 0 : w);
	if (plane == PLANE_FAR)
		return w - position[2];
	if (plane == PLANE_EYE)
		return w - LEAST_W;
	return user_distance(draw->outline.primitive, corner, plane - PLANE_USER);
}

static uint32_t planes_outside(const struct draw *draw, const struct corner *corner,
			       uint32_t planes)
{
	uint32_t outside = 0;

	for (; planes; planes &= planes - 1) {
		unsigned plane = (unsigned)__builtin_ctz(planes);

		if (!(distance(draw, corner, plane) >= 0))
			outside |= BIT(plane);
	}
	return outside;
}

/* Always from the inside, so that triangles which share an edge get the same new corner. */
static struct corner crossing(const struct corner *inside, double inside_distance,
			      const struct corner *outside, double outside_distance, bool edge)
{
	double part = inside_distance / (inside_distance - outside_distance);
	struct corner corner = {.edge = edge};

	for (unsigned i = 0; i < 4; i++)
		corner.position[i] =
			inside->position[i] + part * (outside->position[i] - inside->position[i]);
	for (unsigned i = 0; i < 3; i++)
		corner.weights[i] =
			inside->weights[i] + part * (outside->weights[i] - inside->weights[i]);
	return corner;
}

static void cut(struct draw *draw, unsigned plane)
{
	struct outline *outline = &draw->outline;
	struct corner kept[2 * MOST_CORNERS];
	bool line = outline->primitive->corner_count == 2;
	unsigned count = 0;

	for (unsigned i = 0; i < outline->count; i++) {
		const struct corner *here = &outline->corners[i];
		const struct corner *next = &outline->corners[(i + 1) % outline->count];
		double from = distance(draw, here, plane), to = distance(draw, next, plane);

		if (from >= 0)
			kept[count++] = *here;
		if (line && i)
			break;
		if (from >= 0 && to < 0)
			kept[count++] = crossing(here, from, next, to, false);
		else if (from < 0 && to >= 0)
			kept[count++] = crossing(next, to, here, from, here->edge);
	}
	outline->count = MIN(count, MOST_CORNERS);
	memcpy(outline->corners, kept, outline->count * sizeof(*kept));
	draw->gpu->work += outline->count;
}

static bool clip_outline(struct draw *draw)
{
	struct outline *outline = &draw->outline;
	uint32_t flags = draw->clip[2], needed = outline->count;
	uint32_t cutting = BIT(PLANE_EYE) | field(flags, 23, 16) << PLANE_USER;
	uint32_t rejecting = field(draw->clip[1], 7, 0) << PLANE_USER;
	uint32_t all_outside = UINT32_MAX, any_outside = 0;

	if (flags & VIEWPORT_Z_TEST)
		cutting |= BIT(PLANE_NEAR) | BIT(PLANE_FAR);
	if (flags & VIEWPORT_XY_TEST)
		rejecting |= FOUR_PLANES(PLANE_VIEWPORT);
	if (flags & GUARDBAND_TEST)
		cutting |= FOUR_PLANES(PLANE_GUARDBAND);
	else if (flags & VIEWPORT_XY_TEST)
		cutting |= FOUR_PLANES(PLANE_VIEWPORT);
	for (unsigned i = 0; i < outline->count; i++) {
		uint32_t outside = planes_outside(draw, &outline->corners[i], cutting | rejecting);

		all_outside &= outside;
		any_outside |= outside;
	}
	if (all_outside)
		return false;
	for (cutting &= any_outside; cutting && outline->count >= needed; cutting &= cutting - 1)
		cut(draw, (unsigned)__builtin_ctz(cutting));
	return outline->count >= needed;
}

static void load_outline(struct draw *draw, const struct primitive *primitive)
{
	struct outline *outline = &draw->outline;
	const uint32_t *header = primitive->provoking->slots[SLOT_HEADER].u;
	uint32_t viewport = header[VERTEX_VIEWPORT];

	outline->primitive = primitive;
	outline->layer = draw->clip[3] & FORCE_ZERO_LAYER ? 0 : field(header[VERTEX_LAYER], 10, 0);
	outline->count = primitive->corner_count;
	for (unsigned i = 0; i < outline->count; i++) {
		const struct vertex *vertex = primitive->corners[i];
		const float *position = vertex->slots[SLOT_POSITION].f;

		outline->corners[i] = (struct corner){
			.position = {position[0], position[1], position[2], position[3]},
			.edge = vertex->edge && (primitive->edges & BIT(i)),
		};
		outline->corners[i].weights[i] = 1;
	}
	hsw_select_viewport(draw, viewport <= field(draw->clip[3], 3, 0) ? viewport : 0);
}

bool hsw_clip(struct draw *draw, const struct primitive *primitive)
{
	uint32_t mode =
		draw->clip[2] & CLIP_ENABLE ? field(draw->clip[2], 15, 13) : MODE_ACCEPT_ALL;
	bool visible = mode != MODE_REJECT_ALL;

	if (visible)
		load_outline(draw, primitive);
	if (visible && mode != MODE_ACCEPT_ALL && primitive->topology != RECTLIST)
		visible = clip_outline(draw);
	if (draw->clip[1] & CLIP_STATISTICS_ENABLE) {
		hsw_count(draw->gpu, CL_INVOCATION_COUNT, 1);
		hsw_count(draw->gpu, CL_PRIMITIVES_COUNT, visible);
	}
	return visible;
}
