/* The commands of the media and GPGPU pipelines. */
#include "tools/model/gpu.h"

/* The fetch begins at once, so restoring a context makes it again. */
static void load_constants(struct engine *engine)
{
	uint32_t word;

	hsw_keep_state(engine);
	if (engine->words[2])
		hsw_load(engine, HSW_PPGTT,
			 hsw_state_base(engine->gpu, BASE_DYNAMIC) + engine->words[3], &word,
			 sizeof(word));
}

static void run_shaders(struct engine *engine)
{
	hsw_leave_residue_everywhere(engine->gpu);
}

/* Opcode (the header's top half), engines, length bits, least words, action, privileged. */
static const struct command commands[] = {
	{0x7100, ON_RCS, 16, 6, hsw_media_object, false},
	{0x7102, ON_RCS, 16, 2, run_shaders, false}, /* MEDIA_OBJECT_PRT */
	{0x7103, ON_RCS, 16, 2, run_shaders, false}, /* MEDIA_OBJECT_WALKER */
	{0x7104, ON_RCS, 8, 2, run_shaders, false},  /* GPGPU_OBJECT */
	{0x7105, ON_RCS, 8, 2, run_shaders, false},  /* GPGPU_WALKER */
	{0x7004, ON_RCS, 16, 2, NULL, false},	     /* MEDIA_STATE_FLUSH */
	{MEDIA_VFE_STATE, ON_RCS, 16, 8, hsw_keep_state, false},
	{MEDIA_CURBE_LOAD, ON_RCS, 16, 4, load_constants, false},
	{MEDIA_DESCRIPTOR_LOAD, ON_RCS, 16, 4, hsw_keep_state, false},
};

const struct command *hsw_media_command(const struct engine *engine, uint32_t opcode)
{
	return hsw_find_command(commands, COUNT(commands), engine, opcode);
}
