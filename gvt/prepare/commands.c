/*
 * The per-process GTT is always on, so the 3D, media, video and blitter commands reach memory only
 * through the guest's shadow tables, even from a privileged batch. They need only be measured.
 *
 * Left out, and so denied: MI_UPDATE_GTT and MI_DISPLAY_FLIP; the resource streamer's commands and
 * MFX_STATE_POINTER, which run commands that were not audited; the commands that move the URB.
 */
#include "gvt/prepare/commands.h"

#include "arch/x86/memory.h"
#include "gvt/prepare/check/checks.h"

#define RCS	 BIT(IGD_RENDER)
#define VCS	 BIT(IGD_VIDEO)
#define BCS	 BIT(IGD_BLITTER)
#define VECS	 BIT(IGD_ENHANCE)
#define NOT_RCS	 (VCS | BCS | VECS)
#define ANYWHERE (RCS | NOT_RCS)

/* clang-format off */
#define ROW(text, first, last, engines, bits, bias, least, most, check, ...) \
	{check, bits, bias, least, most, first, last, engines, .name = (text), __VA_ARGS__}

/* A command of one dword, or one with a length field. Operand bits not in "flags" must be zero. */
#define MI_SHORT(opcode, engines, flags, check) \
	ROW(#opcode, opcode, (opcode) | MI_OPERANDS, engines, MI_OPERANDS ^ (flags), 1, 1, 1, check)
#define MI_LONG(opcode, engines, flags, least, most, check) \
	ROW(#opcode, opcode, (opcode) | MI_OPERANDS, engines, MI_OPERANDS ^ (flags), 2, least, most, \
	    check)

#define BLT(name, opcode, least, most) \
	ROW(name, BLIT(opcode), BLIT((opcode) + 1) - 1, BCS, 0xff, 2, least, most, NULL)
#define RUN(name, first, last, engines, bits, least, most) \
	ROW(name, PIPELINE(first), PIPELINE(last), engines, bits, 2, least, most, NULL)
#define STATES(name, first, last, length) RUN(name, first, last, RCS, 0xff, length, length)
#define STATE(name, opcode, length)	  STATES(name, opcode, opcode, length)
#define MEDIA(name, opcode, least, most)  RUN(name, opcode, opcode, RCS, 0xffff, least, most)
#define VIDEO(name, first, last, engines) RUN(name, first, last, engines, 0xffff, 2, 0xfff + 2)
#define LIST(name, opcode) \
	ROW(name, PIPELINE(opcode), PIPELINE(opcode), RCS, 0xff, 2, 2, 0xff + 2, NULL, \
	    .plain_fields = PLAIN_DWORDS - 1)
#define SINGLE(name, opcode, engines, bits) \
	ROW(name, PIPELINE(opcode), PIPELINE(opcode), engines, bits, 1, 1, 1, NULL)
/* clang-format on */

#define FLUSH_DW_FLAGS                                                                 \
	(FLUSH_STORE_INDEX | FLUSH_TLB | FLUSH_GFDT | FLUSH_POST_SYNC | FLUSH_NOTIFY | \
	 FLUSH_VIDEO_CACHES)
#define SEMAPHORE_FLAGS                                                             \
	(MI_USES_GGTT | SEMAPHORE_UPDATE | SEMAPHORE_COMPARE | SEMAPHORE_REGISTER | \
	 SEMAPHORE_SELECT)
#define BATCH_FLAGS (BATCH_SECOND_LEVEL | BATCH_UNPRIVILEGED | BATCH_IN_PPGTT)

const struct command commands[] = {
	{.least = 1, .name = "unknown command"},

	MI_SHORT(MI_NOOP, ANYWHERE, MI_OPERANDS, NULL),
	MI_SHORT(MI_USER_INTERRUPT, ANYWHERE, 0, check_user_interrupt),
	MI_SHORT(MI_BATCH_BUFFER_END, ANYWHERE, 0, check_batch_end),
	MI_LONG(MI_BATCH_BUFFER_START, RCS, BATCH_FLAGS | BATCH_PREDICATED, 2, 2,
		check_batch_start),
	MI_LONG(MI_BATCH_BUFFER_START, NOT_RCS, BATCH_FLAGS, 2, 2, check_batch_start),
	MI_LONG(MI_CONDITIONAL_BATCH_BUFFER_END, RCS | VCS | VECS,
		MI_USES_GGTT | CONDITIONAL_COMPARE, 3, 3, check_conditional_end),
	MI_LONG(MI_SET_CONTEXT, RCS, 0, 2, 2, check_set_context),
	MI_LONG(MI_SEMAPHORE_MBOX, ANYWHERE, SEMAPHORE_FLAGS, 3, 3, check_semaphore),

	MI_LONG(MI_STORE_DATA_IMM, ANYWHERE, MI_USES_GGTT, 4, 5, check_store_data),
	MI_LONG(MI_STORE_DATA_INDEX, ANYWHERE, 0, 3, 4, check_store_index),
	MI_LONG(MI_FLUSH_DW, NOT_RCS, FLUSH_DW_FLAGS, 3, 4, check_flush_dw),
	MI_LONG(MI_CLFLUSH, RCS, 0, 3, 0x3ff + 2, NULL),
	ROW("PIPE_CONTROL", PIPE_CONTROL, PIPE_CONTROL, RCS, 0xffff, 2, 4, 5, check_pipe_control),

	MI_LONG(MI_LOAD_REGISTER_IMM, ANYWHERE, LOAD_POSTED, 3, 0xff + 2, check_load_immediate),
	MI_LONG(MI_LOAD_REGISTER_MEM, ANYWHERE, MI_USES_GGTT | LOAD_REGISTER_ASYNC, 3, 3,
		check_load_register),
	MI_LONG(MI_STORE_REGISTER_MEM, ANYWHERE, MI_USES_GGTT | STORE_REGISTER_PREDICATED, 3, 3,
		check_store_register),
	MI_LONG(MI_LOAD_REGISTER_REG, RCS, 0, 3, 3, check_copy_register),

	MI_SHORT(MI_FLUSH, RCS, 0x3f, NULL),
	MI_SHORT(MI_SET_PREDICATE, RCS, 0x3, NULL),
	MI_SHORT(MI_PREDICATE, RCS, 0xff, NULL),
	MI_SHORT(MI_TOPOLOGY_FILTER, RCS, 0x3f, NULL),
	MI_SHORT(MI_URB_ATOMIC_ALLOC, RCS, 0xfffff, NULL),
	MI_LONG(MI_URB_CLEAR, RCS, 0, 2, 2, NULL),
	MI_LONG(MI_MATH, RCS, 0, 2, 0x3f + 2, NULL),

	/* These would act on what guests share, and can do without. */
	MI_SHORT(MI_WAIT_FOR_EVENT, ANYWHERE, MI_OPERANDS, check_drop),
	MI_SHORT(MI_ARB_CHECK, ANYWHERE, MI_OPERANDS, check_drop),
	MI_SHORT(MI_ARB_ON_OFF, ANYWHERE, MI_OPERANDS, check_drop),
	MI_SHORT(MI_REPORT_HEAD, ANYWHERE, MI_OPERANDS, check_drop),
	MI_SHORT(MI_SUSPEND_FLUSH, ANYWHERE, MI_OPERANDS, check_drop),
	MI_SHORT(MI_SET_APPID, ANYWHERE, MI_OPERANDS, check_drop),
	MI_LONG(MI_LOAD_SCAN_LINES_INCL, RCS | BCS, MI_OPERANDS & ~0x3fU, 2, 2, check_drop),
	MI_LONG(MI_LOAD_SCAN_LINES_EXCL, RCS | BCS, MI_OPERANDS & ~0x3fU, 2, 2, check_drop),
	MI_LONG(MI_REPORT_PERF_COUNT, RCS, 0, 3, 3, check_drop),

	STATE("STATE_PREFETCH", 0x6003, 2),
	STATE("STATE_BASE_ADDRESS", 0x6101, 10),
	STATES("STATE_SIP, or a base address", 0x6102, 0x6104, 2),
	SINGLE("3DSTATE_VF_STATISTICS", 0x680b, RCS, 0),
	SINGLE("PIPELINE_SELECT", 0x6904, RCS, 0),
	STATE("3DSTATE_CLEAR_PARAMS", 0x7804, 3),
	STATE("3DSTATE_DEPTH_BUFFER", 0x7805, 7),
	STATES("3DSTATE_STENCIL_BUFFER or HIER_DEPTH_BUFFER", 0x7806, 0x7807, 3),
	LIST("3DSTATE_VERTEX_BUFFERS", 0x7808),
	LIST("3DSTATE_VERTEX_ELEMENTS", 0x7809),
	STATE("3DSTATE_INDEX_BUFFER", 0x780a, 3),
	STATE("3DSTATE_VF", 0x780c, 2),
	STATES("3DSTATE_CC or SCISSOR_STATE_POINTERS", 0x780e, 0x780f, 2),
	STATE("3DSTATE_VS", 0x7810, 6),
	STATE("3DSTATE_GS", 0x7811, 7),
	STATE("3DSTATE_CLIP", 0x7812, 4),
	STATE("3DSTATE_SF", 0x7813, 7),
	STATE("3DSTATE_WM", 0x7814, 3),
	STATES("3DSTATE_CONSTANT_VS, GS or PS", 0x7815, 0x7817, 7),
	STATE("3DSTATE_SAMPLE_MASK", 0x7818, 2),
	STATES("3DSTATE_CONSTANT_HS or DS", 0x7819, 0x781a, 7),
	STATE("3DSTATE_HS", 0x781b, 7),
	STATE("3DSTATE_TE", 0x781c, 4),
	STATE("3DSTATE_DS", 0x781d, 6),
	STATE("3DSTATE_STREAMOUT", 0x781e, 3),
	STATE("3DSTATE_SBE", 0x781f, 14),
	STATE("3DSTATE_PS", 0x7820, 8),
	STATE("3DSTATE_VIEWPORT_STATE_POINTERS_SF_CLIP", 0x7821, 2),
	STATES("3DSTATE_*_POINTERS", 0x7823, 0x782f, 2),
	STATES("3DSTATE_URB_*", 0x7830, 0x7833, 2),
	STATE("3DSTATE_DRAWING_RECTANGLE", 0x7900, 4),
	LIST("3DSTATE_SAMPLER_PALETTE_LOAD0", 0x7902),
	STATE("3DSTATE_CHROMA_KEY", 0x7904, 4),
	STATE("3DSTATE_POLY_STIPPLE_OFFSET", 0x7906, 2),
	STATE("3DSTATE_POLY_STIPPLE_PATTERN", 0x7907, 33),
	STATE("3DSTATE_LINE_STIPPLE", 0x7908, 3),
	STATE("3DSTATE_AA_LINE_PARAMETERS", 0x790a, 3),
	LIST("3DSTATE_SAMPLER_PALETTE_LOAD1", 0x790c),
	STATE("3DSTATE_MULTISAMPLE", 0x790d, 4),
	STATE("3DSTATE_RAST_MULTISAMPLE", 0x790e, 6),
	STATE("3DSTATE_MONOFILTER_SIZE", 0x7911, 2),
	STATES("3DSTATE_PUSH_CONSTANT_ALLOC_*", 0x7912, 0x7916, 2),
	RUN("3DSTATE_SO_DECL_LIST", 0x7917, 0x7917, RCS, 0x1ff, 2, 0x1ff + 2),
	STATE("3DSTATE_SO_BUFFER", 0x7918, 4),
	STATE("3DPRIMITIVE", 0x7b00, 7),

	ROW("MEDIA_VFE_STATE", MEDIA_VFE_STATE, MEDIA_VFE_STATE, RCS, 0xffff, 2, 8, 8,
	    check_vfe_state),
	MEDIA("MEDIA_CURBE_LOAD", 0x7001, 4, 4),
	MEDIA("MEDIA_INTERFACE_DESCRIPTOR_LOAD", 0x7002, 4, 4),
	MEDIA("MEDIA_STATE_FLUSH", 0x7004, 2, 2),
	MEDIA("MEDIA_OBJECT", 0x7100, 6, 0xffff + 2),
	MEDIA("MEDIA_OBJECT_PRT", 0x7102, 16, 16),
	MEDIA("MEDIA_OBJECT_WALKER", 0x7103, 17, 0xffff + 2),
	STATE("GPGPU_OBJECT", 0x7104, 8),
	STATE("GPGPU_WALKER", 0x7105, 11),

	SINGLE("MFX_WAIT", 0x6800, VCS, 0x3f),
	VIDEO("MFX common state", 0x7000, 0x7004, VCS),
	VIDEO("MFX matrix state or MFX_DBK_OBJECT", 0x7007, 0x7009, VCS),
	VIDEO("MFD_IT_OBJECT", 0x7029, 0x7029, VCS),
	VIDEO("MFX_PAK_INSERT_OBJECT", 0x7048, 0x7048, VCS),
	VIDEO("MFX_STITCH_OBJECT", 0x704a, 0x704a, VCS),
	VIDEO("MFX_AVC state", 0x7100, 0x7105, VCS),
	VIDEO("MFD_AVC", 0x7125, 0x7128, VCS),
	VIDEO("MFC_AVC_PAK_OBJECT", 0x7149, 0x7149, VCS),
	VIDEO("MFX_VC1 state", 0x7201, 0x7202, VCS),
	VIDEO("MFD_VC1 picture state", 0x7220, 0x7221, VCS),
	VIDEO("MFD_VC1_BSD_OBJECT", 0x7228, 0x7228, VCS),
	VIDEO("MFX_MPEG2_PIC_STATE", 0x7300, 0x7300, VCS),
	VIDEO("MFD_MPEG2_BSD_OBJECT", 0x7328, 0x7328, VCS),
	VIDEO("MFC_MPEG2_SLICEGROUP_STATE", 0x7343, 0x7343, VCS),
	VIDEO("MFC_MPEG2_PAK_OBJECT", 0x7349, 0x7349, VCS),
	VIDEO("MFX_JPEG_PIC_STATE", 0x7700, 0x7700, VCS),
	VIDEO("MFX_JPEG_HUFF_TABLE_STATE", 0x7702, 0x7702, VCS),
	VIDEO("MFD_JPEG_BSD_OBJECT", 0x7728, 0x7728, VCS),
	VIDEO("VEB_SURFACE_STATE", 0x7400, 0x7400, VECS),
	VIDEO("VEB_STATE or VEB_DI_IECP", 0x7402, 0x7403, VECS),

	BLT("XY_SETUP_BLT", 0x01, 8, 8),
	BLT("XY_SETUP_CLIP_BLT", 0x03, 3, 3),
	BLT("XY_SETUP_MONO_PATTERN_SL_BLT", 0x11, 9, 9),
	BLT("XY_PIXEL_BLT", 0x24, 2, 2),
	BLT("XY_SCANLINES_BLT", 0x25, 3, 3),
	BLT("XY_TEXT_BLT", 0x26, 4, 4),
	BLT("XY_TEXT_IMMEDIATE_BLT", 0x31, 3, 0xff + 2),
	BLT("COLOR_BLT", 0x40, 5, 5),
	BLT("SRC_COPY_BLT", 0x43, 6, 6),
	BLT("XY_COLOR_BLT", 0x50, 6, 6),
	BLT("XY_PAT_BLT", 0x51, 6, 6),
	BLT("XY_MONO_PAT_BLT", 0x52, 9, 9),
	BLT("XY_SRC_COPY_BLT", 0x53, 8, 8),
	BLT("XY_MONO_SRC_COPY_BLT", 0x54, 8, 8),
	BLT("XY_FULL_BLT", 0x55, 9, 9),
	BLT("XY_FULL_MONO_SRC_BLT", 0x56, 9, 9),
	BLT("XY_FULL_MONO_PATTERN_BLT", 0x57, 12, 12),
	BLT("XY_FULL_MONO_PATTERN_MONO_SRC_BLT", 0x58, 12, 12),
	BLT("XY_MONO_PAT_FIXED_BLT", 0x59, 7, 7),
	BLT("XY_MONO_SRC_COPY_IMMEDIATE_BLT", 0x71, 7, 0xff + 2),
	BLT("XY_PAT_BLT_IMMEDIATE", 0x72, 5, 0xff + 2),
	BLT("XY_SRC_COPY_CHROMA_BLT", 0x73, 10, 10),
	BLT("XY_FULL_IMMEDIATE_PATTERN_BLT", 0x74, 8, 0xff + 2),
	BLT("XY_FULL_MONO_SRC_IMMEDIATE_PATTERN_BLT", 0x75, 8, 0xff + 2),
	BLT("XY_PAT_CHROMA_BLT", 0x76, 8, 8),
	BLT("XY_PAT_CHROMA_BLT_IMMEDIATE", 0x77, 7, 0xff + 2),
};

const size_t command_count = ARRAY_SIZE(commands);

_Static_assert(sizeof(commands) <= UINT16_MAX, "a row's offset must fit the index");

static struct command_index *indexes;

static void enter(struct command_index *index, const struct command *row)
{
	bool plain = !row->check && row->length_bits == UINT8_MAX && row->least == row->most &&
		     row->least <= PLAIN_DWORDS;

	if (row->first == PIPE_CONTROL)
		index->pipe_control = PIPE_CONTROL | COMMAND_LENGTH(5);
	for (uint32_t top = row->first >> 16; top <= row->last >> 16; top++) {
		index->by_top[top].row = (uint16_t)((size_t)(row - commands) * sizeof(*row));
		index->by_top[top].plain_field =
			plain ? (uint16_t)COMMAND_LENGTH(row->least) : UINT16_MAX;
	}
}

bool commands_init(void)
{
	indexes = memory_alloc(IGD_ENGINES * sizeof(*indexes));
	if (!indexes)
		return false;
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		for (size_t top = 0; top <= UINT16_MAX; top++)
			indexes[id].by_top[top].plain_field = UINT16_MAX;
		indexes[id].pipe_control = UINT64_MAX;
		for (size_t number = 1; number < command_count; number++)
			if (commands[number].engines & BIT(id))
				enter(&indexes[id], &commands[number]);
	}
	return true;
}

void commands_exit(void)
{
	memory_free(indexes, IGD_ENGINES * sizeof(*indexes));
	indexes = NULL;
}

const struct command_index *commands_index(enum igd_engine_id id)
{
	return &indexes[id];
}
