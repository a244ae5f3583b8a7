/*
 * The set-up back end. For each component of each attribute, a pixel shader gets its change from
 * vertex 0 to vertex 1, its change to vertex 2, an unused word, and its value at vertex 0.
 */
#include "tools/model/pipeline/draw.h"

#define SPRITE_ORIGIN_LOWER_LEFT BIT(20)
#define ATTRIBUTE_SWIZZLE_ENABLE BIT(21)
#define SWIZZLES_UPPER_SIXTEEN	 BIT(28)

#define SWIZZLE_FACING	      BIT(6)
#define SWIZZLE_W	      BIT(7)
#define COMPONENT_OVERRIDE(c) BIT(12 + (c))

#define SBE_SPRITE_ENABLES   10
#define SBE_CONSTANT_ENABLES 11

enum constant_source {
	CONST_0000,
	CONST_0001_FLOAT,
	CONST_1111_FLOAT,
	PRIM_ID,
};

static uint32_t first_slot(const uint32_t *sbe)
{
	return 2 * field(sbe[1], 9, 4);
}

uint32_t hsw_attribute_slots(const struct draw *draw)
{
	return first_slot(draw->sbe) + 2 * field(draw->sbe[1], 15, 11);
}

/* An SF_OUTPUT_ATTRIBUTE_DETAIL. Without one, each attribute is its own source. */
static uint32_t attribute_detail(const uint32_t *sbe, uint32_t attribute)
{
	if (!(sbe[1] & ATTRIBUTE_SWIZZLE_ENABLE) ||
	    (attribute >= 16) != !!(sbe[1] & SWIZZLES_UPPER_SIXTEEN))
		return attribute;
	return sbe[2 + attribute % 16 / 2] >> attribute % 2 * 16 & UINT16_MAX;
}

static union texel constant_value(uint32_t bits)
{
	return (union texel){.u = {0, 0, 0, bits}};
}

static union texel overridden(const struct primitive *primitive, uint32_t detail, unsigned c)
{
	enum constant_source source = field(detail, 10, 9);

	if (source == PRIM_ID)
		return constant_value(primitive->id);
	return (union texel){
		.f = {[3] = source == CONST_1111_FLOAT || (source == CONST_0001_FLOAT && c == 3)}};
}

static union texel sprite_coordinate(const uint32_t *sbe, unsigned c)
{
	static const union texel from_top[] = {{{1}}, {{0, 1}}, {{0}}, {{0, 0, 0, 1}}};

	if (c == 1 && (sbe[1] & SPRITE_ORIGIN_LOWER_LEFT))
		return (union texel){{0, -1, 0, 1}};
	return from_top[c];
}

static union texel interpolated(const struct draw *draw, uint32_t slot, unsigned c)
{
	const struct primitive *primitive = draw->outline.primitive;
	const struct corner *point = draw->shape.point;
	union texel result = constant_value(primitive->corners[0]->slots[slot].u[c]);
	float first = result.f[3];

	for (unsigned i = 1; i < primitive->corner_count; i++) {
		float change = primitive->corners[i]->slots[slot].f[c] - first;

		if (point)
			result.f[3] += (float)point->weights[i] * change;
		else
			result.f[i - 1] = change;
	}
	return result;
}

static union texel coefficients_of(const struct draw *draw, uint32_t attribute, unsigned c)
{
	const struct primitive *primitive = draw->outline.primitive;
	const uint32_t *sbe = draw->sbe;
	uint32_t detail = attribute_detail(sbe, attribute);
	uint32_t slot = first_slot(sbe) + field(detail, 4, 0) +
			((detail & SWIZZLE_FACING) && draw->outline.back);

	if (draw->shape.point && (sbe[SBE_SPRITE_ENABLES] & BIT(attribute)))
		return sprite_coordinate(sbe, c);
	if (detail & COMPONENT_OVERRIDE(c))
		return overridden(primitive, detail, c);
	if (slot >= draw->vertex_slots)
		return constant_value(0);
	if ((detail & SWIZZLE_W) && c == 0)
		c = 3;
	if (sbe[SBE_CONSTANT_ENABLES] & BIT(attribute))
		return constant_value(primitive->provoking->slots[slot].u[c]);
	return interpolated(draw, slot, c);
}

uint32_t hsw_setup_attributes(const struct draw *draw, union grf *coefficients)
{
	uint32_t count = MIN(field(draw->sbe[1], 27, 22), MOST_ATTRIBUTES);

	for (uint32_t attribute = 0; attribute < count; attribute++) {
		for (unsigned c = 0; c < 4; c++) {
			union texel words = coefficients_of(draw, attribute, c);

			memcpy(&coefficients[2 * attribute + c / 2].u[c % 2 * 4], &words,
			       sizeof(words));
		}
	}
	return 2 * count;
}
