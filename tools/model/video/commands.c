/* The commands of the video engines. */
#include "tools/model/gpu.h"

const struct command *hsw_video_command(const struct engine *engine, uint32_t opcode)
{
	static const struct command wait = {0x6800, ON_VIDEO, 0, 1, NULL, false}; /* MFX_WAIT */
	static const struct command usual = {0x7000, ON_VIDEO, 12, 2, NULL, false};
	static const struct command lengthy = {0x7600, ON_VIDEO, 16, 2, NULL, false};

	if (!(BIT(engine->unit) & ON_VIDEO))
		return NULL;
	if (opcode == wait.opcode)
		return &wait;
	if (opcode < 0x7000 || opcode > 0x77ff)
		return NULL;
	return opcode >> 8 == lengthy.opcode >> 8 ? &lengthy : &usual;
}
