/* The commands of the video engines. Only JPEG decoding has an effect. */
#include "tools/model/gpu.h"

#define OBJECT_OPCODE	0x0020u /* in a codec's commands: sub-opcode A of 1 or 2 does the work */
#define ENCODER_OPCODE	0x0040u
#define MACROBLOCK	16u
#define ADDRESS_OF_PAGE (~IN_PAGE)
#define DC_CODES	12
#define AC_VALUES	162

static void select_mode(struct engine *engine)
{
	engine->gpu->video.mode = engine->words[1];
}

static void set_surface(struct engine *engine)
{
	memcpy(engine->gpu->video.surface, &engine->words[2], sizeof(engine->gpu->video.surface));
}

static void set_buffers(struct engine *engine)
{
	engine->gpu->video.output = engine->words[1] & ADDRESS_OF_PAGE;
}

static void set_stream(struct engine *engine)
{
	engine->gpu->video.stream = engine->words[1] & ADDRESS_OF_PAGE;
}

static void load_quantiser(struct engine *engine)
{
	memcpy(engine->gpu->video.quantisers[field(engine->words[1], 1, 0)], &engine->words[2],
	       BLOCK_SAMPLES);
}

static void set_picture(struct engine *engine)
{
	memcpy(engine->gpu->video.picture, &engine->words[1], sizeof(engine->gpu->video.picture));
}

static void load_huffman_tables(struct engine *engine)
{
	struct huffman_table *dc = &engine->gpu->video.dc[engine->words[1] & 1];
	struct huffman_table *ac = &engine->gpu->video.ac[engine->words[1] & 1];

	memcpy(dc->counts, &engine->words[2], DC_CODES);
	memcpy(dc->values, &engine->words[5], DC_CODES);
	memcpy(ac->counts, &engine->words[8], LONGEST_CODE);
	memcpy(ac->values, &engine->words[12], AC_VALUES);
}

/* Before each JPEG, the driver decodes one macroblock of H.264 and never looks at it. */
static void skip_other_codec(struct engine *engine)
{
	uint32_t size = engine->gpu->video.surface[0];

	if (field(size, 31, 18) >= MACROBLOCK || field(size, 17, 4) >= MACROBLOCK)
		hsw_unsupported(engine->gpu, "video command %#x", engine->words[0] >> 16);
}

static const struct command commands[] = {
	{0x6800, ON_VIDEO, 0, 1, NULL, false},		      /* MFX_WAIT */
	{0x7000, ON_VCS, 12, 2, select_mode, false},	      /* MFX_PIPE_MODE_SELECT */
	{0x7001, ON_VCS, 12, 6, set_surface, false},	      /* MFX_SURFACE_STATE */
	{0x7002, ON_VCS, 12, 2, set_buffers, false},	      /* MFX_PIPE_BUF_ADDR_STATE */
	{0x7003, ON_VCS, 12, 2, set_stream, false},	      /* MFX_IND_OBJ_BASE_ADDR_STATE */
	{0x7007, ON_VCS, 12, 18, load_quantiser, false},      /* MFX_QM_STATE */
	{0x7700, ON_VCS, 12, 3, set_picture, false},	      /* MFX_JPEG_PIC_STATE */
	{0x7702, ON_VCS, 12, 53, load_huffman_tables, false}, /* MFX_JPEG_HUFF_TABLE_STATE */
	{0x7728, ON_VCS, 12, 6, hsw_jpeg_decode, false},      /* MFD_JPEG_BSD_OBJECT */
};

const struct command *hsw_video_command(const struct engine *engine, uint32_t opcode)
{
	static const struct command usual = {0x7000, ON_VIDEO, 12, 2, NULL, false};
	static const struct command lengthy = {0x7600, ON_VIDEO, 16, 2, NULL, false};
	static const struct command object = {0x7128, ON_VCS, 12, 2, skip_other_codec, false};
	const struct command *known = hsw_find_command(commands, COUNT(commands), engine, opcode);

	if (known)
		return known;
	if (!(BIT(engine->unit) & ON_VIDEO) || opcode < 0x7000 || opcode > 0x77ff)
		return NULL;
	if (opcode >> 8 == lengthy.opcode >> 8)
		return &lengthy;
	return engine->unit == HSW_VCS && opcode & (OBJECT_OPCODE | ENCODER_OPCODE) ? &object
										    : &usual;
}
