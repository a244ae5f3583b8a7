/* The geometry of cube maps. Faces are in the order +X, -X, +Y, -Y, +Z, -Z. */
#include <math.h>

#include "tools/model/surface/texture.h"

/* Which axes of space run along a face's u and v, and in which sense. */
static const struct face {
	unsigned axes[2];
	int signs[2];
} faces[6] = {
	{{2, 1}, {-1, -1}}, {{2, 1}, {1, -1}}, {{0, 2}, {1, 1}},
	{{0, 2}, {1, -1}},  {{0, 1}, {1, -1}}, {{0, 1}, {-1, -1}},
};

void hsw_cube_project(const float direction[3], struct lookup *lookup)
{
	float x = fabsf(direction[0]), y = fabsf(direction[1]), z = fabsf(direction[2]);
	unsigned major = z >= x && z >= y ? 2 : y >= x;
	const struct face *face;

	lookup->face = 2 * major + (direction[major] < 0);
	face = &faces[lookup->face];
	for (unsigned i = 0; i < 2; i++) {
		float along = (float)face->signs[i] * direction[face->axes[i]];

		lookup->at[i] = (along / fabsf(direction[major]) + 1) / 2;
	}
}

void hsw_cube_project_change(const float direction[3], unsigned face, float change[3])
{
	float major = direction[face / 2], major_change = change[face / 2];
	float result[2];

	/* The quotient rule. Only the size of the change matters, so signs are left out. */
	for (unsigned i = 0; i < 2; i++) {
		unsigned axis = faces[face].axes[i];

		result[i] = (change[axis] - direction[axis] * major_change / major) / major / 2;
	}
	change[0] = result[0];
	change[1] = result[1];
	change[2] = 0;
}

/* This works in half texels from the cube's centre, where the faces lie at plus and minus "size".
 */
void hsw_cube_cross_edge(int32_t size, unsigned *face, int32_t *x, int32_t *y)
{
	const struct face *from = &faces[*face], *to;
	unsigned over = from->axes[*y < 0 || *y >= size];
	int32_t point[3];

	point[from->axes[0]] = from->signs[0] * (2 * *x + 1 - size);
	point[from->axes[1]] = from->signs[1] * (2 * *y + 1 - size);
	point[*face / 2] = *face % 2 ? 1 - size : size - 1;
	*face = 2 * over + (point[over] < 0);
	to = &faces[*face];
	*x = (to->signs[0] * point[to->axes[0]] + size - 1) / 2;
	*y = (to->signs[1] * point[to->axes[1]] + size - 1) / 2;
}
