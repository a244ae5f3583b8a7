#include "drivers/igd/program.h"

#include "drivers/igd/commands.h"
#include "lib/string.h"

#define LINGER_FOR_SUBSLICE 1920

#define NO_BOUND	   (ENTRY_PAGE | BASE_MODIFY)
#define VFE_THREADS_SHIFT  16
#define VFE_ONE_URB_ENTRY  BIT(8)
#define VFE_GPGPU_MODE	   BIT(2)
#define VFE_BYPASS_GATEWAY BIT(6)
#define VFE_CURBE_ROWS	   2U /* of 32 bytes; it must be even */
#define WALKER_SIMD16	   BIT(30)

/* Words of an interface descriptor. */
#define DESCRIPTOR_CONSTANTS 4
#define ONE_REGISTER	     BIT(16)
#define DESCRIPTOR_GROUP     5
#define GROUP_HAS_ALL_SLM    (16U << 16) /* in blocks of 4 KiB; its threads are counted below */

#define STALL(flags) \
	PIPE_CONTROL | COMMAND_LENGTH(4), PIPE_STALL | PIPE_STALL_AT_PIXELS | (flags), 0, 0

/* Chooses a pipeline, and has all state addressed from 0. */
#define SELECT(pipeline)                                                                   \
	PIPELINE_SELECT | (pipeline), STALL(0), STATE_BASE_ADDRESS | COMMAND_LENGTH(10),   \
		BASE_MODIFY, BASE_MODIFY, BASE_MODIFY, BASE_MODIFY, BASE_MODIFY, NO_BOUND, \
		NO_BOUND, NO_BOUND, NO_BOUND, STALL(0),                                    \
		STALL(PIPE_STATE_CACHE | PIPE_INSTRUCTION_CACHE)

void igd_program_write(struct igd_program *program, gma_t address, unsigned patience)
{
	unsigned threads = igd_info()->threads;
	uint32_t linger = patience * igd_info()->subslices * LINGER_FOR_SUBSLICE;
	uint32_t length = sizeof(program->threads[0]) / sizeof(uint32_t);
	uint32_t descriptor = address.raw + (uint32_t)offsetof(struct igd_program, descriptor);

	/* clang-format off */
	const uint32_t set_up[ARRAY_SIZE(program->set_up)] = {
		SELECT(PIPELINE_MEDIA),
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

/*
 * Haswell leaves it to a kernel to copy the index of its group's SLM to the state register. This is
 * "mov (1) sr0.2<1>UW g0.1<0,1,0>UW {nomask switch}", which the assembler does not accept.
 */
static const uint32_t copy_slm_index[] = {0x00008201, 0x2e040128, 0x00000002, 0};

void igd_slm_program_write(struct igd_slm_program *program, gma_t address)
{
	unsigned groups = igd_info()->subslices;
	uint32_t descriptor = address.raw + (uint32_t)offsetof(struct igd_slm_program, descriptor);
	uint32_t constants = address.raw + (uint32_t)offsetof(struct igd_slm_program, linger);

	/* clang-format off */
	const uint32_t batch[ARRAY_SIZE(program->batch)] = {
		SELECT(PIPELINE_GPGPU),
		MEDIA_VFE_STATE | COMMAND_LENGTH(8),
			0, (igd_info()->threads - 1) << VFE_THREADS_SHIFT | VFE_BYPASS_GATEWAY |
			VFE_GPGPU_MODE, 0, VFE_CURBE_ROWS, 0, 0, 0,
		MEDIA_CURBE_LOAD | COMMAND_LENGTH(4), 0, VFE_CURBE_ROWS * 32, constants,
		MEDIA_INTERFACE_DESCRIPTOR_LOAD | COMMAND_LENGTH(4), 0, sizeof(program->descriptor), descriptor,
		GPGPU_WALKER | COMMAND_LENGTH(11),
			0, WALKER_SIMD16, 0, groups, 0, 1, 0, 1, UINT16_MAX, UINT32_MAX,
		MEDIA_STATE_FLUSH | COMMAND_LENGTH(2), 0,
		MI_BATCH_BUFFER_END,
	};
	/* clang-format on */

	memset(program, 0, sizeof(*program));
	memcpy(program->batch, batch, sizeof(batch));
	memcpy(program->first_instruction, copy_slm_index, sizeof(copy_slm_index));
	program->linger = LINGER_FOR_SUBSLICE;
	program->descriptor[0] =
		address.raw + (uint32_t)offsetof(struct igd_slm_program, first_instruction);
	program->descriptor[DESCRIPTOR_CONSTANTS] = ONE_REGISTER;
	program->descriptor[DESCRIPTOR_GROUP] = GROUP_HAS_ALL_SLM | 1;
}
