#include "drivers/igd/program.h"

#include "drivers/igd/commands.h"
#include "lib/string.h"

#define LINGER_FOR_SUBSLICE 1920

#define NO_BOUND	  (ENTRY_PAGE | BASE_MODIFY)
#define VFE_THREADS_SHIFT 16
#define VFE_ONE_URB_ENTRY BIT(8)

#define STALL(flags) \
	PIPE_CONTROL | COMMAND_LENGTH(4), PIPE_STALL | PIPE_STALL_AT_PIXELS | (flags), 0, 0

void igd_program_write(struct igd_program *program, gma_t address, unsigned patience)
{
	unsigned threads = igd_info()->threads;
	uint32_t linger = patience * igd_info()->subslices * LINGER_FOR_SUBSLICE;
	uint32_t length = sizeof(program->threads[0]) / sizeof(uint32_t);
	uint32_t descriptor = address.raw + (uint32_t)offsetof(struct igd_program, descriptor);

	/* clang-format off */
	const uint32_t set_up[ARRAY_SIZE(program->set_up)] = {
		PIPELINE_SELECT | PIPELINE_MEDIA,
		STALL(0),
		STATE_BASE_ADDRESS | COMMAND_LENGTH(10),
			BASE_MODIFY, BASE_MODIFY, BASE_MODIFY, BASE_MODIFY, BASE_MODIFY,
			NO_BOUND, NO_BOUND, NO_BOUND, NO_BOUND,
		STALL(0),
		STALL(PIPE_STATE_CACHE | PIPE_INSTRUCTION_CACHE),
		MEDIA_VFE_STATE | COMMAND_LENGTH(8),
			0, (threads - 1) << VFE_THREADS_SHIFT | VFE_ONE_URB_ENTRY, 0, 0, 0, 0, 0,
		MEDIA_INTERFACE_DESCRIPTOR_LOAD | COMMAND_LENGTH(4), 0, sizeof(program->descriptor), descriptor,
	};
	/* clang-format on */

	memset(program, 0, sizeof(*program));
	memcpy(program->set_up, set_up, sizeof(set_up));
	for (unsigned index = 0; index < threads; index++) {
		program->threads[index].command[0] = MEDIA_OBJECT | COMMAND_LENGTH(length);
		program->threads[index].linger = linger;
	}
	program->threads[threads].command[0] = MI_BATCH_BUFFER_END;
	program->descriptor[0] = address.raw + (uint32_t)offsetof(struct igd_program, kernel);
}
