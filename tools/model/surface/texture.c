/* SAMPLER_STATE, its border colour, and the level of detail. */
#include "tools/model/surface/texture.h"

#include <math.h>

#define SAMPLER_WORDS  4
#define BORDER_POINTER 0xffffffe0u
#define INTEGER_BORDER 64 /* bytes into SAMPLER_BORDER_COLOR_STATE */
#define LOD_UNIT       256.0f
#define CUBE_OVERRIDE  BIT(0)
#define NON_NORMALIZED BIT(10)

/* Haswell packs an integer border by the width of the format's channels, with gaps. */
static void read_integer_border(const struct texture *texture, uint32_t address,
				union texel *border)
{
	const struct format *format = texture->image.format;
	unsigned bits = format->channels[0].bits <= 8	 ? 8
			: format->channels[0].bits <= 16 ? 16
							 : 32;
	static const unsigned places_16[] = {0, 2, 8, 10};

	for (unsigned i = 0; i < 4; i++) {
		unsigned place = bits == 16 ? places_16[i] : i * bits / 8;

		if (bits == 32 && i == 1 && !format->channels[2].bits)
			place = 8;
		border->u[i] = 0;
		hsw_read(texture->pages, address + INTEGER_BORDER + place, &border->u[i], bits / 8);
		if (format->kind == NUMBER_SINT)
			border->i[i] = (int32_t)(border->u[i] << (32 - bits)) >> (32 - bits);
	}
}

static void load_border(struct texture *texture, uint32_t address)
{
	static const uint8_t zeros[ELEMENT_BYTES_MOST];
	const struct format *format = texture->image.format;
	union texel border, missing;

	if (format_is_integer(format))
		read_integer_border(texture, address, &border);
	else
		hsw_read(texture->pages, address, &border, sizeof(border));
	hsw_unpack(format, zeros, &missing);
	for (unsigned i = 0; i < 4; i++) {
		if (!format->channels[i].bits)
			border.u[i] = missing.u[i];
		else if (format->kind == NUMBER_UNORM || format->kind == NUMBER_SNORM)
			border.f[i] =
				fminf(fmaxf(border.f[i], format->kind == NUMBER_SNORM ? -1 : 0), 1);
	}
	memcpy(&texture->border, &border, sizeof(border));
}

void hsw_texture_load_sampler(struct texture *texture, uint32_t sampler, uint32_t dynamic)
{
	uint32_t state[SAMPLER_WORDS];
	bool has_border = false;

	hsw_read(texture->pages, sampler, state, sizeof(state));
	texture->base_lod = (float)field(state[0], 26, 22) / 2;
	texture->mip_filter = field(state[0], 21, 20);
	texture->magnify = field(state[0], 19, 17);
	texture->minify = field(state[0], 16, 14);
	texture->lod_bias = (float)signed_field(state[0], 13, 1) / LOD_UNIT;
	texture->min_lod = (float)field(state[1], 31, 20) / LOD_UNIT;
	texture->max_lod = (float)field(state[1], 19, 8) / LOD_UNIT;
	texture->shadow_function = field(state[1], 3, 1);
	texture->most_probes = (float)(2 + 2 * field(state[3], 21, 19));
	texture->unnormalized = state[3] & NON_NORMALIZED;
	for (unsigned i = 0; i < 3; i++) {
		texture->modes[i] = field(state[3], 8 - 3 * i, 6 - 3 * i);
		if (texture->image.type == SURFTYPE_CUBE && state[1] & CUBE_OVERRIDE)
			texture->modes[i] = TCM_CUBE;
		has_border |= texture->modes[i] == TCM_CLAMP_BORDER;
	}
	texture->plain_bytes = texture->image.type == SURFTYPE_2D &&
			       texture->image.format->coding == CODING_BYTES && !has_border &&
			       !texture->compares;
	if (has_border)
		load_border(texture, dynamic + (state[2] & BORDER_POINTER));
	if (format_is_integer(texture->image.format)) {
		texture->minify = texture->magnify = MAPFILTER_NEAREST;
		texture->mip_filter = MIN(texture->mip_filter, MIPFILTER_NEAREST);
	}
}

/* In texels of the first level. */
static float length_squared(const struct texture *texture, const float change[3])
{
	const struct image *image = &texture->image;
	float u = change[0], v = image->type == SURFTYPE_1D ? 0 : change[1];
	float r = image->type == SURFTYPE_3D ? change[2] : 0;

	if (!texture->unnormalized) {
		u *= (float)minify(image->width, image->min_lod);
		v *= (float)minify(image->height, image->min_lod);
		r *= (float)minify(image->depth, image->min_lod);
	}
	return u * u + v * v + r * r;
}

/*
 * Within 1/256 of a level, which is all that the hardware keeps, and exact at powers of two. Unlike
 * libm's, it gives the same bits on every host.
 */
static float rough_log2(float value)
{
	union texel bits = {.f = {value}};
	float fraction = (float)field(bits.u[0], 22, 0) / (float)BIT(23);

	return (float)((int32_t)field(bits.u[0], 30, 23) - 127) + fraction +
	       fraction * (1 - fraction) * (0.422865f - 0.159220f * fraction);
}

struct footprint hsw_texture_footprint(const struct texture *texture, const float across[3],
				       const float down[3])
{
	float x = length_squared(texture, across), y = length_squared(texture, down);
	float longer = MAX(x, y), shorter = MIN(x, y);
	struct footprint footprint = {.probes = 1};

	if (texture->minify == MAPFILTER_ANISOTROPIC && texture->image.type == SURFTYPE_2D &&
	    longer > 1) {
		float ratio = fminf(sqrtf(longer / MAX(shorter, 1)), texture->most_probes);

		footprint.probes = (unsigned)ceilf(ratio - 1 / LOD_UNIT);
		memcpy(footprint.axis, x > y ? across : down, sizeof(footprint.axis));
		longer /= ratio * ratio;
	}
	footprint.lod = rintf(rough_log2(longer) / 2 * LOD_UNIT) / LOD_UNIT;
	return footprint;
}

float hsw_texture_clamp_lod(const struct texture *texture, float lod)
{
	lod = lod < texture->max_lod ? lod : texture->max_lod;
	return MAX(lod, MAX(texture->min_lod,
			    texture->image.resource_min_lod - (float)texture->image.min_lod));
}
