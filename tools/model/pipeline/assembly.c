/* Primitive assembly: from a run of vertices to points, lines and triangles. */
#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define ALL_EDGES 7u

bool hsw_assembly_prepare(struct draw *draw, struct assembler *assembler, uint32_t topology)
{
	uint32_t selects = hsw_state_words(draw->gpu, STATE_SF)[3];

	if (topology < POINTLIST || topology > LINELOOP) {
		hsw_unsupported(draw->gpu, "topology %u", topology);
		return false;
	}
	assembler->topology = topology;
	assembler->count = assembler->next_id = assembler->ready_count = assembler->taken = 0;
	assembler->provoking_fan = MIN(field(selects, 26, 25), 2u);
	assembler->provoking_line = MIN(field(selects, 28, 27), 1u);
	assembler->provoking_triangle = MIN(field(selects, 30, 29), 2u);
	return true;
}

/* Vertex n since the last cut, which must be the first or a recent one. */
static const struct vertex *nth(const struct assembler *assembler, uint32_t n)
{
	return n ? &assembler->history[n % HISTORY] : &assembler->first;
}

static struct primitive *emit(struct assembler *assembler, unsigned count, const uint32_t *corners,
			      uint32_t provoking)
{
	struct primitive *primitive = &assembler->ready[assembler->ready_count++];

	*primitive = (struct primitive){.corner_count = count,
					.provoking = nth(assembler, provoking),
					.edges = ALL_EDGES,
					.topology = assembler->topology,
					.id = assembler->next_id++};
	for (unsigned i = 0; i < count; i++)
		primitive->corners[i] = nth(assembler, corners[i]);
	return primitive;
}

static struct primitive *emit_line(struct assembler *assembler, uint32_t from, uint32_t to,
				   bool continues)
{
	struct primitive *line =
		emit(assembler, 2, (uint32_t[]){from, to}, assembler->provoking_line ? to : from);

	line->continues = continues;
	return line;
}

/* The corners are "step" vertices apart. Swapping two gives a strip's triangles one winding. */
static struct primitive *emit_triangle(struct assembler *assembler, uint32_t first, uint32_t step,
				       bool odd)
{
	uint32_t corners[] = {odd ? first + step : first, odd ? first : first + step,
			      first + 2 * step};
	struct primitive *triangle =
		emit(assembler, 3, corners, first + assembler->provoking_triangle * step);

	triangle->odd = odd;
	return triangle;
}

/* Whatever the state says, a quadrilateral's last vertex is its provoking one. */
static void emit_quad(struct assembler *assembler, const uint32_t *corners, uint32_t provoking)
{
	emit(assembler, 3, (uint32_t[]){corners[0], corners[1], corners[3]}, provoking)->edges =
		BIT(0) | BIT(2);
	assembler->next_id--;
	emit(assembler, 3, &corners[1], provoking)->edges = BIT(0) | BIT(1);
}

/* A polygon's triangle is made only once it is known whether it is the last. */
static void emit_polygon_part(struct assembler *assembler, uint32_t end, bool last)
{
	emit(assembler, 3, (uint32_t[]){0, end - 1, end}, 0)->edges =
		(end == 2 ? BIT(0) : 0) | BIT(1) | (last ? BIT(2) : 0);
	assembler->next_id -= !last;
}

static void set_neighbours(struct assembler *assembler, struct primitive *primitive,
			   const uint32_t *neighbours)
{
	for (unsigned i = 0; i < primitive->corner_count; i++)
		primitive->neighbours[i] = nth(assembler, neighbours[i]);
}

/* So is a triangle of a strip with adjacency, whose last neighbour depends on that. */
static void emit_adjacent_strip_part(struct assembler *assembler, uint32_t first, bool last)
{
	bool odd = first / 2 % 2;
	uint32_t before = first ? first - 2 : 1, beside = first + 3, after = first + (last ? 5 : 6);

	set_neighbours(assembler, emit_triangle(assembler, first, 2, odd),
		       (uint32_t[]){before, odd ? beside : after, odd ? after : beside});
}

static void assemble_with_adjacency(struct assembler *assembler, uint32_t n)
{
	enum topology topology = assembler->topology;

	if (topology == LINELIST_ADJ ? n % 4 == 3 : topology == LINESTRIP_ADJ && n >= 3)
		set_neighbours(
			assembler,
			emit_line(assembler, n - 2, n - 1, topology == LINESTRIP_ADJ && n > 3),
			(uint32_t[]){n - 3, n});
	else if (topology == TRILIST_ADJ && n % 6 == 5)
		set_neighbours(assembler, emit_triangle(assembler, n - 5, 2, false),
			       (uint32_t[]){n - 4, n - 2, n});
	else if (topology == TRISTRIP_ADJ && n >= 7 && n % 2)
		emit_adjacent_strip_part(assembler, n - 7, false);
}

/* Makes the primitives that vertex n completes. */
static void assemble(struct assembler *assembler, uint32_t n)
{
	switch (assembler->topology) {
	case POINTLIST:
		emit(assembler, 1, &n, n);
		break;
	case LINELIST:
		if (n % 2)
			emit_line(assembler, n - 1, n, false);
		break;
	case LINESTRIP:
	case LINELOOP:
		if (n)
			emit_line(assembler, n - 1, n, n > 1);
		break;
	case TRILIST:
	case RECTLIST:
		if (n % 3 == 2)
			emit_triangle(assembler, n - 2, 1, false);
		break;
	case TRISTRIP:
	case TRISTRIP_REVERSE:
		if (n >= 2)
			emit_triangle(assembler, n - 2, 1,
				      n % 2 == (assembler->topology == TRISTRIP));
		break;
	case TRIFAN:
		if (n >= 2) {
			uint32_t corners[] = {0, n - 1, n};

			emit(assembler, 3, corners, corners[assembler->provoking_fan]);
		}
		break;
	case QUADLIST:
		if (n % 4 == 3)
			emit_quad(assembler, (uint32_t[]){n - 3, n - 2, n - 1, n}, n);
		break;
	case QUADSTRIP:
		if (n >= 3 && n % 2)
			emit_quad(assembler, (uint32_t[]){n - 3, n - 2, n, n - 1}, n);
		break;
	case POLYGON:
		if (n >= 3)
			emit_polygon_part(assembler, n - 1, false);
		break;
	default:
		assemble_with_adjacency(assembler, n);
	}
}

void hsw_assembly_add(struct draw *draw, struct assembler *assembler, uint32_t handle,
		      uint32_t slot, bool edge)
{
	struct vertex *vertex = (struct vertex *)nth(assembler, assembler->count);

	vertex->edge = edge;
	hsw_urb_read(draw->gpu, handle, slot, vertex->slots, draw->vertex_slots);
	assembler->ready_count = assembler->taken = 0;
	assemble(assembler, assembler->count++);
}

void hsw_assembly_cut(struct assembler *assembler)
{
	uint32_t count = assembler->count;

	assembler->count = assembler->ready_count = assembler->taken = 0;
	if (assembler->topology == LINELOOP && count >= 2)
		emit_line(assembler, count - 1, 0, true);
	else if (assembler->topology == POLYGON && count >= 3)
		emit_polygon_part(assembler, count - 1, true);
	else if (assembler->topology == TRISTRIP_ADJ && count >= 6)
		emit_adjacent_strip_part(assembler, (count & ~1u) - 6, true);
}

const struct primitive *hsw_assembly_take(struct assembler *assembler)
{
	return assembler->taken < assembler->ready_count ? &assembler->ready[assembler->taken++]
							 : NULL;
}

const struct vertex *hsw_reordered(const struct primitive *primitive, unsigned n, bool trailing)
{
	return primitive->corners[primitive->odd && !trailing ? (n + 1) % 3 : n];
}
