#include "tests/host/shaders/job.h"

#include <string.h>

#define SURFTYPE_2D	1u
#define SURFTYPE_BUFFER 4u
#define FORMAT_RAW	0x1ffu

void job_prepare(struct job *job, uint32_t address, struct job_shape shape)
{
	uint32_t groups = shape.groups ? shape.groups : 1;
	uint32_t threads = shape.threads ? shape.threads : 1;
	uint32_t base = address | 1;

	/* clang-format off */
	const uint32_t batch[] = {
		0x69040002, /* PIPELINE_SELECT */
		0x61010008, 1, base, base, base, base, 1, 1, 1, 1, /* STATE_BASE_ADDRESS */
		0x70000006, shape.scratch, 279 << 16 | 0x44, 0, 8, 0, 0, 0, /* MEDIA_VFE_STATE */
		0x70010002, 0, sizeof(job->constants), offsetof(struct job, constants),
		0x70020002, 0, 32, offsetof(struct job, descriptor),
		0x71050009, 0, 1u << 30 | (threads - 1), 0, groups, 0, 1, 0, 1, 0xffff, ~0u, /* walker */
		0x7a000002, 1 << 20 | 1 << 5, 0, 0, /* PIPE_CONTROL */
		0x05000000, /* MI_BATCH_BUFFER_END */
	};
	/* clang-format on */

	memcpy(job->batch, batch, sizeof(batch));
	job->descriptor[0] = offsetof(struct job, kernel);
	job->descriptor[3] = offsetof(struct job, binding_table);
	job->descriptor[5] = 1 << 21 | shape.slm_blocks << 16 | threads;
	job->descriptor[6] = sizeof(job->constants) / sizeof(job->constants[0]);
	job->binding_table[0] = offsetof(struct job, surface);
}

void job_bind_buffer(struct job *job, uint32_t address, uint32_t bytes)
{
	uint32_t last = bytes - 1;

	job->surface[0] = SURFTYPE_BUFFER << 29 | FORMAT_RAW << 18;
	job->surface[1] = address;
	job->surface[2] = (last >> 7 & 0x3fff) << 16 | (last & 0x7f);
	job->surface[3] = last >> 21 << 21;
}

void job_bind_image(struct job *job, uint32_t format, uint32_t address, uint32_t width,
		    uint32_t height, uint32_t pitch)
{
	job->surface[0] = SURFTYPE_2D << 29 | format << 18;
	job->surface[1] = address;
	job->surface[2] = (height - 1) << 16 | (width - 1);
	job->surface[3] = pitch - 1;
}
