/* The tessellation engine: divides a square, a triangle or a set of lines, as a patch's levels say.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MOST_SEGMENTS 64u /* of one edge */
#define MESH_POINTS   ((MOST_SEGMENTS + 1) * (MOST_SEGMENTS + 1))
#define MESH_INDICES  (6 * MOST_SEGMENTS * MOST_SEGMENTS)
#define MESH_ONE      0x10000u /* coordinates are fixed-point, so that 1 - u is exact */

enum mesh_domain {
	DOMAIN_QUAD,
	DOMAIN_TRIANGLE,
	DOMAIN_ISOLINES,
};

enum mesh_output {
	OUTPUT_POINTS,
	OUTPUT_LINES,
	OUTPUT_CLOCKWISE, /* with v downwards */
	OUTPUT_COUNTERCLOCKWISE,
};

enum partitioning {
	PARTITION_INTEGER,
	PARTITION_ODD,
	PARTITION_EVEN,
};

struct mesh {
	enum mesh_domain domain;
	enum mesh_output output;
	enum partitioning partitioning;

	struct mesh_point {
		uint32_t u, v;
	} points[MESH_POINTS];
	uint16_t indices[MESH_INDICES]; /* a list of points, lines or triangles */
	uint32_t point_count, index_count;
};

/* Fills in the second half of the mesh from the eight words of a patch's header. */
void hsw_tessellate(struct mesh *mesh, const float *header);
