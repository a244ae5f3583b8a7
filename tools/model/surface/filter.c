/* Reading texels and blending them: address modes, depth comparison, and the filters. */
#include <math.h>

#include "tools/model/surface/compressed.h"
#include "tools/model/surface/texture.h"

#define BORDER	   (-1)
#define TEXELS_FAR 4194304.0f /* coordinates stop here, which keeps them clear of overflow */

enum shadow_function {
	PREFILTEROP_ALWAYS,
	PREFILTEROP_NEVER,
	PREFILTEROP_LESS,
	PREFILTEROP_EQUAL,
	PREFILTEROP_LEQUAL,
	PREFILTEROP_GREATER,
	PREFILTEROP_NOTEQUAL,
	PREFILTEROP_GEQUAL,
};

typedef int32_t four_integers __attribute__((vector_size(16)));
typedef uint8_t sixteen_bytes __attribute__((vector_size(16)));

/* Where a coordinate falls: in a texel, and for a linear filter part of the way to the next. */
struct place {
	int32_t texel;
	float fraction;
};

static inline const struct slice *find_slice(struct texture *texture, uint32_t level,
					     uint32_t layer)
{
	const struct image *image = &texture->image;
	uint32_t key = (layer + 1) * (LEVELS_MOST + 1) + level;

	if (texture->slice_keys[level % 2] != key) {
		texture->slice_keys[level % 2] = key;
		if (image->type != SURFTYPE_3D)
			layer += image->first_layer * (image->interleaved ? 1 : image->samples);
		texture->slices[level % 2] = hsw_image_slice(image, image->min_lod + level, layer);
	}
	return &texture->slices[level % 2];
}

static colour read_any_format(struct texture *texture, const struct slice *slice, uint32_t x,
			      uint32_t y)
{
	const struct format *format = texture->image.format;
	uint8_t element[ELEMENT_BYTES_MOST];
	union texel texel;
	colour result;

	if (format_is_compressed(format)) {
		hsw_read(texture->pages,
			 slice_address(slice, x / format->block_width, y / format->block_height),
			 element, format->bytes);
		hsw_decompress(format, element, x % format->block_width, y % format->block_height,
			       &texel);
	} else {
		hsw_read(texture->pages, slice_address(slice, x, y), element, format->bytes);
		hsw_unpack(format, element, &texel);
	}
	memcpy(&result, &texel, sizeof(result));
	return result;
}

/* For CODING_BYTES: the four bytes of a texel, from 0 to 255 and in the order of memory. */
static inline colour read_bytes(const struct texture *texture, uint32_t address)
{
	uint32_t word;

	hsw_read(texture->pages, address, &word, sizeof(word));
	return __builtin_convertvector((four_integers)__builtin_shufflevector(
					       (sixteen_bytes)(four_integers){(int32_t)word},
					       (sixteen_bytes){0}, 0, 16, 16, 16, 1, 16, 16, 16, 2,
					       16, 16, 16, 3, 16, 16, 16),
				       colour);
}

/* Among those formats, only red and blue change places. */
static inline colour from_bytes(const struct format *format, colour bytes)
{
	colour result = bytes / 255;

	if (format->channels[0].shift)
		result = __builtin_shufflevector(result, result, 2, 1, 0, 3);
	if (!format->channels[3].bits)
		result[3] = 1;
	return result;
}

static inline colour read_texel(struct texture *texture, const struct slice *slice, uint32_t x,
				uint32_t y)
{
	if (texture->image.format->coding == CODING_BYTES)
		return from_bytes(texture->image.format,
				  read_bytes(texture, slice_address(slice, x, y)));
	return read_any_format(texture, slice, x, y);
}

colour hsw_texture_texel(struct texture *texture, uint32_t level, uint32_t layer, uint32_t x,
			 uint32_t y)
{
	return read_texel(texture, find_slice(texture, level, layer), x, y);
}

static int32_t wrap_outside(enum address_mode mode, int32_t texel, int32_t size)
{
	switch (mode) {
	case TCM_WRAP:
		return (texel % size + size) % size;
	case TCM_MIRROR:
		texel = (texel < 0 ? -1 - texel : texel) % (2 * size);
		return texel < size ? texel : 2 * size - 1 - texel;
	case TCM_MIRROR_ONCE:
		return MIN(texel < 0 ? -1 - texel : texel, size - 1);
	case TCM_CLAMP_BORDER:
		return BORDER;
	default:
		return texel < 0 ? 0 : size - 1;
	}
}

static inline int32_t wrap(enum address_mode mode, int32_t texel, uint32_t size)
{
	return (uint32_t)texel < size ? texel : wrap_outside(mode, texel, (int32_t)size);
}

static inline struct place locate(const struct texture *texture, const struct lookup *lookup,
				  unsigned axis, uint32_t size, bool linear)
{
	float at = texture->unnormalized ? lookup->at[axis] : lookup->at[axis] * (float)size;
	float whole;

	at = at > -TEXELS_FAR ? MIN(at, TEXELS_FAR) : -TEXELS_FAR;
	at -= linear ? 0.5f : 0;
	whole = floorf(at);
	return (struct place){(int32_t)whole + lookup->offsets[axis], at - whole};
}

/* The hardware's function says when the result is zero. */
static colour compare(const struct texture *texture, float depth, float reference)
{
	bool zero[] = {
		[PREFILTEROP_ALWAYS] = true,
		[PREFILTEROP_NEVER] = false,
		[PREFILTEROP_LESS] = depth<
			reference, [PREFILTEROP_EQUAL] = depth == reference,
			[PREFILTEROP_LEQUAL] = depth <= reference, [PREFILTEROP_GREATER] = depth>
			reference,
		[PREFILTEROP_NOTEQUAL] = depth != reference,
		[PREFILTEROP_GEQUAL] = depth >= reference,
	};

	return zero[texture->shadow_function] ? (colour){0} : (colour){1, 1, 1, 1};
}

/* Takes coordinates that have been wrapped. */
static inline colour tap(struct texture *texture, const struct slice *slice, int32_t x, int32_t y,
			 float reference)
{
	colour texel = (x | y) < 0 ? texture->border
				   : read_texel(texture, slice, (uint32_t)x, (uint32_t)y);

	return texture->compares ? compare(texture, texel[0], reference) : texel;
}

/* Three faces meet at a cube's corner, so a fourth texel there is the mean of the others. */
static void read_across_faces(struct texture *texture, const struct lookup *lookup, uint32_t level,
			      int32_t left, int32_t top, colour texels[4])
{
	int32_t size = (int32_t)minify(texture->image.width, texture->image.min_lod + level);
	colour sum = {0};
	int corner = -1;

	for (int i = 0; i < 4; i++) {
		int32_t x = MIN(MAX(left, -1), size - 1) + i % 2,
			y = MIN(MAX(top, -1), size - 1) + i / 2;
		bool over_x = x < 0 || x >= size, over_y = y < 0 || y >= size;
		unsigned face = lookup->face;

		if (over_x && over_y) {
			corner = i;
			continue;
		}
		if (over_x || over_y)
			hsw_cube_cross_edge(size, &face, &x, &y);
		texels[i] = tap(texture, find_slice(texture, level, lookup->layer + face), x, y,
				lookup->reference);
		sum += texels[i];
	}
	if (corner >= 0)
		texels[corner] =
			format_is_integer(texture->image.format) ? texels[corner ^ 1] : sum / 3;
}

/* Two rows of two texels. */
static inline void read_square(struct texture *texture, const struct lookup *lookup, uint32_t level,
			       const struct slice *slice, int32_t left, int32_t top,
			       colour texels[4])
{
	int32_t x[2], y[2];

	if (texture->image.type == SURFTYPE_CUBE && texture->modes[0] == TCM_CUBE) {
		read_across_faces(texture, lookup, level, left, top, texels);
		return;
	}
	for (int i = 0; i < 2; i++) {
		x[i] = wrap(texture->modes[0], left + i, slice->width);
		y[i] = texture->image.type == SURFTYPE_1D
			       ? 0
			       : wrap(texture->modes[1], top + i, slice->height);
	}
	for (int i = 0; i < 4; i++)
		texels[i] = tap(texture, slice, x[i % 2], y[i / 2], lookup->reference);
}

/* A weight of zero leaves a texel out altogether, even an infinite one. */
static inline colour blend(colour from, colour to, float weight)
{
	return weight == 0 ? from : from * (1 - weight) + to * weight;
}

/* The same as read_square() and blend(), for the textures that games use most. */
static inline colour filter_bytes(const struct texture *texture, const struct slice *slice,
				  struct place u, struct place v)
{
	uint32_t left =
		slice_column(slice, (uint32_t)wrap(texture->modes[0], u.texel, slice->width));
	uint32_t right =
		slice_column(slice, (uint32_t)wrap(texture->modes[0], u.texel + 1, slice->width));
	colour rows[2];

	for (int i = 0; i < 2; i++) {
		uint32_t row = slice_row(
			slice, (uint32_t)wrap(texture->modes[1], v.texel + i, slice->height));
		colour first = read_bytes(texture, slice_swizzle(slice, row + left));

		rows[i] = first + (read_bytes(texture, slice_swizzle(slice, row + right)) - first) *
					  u.fraction;
	}
	return from_bytes(texture->image.format, rows[0] + (rows[1] - rows[0]) * v.fraction);
}

static colour filter_slice(struct texture *texture, const struct lookup *lookup, uint32_t level,
			   uint32_t layer, bool linear)
{
	const struct slice *slice = find_slice(texture, level, layer);
	struct place u = locate(texture, lookup, 0, slice->width, linear), v = {0};
	colour texels[4];

	if (texture->image.type != SURFTYPE_1D)
		v = locate(texture, lookup, 1, slice->height, linear);
	texture->texels_read += linear ? 4 : 1;
	if (!linear)
		return tap(texture, slice, wrap(texture->modes[0], u.texel, slice->width),
			   wrap(texture->modes[1], v.texel, slice->height), lookup->reference);
	if (texture->plain_bytes)
		return filter_bytes(texture, slice, u, v);
	read_square(texture, lookup, level, slice, u.texel, v.texel, texels);
	return blend(blend(texels[0], texels[1], u.fraction),
		     blend(texels[2], texels[3], u.fraction), v.fraction);
}

static colour filter_volume(struct texture *texture, const struct lookup *lookup, uint32_t level,
			    bool linear)
{
	uint32_t depth = minify(texture->image.depth, texture->image.min_lod + level);
	struct place r = locate(texture, lookup, 2, depth, linear);
	colour slices[2];

	for (int i = 0; i <= linear; i++) {
		int32_t z = wrap(texture->modes[2], r.texel + i, depth);

		slices[i] = z == BORDER ? texture->border
					: filter_slice(texture, lookup, level, (uint32_t)z, linear);
	}
	return linear ? blend(slices[0], slices[1], r.fraction) : slices[0];
}

static inline colour filter_level(struct texture *texture, const struct lookup *lookup,
				  uint32_t level, bool linear)
{
	if (texture->image.type == SURFTYPE_3D)
		return filter_volume(texture, lookup, level, linear);
	return filter_slice(texture, lookup, level, lookup->layer + lookup->face, linear);
}

static inline colour filter_levels(struct texture *texture, const struct lookup *lookup, float lod)
{
	enum map_filter filter = lod > texture->base_lod ? texture->minify : texture->magnify;
	bool linear = filter != MAPFILTER_NEAREST;
	uint32_t level;
	colour nearer;

	if (texture->mip_filter == MIPFILTER_NONE)
		return filter_level(texture, lookup, 0, linear);
	lod = MIN(lod, (float)texture->image.mip_count);
	if (texture->mip_filter != MIPFILTER_LINEAR)
		return filter_level(texture, lookup, (uint32_t)(ceilf(lod + 0.5f) - 1), linear);
	level = (uint32_t)lod;
	nearer = filter_level(texture, lookup, level, linear);
	if (lod == (float)level)
		return nearer;
	return blend(nearer, filter_level(texture, lookup, level + 1, linear), lod - (float)level);
}

colour hsw_texture_sample(struct texture *texture, const struct lookup *lookup,
			  const struct footprint *footprint)
{
	float lod = hsw_texture_clamp_lod(texture, footprint->lod);
	float probes = (float)footprint->probes;
	struct lookup probe;
	colour sum = {0};

	if (footprint->probes <= 1)
		return filter_levels(texture, lookup, lod);
	probe = *lookup;
	for (unsigned i = 0; i < footprint->probes; i++) {
		for (unsigned axis = 0; axis < 2; axis++)
			probe.at[axis] =
				lookup->at[axis] +
				footprint->axis[axis] * (((float)i + 0.5f) / probes - 0.5f);
		sum += filter_levels(texture, &probe, lod);
	}
	return sum / probes;
}

void hsw_texture_gather(struct texture *texture, const struct lookup *lookup, colour texels[4])
{
	const struct slice *slice = find_slice(texture, 0, lookup->layer + lookup->face);
	colour square[4];

	read_square(texture, lookup, 0, slice, locate(texture, lookup, 0, slice->width, true).texel,
		    locate(texture, lookup, 1, slice->height, true).texel, square);
	texels[0] = square[2];
	texels[1] = square[3];
	texels[2] = square[1];
	texels[3] = square[0];
}
