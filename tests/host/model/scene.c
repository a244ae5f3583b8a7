#include "tests/host/model/scene.h"

/* Offsets from SCENE, which is every base address. */
#define BINDING_TABLE 0x780u
#define SURFACE_STATE 0x7a0u
#define DEPTH_RANGE   0x7c0u

#define LAST_PIXEL ((TARGET_SIDE - 1) << 16 | (TARGET_SIDE - 1))
#define BASE	   (SCENE | 1)
#define ONE	   0x3f800000u

/* clang-format off */
static const uint32_t state[] = {
	0x69040000,						/* PIPELINE_SELECT: 3D */
	0x61010008, BASE, BASE, BASE, BASE, BASE, 1, 1, 1, 1,	/* STATE_BASE_ADDRESS */
	0x680b0001,						/* VF_STATISTICS */
	0x78080003, VERTEX_BUFFER(0, SCENE_VERTICES),
	0x78090003, 0x02000000, 0x22220000,			/* VERTEX_ELEMENTS: zeros, */
		    0x02400000, 0x11130000,			/* then three floats and 1.0 */
	0x780a0001, SCENE_VERTICES, SCENE_VERTICES + 0x1ff,	/* INDEX_BUFFER */
	0x78300000, 2u << 25 | 64,				/* URB_VS */
	0x78330000, 4u << 25 | 64,				/* URB_GS */
	0x78100004, 0x400, 0, 0, 1u << 20 | 1u << 11, 0,	/* VS: off */
	0x78110005, 0x400, 0, 0, 5u << 17, 0, 0,		/* GS: off */
	0x78310000, 6u << 25 | 8,				/* URB_HS */
	0x78320000, 8u << 25 | 8,				/* URB_DS */
	0x781b0005, 0, 1u << 31, 0x400, 0, 5u << 19, 0,		/* HS, TE and DS: for patches */
	0x781c0002, 2u << 8 | 1, 0, 0,
	0x781d0004, 0x400, 0, 0, 2u << 20, 1,
	0x781e0001, 0, 0,					/* STREAMOUT: off */
	0x78120002, 0, 0, 0,					/* CLIP: off */
	0x78130005, 0, 1u << 29, 1u << 11 | 8, 0, 0, 0,		/* SF: no culling */
	0x781f000c, 1u << 22 | 1u << 11, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, /* SBE */
	0x790d0002, 0, 0, 0,					/* MULTISAMPLE */
	0x78140001, 1u << 31 | 1u << 29, 0,			/* WM: threads and statistics */
	0x78200006, 0x400, 0, 0, 1u << 11 | 2, 2u << 16, 0, 0,	/* PS: 16 channels */
	0x78170005, 0, 1u << 16, 0, 0, 0, SCENE_CONSTANTS,	/* CONSTANT_PS */
	0x782a0000, BINDING_TABLE,
	0x78230000, DEPTH_RANGE,
	0x78240000, SCENE_BLEND - SCENE,
	0x78250000, SCENE_DEPTH_TEST - SCENE,
	0x78050005, 1u << 29 | 1u << 28 | 1u << 18 | 1023,	/* DEPTH_BUFFER: floats */
		    TARGET + 0x80000, 255u << 18 | 255u << 4, 0, 0, 0,
	0x78060001, 511, TARGET + 0x100000,			/* STENCIL_BUFFER: off */
	0x79000002, 0, LAST_PIXEL, 0,				/* DRAWING_RECTANGLE */
	END,
};

static const uint32_t kernel[] = {
	0x00600201, 0x2fe00021, 0x008d0040, 0,		/* mov(8) g127 g2 */
	0x05800032, 0x20000fa0, 0x008d0fe0, 0x82031100,	/* sendc(16): one colour for all, EOT */
};
/* clang-format on */

void scene_set_vertex(unsigned index, float x, float y, float z)
{
	memcpy(bench_local(SCENE_VERTICES + 12 * index), (float[]){x, y, z}, 12);
}

void scene_set_colour(float red, float green, float blue, float alpha)
{
	memcpy(bench_local(SCENE_CONSTANTS), (float[]){red, green, blue, alpha}, 16);
}

void scene_create(void)
{
	static const float corners[][2] = {{8, 8}, {40, 8}, {8, 40}, {40, 8}, {8, 40}, {40, 40}};

	memset(bench_local(SCENE), 0, SCENE_BYTES);
	memcpy(bench_local(SCENE_STATE), state, sizeof(state));
	memcpy(bench_local(SCENE_KERNEL), kernel, sizeof(kernel));
	*bench_local(SCENE + BINDING_TABLE) = SURFACE_STATE;
	PUT(bench_local(SCENE + SURFACE_STATE), 1u << 29 | 0xc7u << 18, TARGET, LAST_PIXEL,
	    4 * TARGET_SIDE - 1);
	PUT(bench_local(SCENE + DEPTH_RANGE), 0, ONE);
	for (unsigned i = 0; i < 6; i++)
		scene_set_vertex(i, corners[i][0], corners[i][1], 0.5f);
	scene_set_colour(1, 0, 0, 1);
}

unsigned scene_count(uint32_t pixel)
{
	unsigned count = 0;

	for (unsigned i = 0; i < TARGET_SIDE * TARGET_SIDE; i++)
		count += bench_local(TARGET)[i] == pixel;
	return count;
}
