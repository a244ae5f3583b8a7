/* The sampler's messages: their parameters, what each asks for, and the layout of the answer. */
#include "tools/model/surface/sampler.h"

#include <math.h>

#include "tools/model/eu/message.h"
#include "tools/model/gpu.h"
#include "tools/model/surface/binding.h"
#include "tools/model/surface/texture.h"

#define LANES_MOST	16u
#define PARAMETERS_MOST 11u
#define SAMPLER_BYTES	16u
#define SAMPLER_POINTER 0xffffffe0u
#define HEADER_CONTROLS 2 /* the word with offsets, the channel mask and gather's channel */
#define CUBE_FACES	6u

enum simd_mode {
	SIMD4X2,
	SIMD8,
	SIMD16,
};

/* The three coordinates of each kind are in order. */
enum parameter {
	UNUSED,
	U,
	V,
	R,
	AI, /* which cube of an array */
	DUDX,
	DVDX,
	DRDX,
	DUDY,
	DVDY,
	DRDY,
	OFFU,
	OFFV,
	REF,
	LOD, /* or the bias */
	SI,  /* sample index */
	PARAMETERS,
};

enum lod_source {
	LOD_NONE, /* the message uses no SAMPLER_STATE */
	LOD_GIVEN,
	LOD_FROM_QUAD,
	LOD_FROM_GRADIENTS,
};

struct request;

struct operation {
	colour (*answer)(struct request *request, unsigned lane);
	enum lod_source lod_source;
	bool compares;
	bool selects;			 /* the surface's channel selects apply to the answer */
	uint8_t wide[PARAMETERS_MOST];	 /* SIMD8 and SIMD16: one parameter after another */
	uint8_t narrow[PARAMETERS_MOST]; /* SIMD4x2: four parameters to each register */
};

struct request {
	struct texture texture;
	const struct operation *operation;
	uint32_t controls;
	int32_t offsets[3];
	/* Each points to one word for each lane. Parameters that were left off are zero. */
	const union word {
		float f;
		uint32_t u;
		int32_t i;
	} * parameters[PARAMETERS];
	union word narrow[PARAMETERS][2];
	/* The four pixels of a quad share a footprint. */
	unsigned quad;
	struct footprint quad_footprint;
};

static colour from_integers(uint32_t x, uint32_t y, uint32_t z, uint32_t w)
{
	uint32_t words[] = {x, y, z, w};
	colour result;

	memcpy(&result, words, sizeof(result));
	return result;
}

static float select_channel(const struct image *image, colour texel, unsigned channel)
{
	unsigned select = image->selects[channel];

	if (select >= SCS_RED)
		return texel[select - SCS_RED];
	if (select == SCS_ONE)
		return format_is_integer(image->format) ? from_integers(1, 0, 0, 0)[0] : 1;
	return 0;
}

static uint32_t nearest_layer(float index, uint32_t layers)
{
	return index > 0 ? (uint32_t)rintf(MIN(index, (float)(layers - 1))) : 0;
}

static inline void read_three(const struct request *request, enum parameter first, unsigned lane,
			      float values[3])
{
	for (unsigned i = 0; i < 3; i++)
		values[i] = request->parameters[first + i][lane].f;
}

static inline void find_place(const struct request *request, unsigned lane, struct lookup *lookup)
{
	const struct image *image = &request->texture.image;
	float at[3];

	read_three(request, U, lane, at);
	memcpy(lookup->at, at, sizeof(at));
	memcpy(lookup->offsets, request->offsets, sizeof(lookup->offsets));
	lookup->face = lookup->layer = 0;
	lookup->reference = request->parameters[REF][lane].f;
	if (request->texture.compares && image->format->kind == NUMBER_UNORM)
		lookup->reference = fminf(fmaxf(lookup->reference, 0), 1);
	if (image->type == SURFTYPE_CUBE) {
		hsw_cube_project(at, lookup);
		lookup->layer =
			CUBE_FACES * nearest_layer(request->parameters[AI][lane].f, image->depth);
	} else if (image->array) {
		lookup->layer = nearest_layer(at[image->type == SURFTYPE_1D ? 1 : 2], image->depth);
	}
}

static struct footprint measure_footprint(const struct request *request, unsigned lane)
{
	float at[3], across[3], down[3];

	read_three(request, U, lane, at);
	if (request->operation->lod_source == LOD_FROM_GRADIENTS) {
		read_three(request, DUDX, lane, across);
		read_three(request, DUDY, lane, down);
	} else {
		for (unsigned i = 0; i < 3; i++) {
			across[i] = request->parameters[U + i][lane + 1].f - at[i];
			down[i] = request->parameters[U + i][lane + 2].f - at[i];
		}
	}
	if (request->texture.image.type == SURFTYPE_CUBE) {
		struct lookup lookup;

		hsw_cube_project(at, &lookup);
		hsw_cube_project_change(at, lookup.face, across);
		hsw_cube_project_change(at, lookup.face, down);
	}
	return hsw_texture_footprint(&request->texture, across, down);
}

static inline struct footprint find_footprint(struct request *request, unsigned lane)
{
	struct footprint footprint = {.probes = 1};

	if (request->operation->lod_source == LOD_FROM_GRADIENTS) {
		footprint = measure_footprint(request, lane);
	} else if (request->operation->lod_source == LOD_FROM_QUAD) {
		if (request->quad != lane / 4)
			request->quad_footprint = measure_footprint(request, lane / 4 * 4);
		request->quad = lane / 4;
		footprint = request->quad_footprint;
	}
	footprint.lod += request->parameters[LOD][lane].f + request->texture.lod_bias;
	return footprint;
}

static colour sample(struct request *request, unsigned lane)
{
	struct footprint footprint = find_footprint(request, lane);
	struct lookup lookup;

	find_place(request, lane, &lookup);
	return hsw_texture_sample(&request->texture, &lookup, &footprint);
}

static colour query_lod(struct request *request, unsigned lane)
{
	const struct texture *texture = &request->texture;
	float lod = find_footprint(request, lane).lod;
	float used = MIN(hsw_texture_clamp_lod(texture, lod), (float)texture->image.mip_count);

	if (texture->mip_filter != MIPFILTER_LINEAR)
		used = texture->mip_filter == MIPFILTER_NONE ? 0 : ceilf(used + 0.5f) - 1;
	return (colour){used, lod, 0, 0};
}

static colour gather(struct request *request, unsigned lane)
{
	const struct image *image = &request->texture.image;
	unsigned channel = field(request->controls, 17, 16);
	struct lookup lookup;
	colour texels[4], result;

	find_place(request, lane, &lookup);
	for (unsigned i = 0; i < 2; i++)
		lookup.offsets[i] += signed_field(request->parameters[OFFU + i][lane].u, 5, 0);
	hsw_texture_gather(&request->texture, &lookup, texels);
	for (unsigned i = 0; i < 4; i++) {
		/* Mesa asks for blue to get this format's green, to get round a fault in Haswell.
		 */
		if (image->format_number == FORMAT_R32G32_FLOAT_LD)
			texels[i][2] = texels[i][1];
		result[i] = request->texture.compares ? texels[i][0]
						      : select_channel(image, texels[i], channel);
	}
	return result;
}

static colour load_element(struct texture *texture, uint32_t index)
{
	const struct image *image = &texture->image;
	uint8_t element[ELEMENT_BYTES_MOST] = {0};
	union texel texel;

	if (index < image->width)
		hsw_read(texture->pages, image->base + index * image->pitch, element,
			 image->format->bytes);
	hsw_unpack(image->format, element, &texel);
	return from_integers(texel.u[0], texel.u[1], texel.u[2], texel.u[3]);
}

/* Interleaving puts the bits of the sample's index between those of x and y. */
static colour load_sample(struct texture *texture, uint32_t layer, uint32_t x, uint32_t y,
			  uint32_t index)
{
	uint32_t samples = texture->image.samples;

	index %= samples;
	if (!texture->image.interleaved)
		return hsw_texture_texel(texture, 0, layer * samples + index, x, y);
	x = (x & ~1u) * (samples / 2) | (index & 4) | (index & 1) << 1 | (x & 1);
	y = (y & ~1u) * 2 | (index & 2) | (y & 1);
	return hsw_texture_texel(texture, 0, layer, x, y);
}

/* What lies outside the surface reads as zero. */
static colour load(struct request *request, unsigned lane)
{
	struct texture *texture = &request->texture;
	const struct image *image = &texture->image;
	uint32_t lod = request->parameters[LOD][lane].u, level = image->min_lod + lod;
	uint32_t x = request->parameters[U][lane].u + (uint32_t)request->offsets[0];
	uint32_t y = request->parameters[V][lane].u, z = request->parameters[R][lane].u;
	uint32_t layers = image->depth * (image->type == SURFTYPE_CUBE ? CUBE_FACES : 1);

	if (image->type >= SURFTYPE_BUFFER)
		return load_element(texture, x);
	if (image->type == SURFTYPE_1D) {
		z = y;
		y = 0;
	} else {
		y += (uint32_t)request->offsets[1];
	}
	if (image->type == SURFTYPE_3D) {
		z += (uint32_t)request->offsets[2];
		layers = minify(layers, level);
	} else if (!image->array && image->type != SURFTYPE_CUBE) {
		z = 0;
	}
	if (lod > image->mip_count || x >= minify(image->width, level) ||
	    y >= minify(image->height, level) || z >= layers)
		return (colour){0};
	if (image->samples > 1)
		return load_sample(texture, z, x, y, request->parameters[SI][lane].u);
	return hsw_texture_texel(texture, lod, z, x, y);
}

/* The model never compresses samples, so each lies in the plane of its own number. */
static colour load_sample_planes(struct request *request, unsigned lane)
{
	(void)lane;
	return from_integers(request->texture.image.samples == 8 ? 0xfac688 : 0xe4, 0, 0, 0);
}

static colour query_size(struct request *request, unsigned lane)
{
	const struct image *image = &request->texture.image;
	uint32_t lod = request->parameters[LOD][lane].u, level = image->min_lod + lod;
	uint32_t layers = image->type == SURFTYPE_3D ? minify(image->depth, level) : image->depth;

	if (image->type >= SURFTYPE_BUFFER)
		return from_integers(image->width, 0, 0, 0);
	if (lod > image->mip_count)
		return from_integers(0, 0, 0, image->mip_count + 1);
	return from_integers(minify(image->width, level),
			     image->type == SURFTYPE_1D ? layers : minify(image->height, level),
			     layers, image->mip_count + 1);
}

static colour query_samples(struct request *request, unsigned lane)
{
	(void)lane;
	return from_integers(request->texture.image.samples, 0, 0, 0);
}

#define PLACE		 U, V, R, AI
#define WIDE_GRADIENTS	 U, DUDX, DUDY, V, DVDX, DVDY, R, DRDX, DRDY, AI
#define NARROW_GRADIENTS PLACE, DUDX, DUDY, DVDX, DVDY, DRDX, DRDY

/* By message type. A SIMD4x2 message has no quads, so it cannot be of a type that needs them. */
/* clang-format off */
static const struct operation operations[32] = {
	/* sample      */ [0] = {sample, LOD_FROM_QUAD, false, true, {PLACE}, {0}},
	/* sample_b    */ [1] = {sample, LOD_FROM_QUAD, false, true, {LOD, PLACE}, {0}},
	/* sample_l    */ [2] = {sample, LOD_GIVEN, false, true, {LOD, PLACE}, {PLACE, LOD}},
	/* sample_c    */ [3] = {sample, LOD_FROM_QUAD, true, true, {REF, PLACE}, {0}},
	/* sample_d    */ [4] = {sample, LOD_FROM_GRADIENTS, false, true, {WIDE_GRADIENTS},
				 {NARROW_GRADIENTS}},
	/* sample_b_c  */ [5] = {sample, LOD_FROM_QUAD, true, true, {REF, LOD, PLACE}, {0}},
	/* sample_l_c  */ [6] = {sample, LOD_GIVEN, true, true, {REF, LOD, PLACE}, {PLACE, REF, LOD}},
	/* ld          */ [7] = {load, LOD_NONE, false, true, {U, LOD, V, R}, {U, V, R, LOD}},
	/* gather4     */ [8] = {gather, LOD_GIVEN, false, false, {PLACE}, {PLACE}},
	/* lod         */ [9] = {query_lod, LOD_FROM_QUAD, false, false, {PLACE}, {0}},
	/* resinfo     */ [10] = {query_size, LOD_NONE, false, false, {LOD}, {LOD}},
	/* sampleinfo  */ [11] = {query_samples, LOD_NONE, false, false, {0}, {0}},
	/* gather4_c   */ [16] = {gather, LOD_GIVEN, true, false, {REF, PLACE}, {PLACE, REF}},
	/* gather4_po  */ [17] = {gather, LOD_GIVEN, false, false, {U, V, OFFU, OFFV, R},
				  {U, V, R, UNUSED, OFFU, OFFV}},
	/* gather4_po_c*/ [18] = {gather, LOD_GIVEN, true, false, {REF, U, V, OFFU, OFFV, R},
				  {U, V, R, REF, OFFU, OFFV}},
	/* sample_d_c  */ [20] = {sample, LOD_FROM_GRADIENTS, true, true, {REF, WIDE_GRADIENTS},
				  {NARROW_GRADIENTS, REF}},
	/* ld_mcs      */ [29] = {load_sample_planes, LOD_NONE, false, false, {0}, {0}},
	/* ld2dms      */ [30] = {load, LOD_NONE, false, true, {SI, UNUSED, U, V, R},
				  {U, V, R, UNUSED, SI}},
	/* ld2dss      */ [31] = {load, LOD_NONE, false, true, {SI, U, V, R}, {U, V, R, UNUSED, SI}},
};
/* clang-format on */

static void find_parameters(struct request *request, const struct message *message,
			    enum simd_mode mode)
{
	static const union word zeros[LANES_MOST];
	const union word *words = (const union word *)(message->payload + message->has_header);
	unsigned registers =
		message->length > message->has_header ? message->length - message->has_header : 0;

	for (unsigned i = 0; i < PARAMETERS; i++)
		request->parameters[i] = zeros;
	if (mode != SIMD4X2) {
		for (unsigned i = 0; i < MIN(registers / mode, PARAMETERS_MOST); i++)
			request->parameters[request->operation->wide[i]] =
				words + i * mode * GRF_WORDS;
		return;
	}
	for (unsigned i = 0; i < MIN(registers * 4, PARAMETERS_MOST); i++) {
		enum parameter parameter = request->operation->narrow[i];

		for (unsigned vertex = 0; vertex < 2; vertex++)
			request->narrow[parameter][vertex] =
				words[i / 4 * GRF_WORDS + vertex * 4 + i % 4];
		request->parameters[parameter] = request->narrow[parameter];
	}
}

/* False if there is no surface, in which case every answer is zero. */
static bool find_texture(struct request *request, const struct message *message)
{
	const struct thread_setup *setup = &message->thread->setup;
	uint32_t samplers =
		message->has_header ? message->payload->u[HEADER_SAMPLERS] : setup->samplers;
	struct texture *texture = &request->texture;
	uint32_t dynamic;

	if (!hsw_bound_image(message->engine, setup->binding_table,
			     field(message->descriptor, 7, 0), &texture->image))
		return false;
	texture->pages = hsw_pages(message->engine);
	texture->compares = request->operation->compares;
	texture->slice_keys[0] = texture->slice_keys[1] = 0;
	if (request->operation->lod_source == LOD_NONE)
		return true;
	dynamic = hsw_state_base(message->engine->gpu, BASE_DYNAMIC);
	hsw_texture_load_sampler(texture,
				 dynamic + (samplers & SAMPLER_POINTER) +
					 field(message->descriptor, 11, 8) * SAMPLER_BYTES,
				 dynamic);
	return texture->image.type < SURFTYPE_BUFFER;
}

static void answer_lanes(struct request *request, uint32_t lanes, colour answers[LANES_MOST])
{
	static const uint8_t unchanged[4] = {SCS_RED, SCS_RED + 1, SCS_RED + 2, SCS_RED + 3};
	const struct image *image = &request->texture.image;
	bool selects = request->operation->selects && memcmp(image->selects, unchanged, 4) != 0;

	for (; lanes; lanes &= lanes - 1) {
		unsigned lane = (unsigned)__builtin_ctz(lanes);
		colour texel = request->operation->answer(request, lane);

		answers[lane] = texel;
		for (unsigned i = 0; selects && i < 4; i++)
			answers[lane][i] = select_channel(image, texel, i);
	}
}

/* A channel that the header masks out leaves a gap in SIMD8, but none in SIMD16. */
static void respond(const struct message *message, enum simd_mode mode, uint32_t masked,
		    const colour answers[LANES_MOST])
{
	float *row = (float *)message->response;
	unsigned lanes = mode * GRF_WORDS;

	if (mode == SIMD4X2) {
		for (unsigned i = 0; i < GRF_WORDS; i++)
			if (message->channels & BIT(i) && !(masked & BIT(i % 4)))
				row[i] = answers[i / 4][i % 4];
		return;
	}
	for (unsigned channel = 0; channel < 4; channel++) {
		uint32_t written = masked & BIT(channel) ? 0 : message->channels;

		for (unsigned lane = 0; lane < lanes; lane++)
			if (written & BIT(lane))
				row[lane] = answers[lane][channel];
		if (mode == SIMD8 || !(masked & BIT(channel)))
			row += lanes;
	}
}

bool hsw_sampler_message(struct message *message)
{
	enum simd_mode mode = field(message->descriptor, 18, 17);
	uint32_t lanes = message->channels & (BIT(mode * GRF_WORDS) - 1);
	colour answers[LANES_MOST] = {0};
	struct request request;

	request.operation = &operations[field(message->descriptor, 16, 12)];
	if (!request.operation->answer || mode > SIMD16 ||
	    (mode == SIMD4X2 && request.operation->lod_source == LOD_FROM_QUAD))
		return false;
	if (mode == SIMD4X2)
		lanes = (message->channels & 0x0f ? 1 : 0) | (message->channels & 0xf0 ? 2 : 0);
	request.controls = message->has_header ? message->payload->u[HEADER_CONTROLS] : 0;
	for (unsigned i = 0; i < 3; i++)
		request.offsets[i] = signed_field(request.controls, 11 - 4 * i, 8 - 4 * i);
	request.quad = LANES_MOST;
	request.texture.texels_read = 0;
	find_parameters(&request, message, mode);
	if (find_texture(&request, message))
		answer_lanes(&request, lanes, answers);
	respond(message, mode, field(request.controls, 15, 12), answers);
	message->engine->gpu->work +=
		((unsigned)__builtin_popcount(lanes) + request.texture.texels_read) / 4;
	return true;
}
