/* The commands of the media and GPGPU pipelines. */
#include "tools/model/eu/units.h"

static void unsupported(struct engine *engine)
{
	hsw_unsupported(engine->gpu, "media command %#x", engine->words[0] >> 16);
	hsw_leave_residue_everywhere(engine->gpu);
}

/* Opcode (the header's top half), engines, length bits, least words, action, privileged. */
static const struct command commands[] = {
	{0x7100, ON_RCS, 16, 6, hsw_media_object, false},
	{0x7102, ON_RCS, 16, 2, unsupported, false}, /* MEDIA_OBJECT_PRT */
	{0x7103, ON_RCS, 16, 2, unsupported, false}, /* MEDIA_OBJECT_WALKER */
	{0x7104, ON_RCS, 8, 2, unsupported, false},  /* GPGPU_OBJECT */
	{0x7105, ON_RCS, 8, 11, hsw_gpgpu_walker, false},
	{0x7004, ON_RCS, 16, 2, NULL, false}, /* MEDIA_STATE_FLUSH */
	{MEDIA_VFE_STATE, ON_RCS, 16, 8, hsw_keep_state, false},
	{MEDIA_CURBE_LOAD, ON_RCS, 16, 4, hsw_load_constants, false},
	{MEDIA_DESCRIPTOR_LOAD, ON_RCS, 16, 4, hsw_keep_state, false},
};

const struct command *hsw_media_command(const struct engine *engine, uint32_t opcode)
{
	return hsw_find_command(commands, COUNT(commands), engine, opcode);
}
