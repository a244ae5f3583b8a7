/*
 * The points are those that OpenGL prescribes. Which triangles join them is left to the
 * implementation, and the model's choice is probably not that of silicon.
 */
#include "tools/model/pipeline/tessellator.h"

#include <math.h>

#include "tools/model/pipeline/state.h"

/* Words of a patch's header. Levels are stored backwards, but for those of isolines. */
#define OUTER_LEVEL(n)	     (7 - (n))
#define QUAD_INNER_LEVEL(n)  (3 - (n))
#define TRIANGLE_INNER_LEVEL 4
#define LINE_DENSITY	     6
#define LINE_DETAIL	     7

struct division {
	float level;
	uint32_t segments;
};

/* The points along one side of a ring, and how far along each is. */
struct side {
	uint32_t count;
	uint32_t points[MOST_SEGMENTS + 1], along[MOST_SEGMENTS + 1];
};

static struct division divide(enum partitioning partitioning, float level)
{
	uint32_t segments;

	level = clamp_float(level, partitioning == PARTITION_EVEN ? 2 : 1,
			    partitioning == PARTITION_ODD ? MOST_SEGMENTS - 1 : MOST_SEGMENTS);
	segments = (uint32_t)ceilf(level);
	if (partitioning != PARTITION_ODD && partitioning != PARTITION_EVEN)
		return (struct division){(float)segments, segments};
	return (struct division){level,
				 segments + (segments % 2 != (partitioning == PARTITION_ODD))};
}

/* A divided patch must have an inside, so an inner level of 1 counts as a little more. */
static struct division divide_inside(enum partitioning partitioning, float level)
{
	return divide(partitioning, fmaxf(level, 1.001f));
}

/* A fractional level has two shorter segments, next to the middle. */
static uint32_t position(struct division division, uint32_t index)
{
	uint32_t nearer = MIN(index, division.segments - index), place;
	double length = (double)MESH_ONE / division.level;

	if (2 * nearer == division.segments)
		place = MESH_ONE / 2;
	else if (2 * nearer + 1 == division.segments)
		place = (uint32_t)rint((MESH_ONE - length) / 2);
	else
		place = (uint32_t)rint(nearer * length);
	return nearer == index ? place : MESH_ONE - place;
}

static uint32_t add_point(struct mesh *mesh, uint32_t u, uint32_t v)
{
	mesh->points[mesh->point_count] = (struct mesh_point){u, v};
	return mesh->point_count++;
}

static void add_index(struct mesh *mesh, uint32_t point)
{
	mesh->indices[mesh->index_count++] = (uint16_t)point;
}

/* The corners are clockwise. */
static void add_triangle(struct mesh *mesh, uint32_t a, uint32_t b, uint32_t c)
{
	add_index(mesh, a);
	add_index(mesh, mesh->output == OUTPUT_CLOCKWISE ? b : c);
	add_index(mesh, mesh->output == OUTPUT_CLOCKWISE ? c : b);
}

/* Fills the strip between the same side of two rings. */
static void stitch(struct mesh *mesh, const struct side *outer, const struct side *inner)
{
	uint32_t o = 0, i = 0;

	while (o + 1 < outer->count || i + 1 < inner->count) {
		if (i + 1 == inner->count ||
		    (o + 1 < outer->count && outer->along[o] + outer->along[o + 1] <=
						     inner->along[i] + inner->along[i + 1])) {
			add_triangle(mesh, outer->points[o], outer->points[o + 1],
				     inner->points[i]);
			o++;
		} else {
			add_triangle(mesh, outer->points[o], inner->points[i + 1],
				     inner->points[i]);
			i++;
		}
	}
}

/* Side 0 of either domain runs along v = 0. "inset" is how far inside a triangle the ring lies. */
static uint32_t add_ring_point(struct mesh *mesh, unsigned side, uint32_t along, uint32_t inset)
{
	uint32_t back = MESH_ONE - along, third = (inset + 1) / 3;
	const struct mesh_point square[] = {
		{along, 0}, {MESH_ONE, along}, {back, MESH_ONE}, {0, back}};
	const struct mesh_point triangle[] = {{along - third, 2 * third},
					      {back - third, along - third},
					      {2 * third, back - third}};
	struct mesh_point point = mesh->domain == DOMAIN_QUAD ? square[side] : triangle[side % 3];

	return add_point(mesh, point.u, point.v);
}

/* Ring 0 is the outline. Each later one leaves out a segment at both ends of each side. */
static void add_ring(struct mesh *mesh, const struct division *divisions, unsigned count,
		     uint32_t ring, struct side *sides)
{
	uint32_t first = mesh->point_count;

	for (unsigned s = 0; s < count; s++) {
		struct side *side = &sides[s];

		side->count = divisions[s].segments - 2 * ring + 1;
		for (uint32_t i = 0; i < side->count; i++) {
			side->along[i] = position(divisions[s], ring + i);
			if (i + 1 < side->count)
				side->points[i] =
					add_ring_point(mesh, s, side->along[i], side->along[0]);
			else
				side->points[i] = s + 1 < count ? mesh->point_count : first;
		}
	}
	if (mesh->point_count == first)
		add_point(mesh, MESH_ONE / 3, MESH_ONE / 3);
}

static void fill_triangle(struct mesh *mesh, struct side *outer, struct division inside)
{
	const struct division divisions[] = {inside, inside, inside};
	struct side inner[3] = {0};

	for (uint32_t ring = 1; 2 * ring <= inside.segments; ring++) {
		add_ring(mesh, divisions, 3, ring, inner);
		for (unsigned s = 0; s < 3; s++) {
			stitch(mesh, &outer[s], &inner[s]);
			outer[s] = inner[s];
		}
	}
	if (inside.segments % 2)
		add_triangle(mesh, outer[0].points[0], outer[1].points[0], outer[2].points[0]);
}

static void fill_square(struct mesh *mesh, const struct side *outer, struct division across,
			struct division down)
{
	uint32_t columns = across.segments - 1, rows = down.segments - 1, first = mesh->point_count;
	uint32_t last = first + columns * rows - 1;
	const uint32_t corners[] = {first, first + columns - 1, last, last - columns + 1};
	const uint32_t steps[] = {1, columns, -1u, -columns};

	for (uint32_t row = 0; row < rows; row++) {
		for (uint32_t column = 0; column < columns; column++) {
			uint32_t point = add_point(mesh, position(across, column + 1),
						   position(down, row + 1));

			if (!row || !column)
				continue;
			add_triangle(mesh, point - columns - 1, point - columns, point);
			add_triangle(mesh, point - columns - 1, point, point - 1);
		}
	}
	for (unsigned s = 0; s < 4; s++) {
		struct side inner = {.count = s % 2 ? rows : columns};

		for (uint32_t i = 0; i < inner.count; i++) {
			inner.points[i] = corners[s] + i * steps[s];
			inner.along[i] = position(s % 2 ? down : across, i + 1);
		}
		stitch(mesh, &outer[s], &inner);
	}
}

static void tessellate_area(struct mesh *mesh, const float *header)
{
	bool square = mesh->domain == DOMAIN_QUAD;
	unsigned count = square ? 4 : 3;
	float across = header[square ? QUAD_INNER_LEVEL(0) : TRIANGLE_INNER_LEVEL];
	float down = square ? header[QUAD_INNER_LEVEL(1)] : across;
	struct division divisions[4];
	struct side outline[4] = {0};

	for (unsigned s = 0; s < count; s++) {
		float level = header[OUTER_LEVEL((s + 1) % count)];

		if (!(level > 0))
			return;
		divisions[s] = divide(mesh->partitioning, level);
	}
	add_ring(mesh, divisions, count, 0, outline);
	if (mesh->point_count == count && !(across > 1) && !(down > 1)) {
		for (uint32_t corner = 2; corner < count; corner++)
			add_triangle(mesh, 0, corner - 1, corner);
	} else if (square) {
		fill_square(mesh, outline, divide_inside(mesh->partitioning, across),
			    divide_inside(mesh->partitioning, down));
	} else {
		fill_triangle(mesh, outline, divide_inside(mesh->partitioning, across));
	}
}

static void tessellate_lines(struct mesh *mesh, const float *header)
{
	struct division lines = divide(PARTITION_INTEGER, header[LINE_DENSITY]);
	struct division along = divide(mesh->partitioning, header[LINE_DETAIL]);

	if (!(header[LINE_DENSITY] > 0) || !(header[LINE_DETAIL] > 0))
		return;
	for (uint32_t line = 0; line < lines.segments; line++) {
		for (uint32_t i = 0; i <= along.segments; i++) {
			uint32_t point = add_point(mesh, position(along, i), position(lines, line));

			if (i) {
				add_index(mesh, point - 1);
				add_index(mesh, point);
			}
		}
	}
}

void hsw_tessellate(struct mesh *mesh, const float *header)
{
	mesh->point_count = mesh->index_count = 0;
	if (mesh->domain == DOMAIN_QUAD || mesh->domain == DOMAIN_TRIANGLE)
		tessellate_area(mesh, header);
	else
		tessellate_lines(mesh, header);
	if (mesh->output != OUTPUT_POINTS)
		return;
	mesh->index_count = 0;
	for (uint32_t point = 0; point < mesh->point_count; point++)
		add_index(mesh, point);
}
