/* The state commands that a draw obeys, by the top halves of their headers, and its counters. */
#pragma once

#include "tools/model/bits.h"

enum {
	STATE_CLEAR_PARAMS = 0x7804,
	STATE_DEPTH_BUFFER = 0x7805,
	STATE_STENCIL_BUFFER = 0x7806,
	STATE_VERTEX_BUFFERS = 0x7808,
	STATE_VERTEX_ELEMENTS = 0x7809,
	STATE_INDEX_BUFFER = 0x780a,
	STATE_VF = 0x780c,
	STATE_CC_STATE_POINTERS = 0x780e,
	STATE_SCISSOR_STATE_POINTERS = 0x780f,
	STATE_VS = 0x7810,
	STATE_GS = 0x7811,
	STATE_CLIP = 0x7812,
	STATE_SF = 0x7813,
	STATE_WM = 0x7814,
	STATE_CONSTANT_VS = 0x7815,
	STATE_CONSTANT_GS = 0x7816,
	STATE_CONSTANT_PS = 0x7817,
	STATE_SAMPLE_MASK = 0x7818,
	STATE_CONSTANT_HS = 0x7819,
	STATE_CONSTANT_DS = 0x781a,
	STATE_HS = 0x781b,
	STATE_TE = 0x781c,
	STATE_DS = 0x781d,
	STATE_STREAMOUT = 0x781e,
	STATE_SBE = 0x781f,
	STATE_PS = 0x7820,
	STATE_VIEWPORT_STATE_POINTERS_SF_CLIP = 0x7821,
	STATE_VIEWPORT_STATE_POINTERS_CC = 0x7823,
	STATE_BLEND_STATE_POINTERS = 0x7824,
	STATE_DEPTH_STENCIL_STATE_POINTERS = 0x7825,
	STATE_BINDING_TABLE_POINTERS_VS = 0x7826,
	STATE_BINDING_TABLE_POINTERS_HS = 0x7827,
	STATE_BINDING_TABLE_POINTERS_DS = 0x7828,
	STATE_BINDING_TABLE_POINTERS_GS = 0x7829,
	STATE_BINDING_TABLE_POINTERS_PS = 0x782a,
	STATE_SAMPLER_STATE_POINTERS_VS = 0x782b,
	STATE_SAMPLER_STATE_POINTERS_HS = 0x782c,
	STATE_SAMPLER_STATE_POINTERS_DS = 0x782d,
	STATE_SAMPLER_STATE_POINTERS_GS = 0x782e,
	STATE_SAMPLER_STATE_POINTERS_PS = 0x782f,
	STATE_URB_VS = 0x7830,
	STATE_URB_HS = 0x7831,
	STATE_URB_DS = 0x7832,
	STATE_URB_GS = 0x7833,
	STATE_DRAWING_RECTANGLE = 0x7900,
	STATE_POLY_STIPPLE_OFFSET = 0x7906,
	STATE_POLY_STIPPLE_PATTERN = 0x7907,
	STATE_LINE_STIPPLE = 0x7908,
	STATE_MULTISAMPLE = 0x790d,
	STATE_PUSH_CONSTANT_ALLOC_VS = 0x7912,
	STATE_PUSH_CONSTANT_ALLOC_HS = 0x7913,
	STATE_PUSH_CONSTANT_ALLOC_DS = 0x7914,
	STATE_PUSH_CONSTANT_ALLOC_GS = 0x7915,
	STATE_PUSH_CONSTANT_ALLOC_PS = 0x7916,
	STATE_SO_DECL_LIST = 0x7917,
	STATE_SO_BUFFER = 0x7918,
};

#define VERTEX_BUFFER_WORDS 4u
#define VERTEX_ELEMENTS	    34u
#define SO_BUFFERS	    4u
#define SO_STREAMS	    4u
#define SO_DECLS	    128u

struct draw;
struct engine;
struct hsw_gpu;

/* Actions for the commands of which more than the latest instance is kept. */
void hsw_keep_vertex_buffers(struct engine *engine);
void hsw_keep_so_buffer(struct engine *engine);

/* The words of a state command. Those that were never given are zeros. */
const uint32_t *hsw_state_words(const struct hsw_gpu *gpu, uint32_t opcode);
const uint32_t *hsw_vertex_buffer_state(const struct hsw_gpu *gpu, uint32_t index);
const uint32_t *hsw_so_buffer_state(const struct hsw_gpu *gpu, uint32_t index);

/* Reads element "index" of the array in dynamic state that a ..._POINTERS command names. */
void hsw_read_pointed_state(struct draw *draw, uint32_t opcode, uint32_t index, void *data,
			    uint32_t size);
/* Adds to one of the 64-bit statistics registers. */
void hsw_count(struct hsw_gpu *gpu, uint32_t offset, uint64_t amount);

static inline float as_float(uint32_t bits)
{
	union {
		uint32_t bits;
		float value;
	} word = {bits};

	return word.value;
}

/* Takes NaN to the lower bound. */
static inline float clamp_float(float value, float low, float high)
{
	value = value > low ? value : low;
	return value < high ? value : high;
}
