#include "guest/programs/lib/job.h"

#include <stdlib.h>

#include "guest/programs/lib/program.h"

/* What the GPU model takes, in nanoseconds. A vertex takes one. */
#define FLUSH_NS	 5000
#define VERTICES_A_MICRO 1000

#define FILL_HEADER    0x54300004U /* XY_COLOR_BLT, all channels */
#define FILL_OPERATION 0x03f00000U /* 32 bits, the pattern alone */

#define CLIENT_MI      0
#define FIRST_LONG_MI  0x10
#define SINGLE_WORD_3D 0x0d
#define PIPE_CONTROL   0x7a00U
#define PRIMITIVE      0x7b00U
#define PIPE_WRITES    (3U << 14)
#define STORE_REGISTER (MI_STORE_REGISTER_MEM >> 23)
#define LOAD_REGISTER  0x29U

/* One frame of kmscube. */
extern const uint32_t recording[];
__asm__(".pushsection .rodata; .balign 4; recording: .incbin \"tests/streams/frame.bin\"; .popsection");

struct job job_create(enum engine engine, size_t bytes, const struct buffer *target)
{
	struct job job = {.engine = engine, .commands = buffer_create(bytes)};

	job.words = (uint32_t *)buffer_access(&job.commands, MAPPING_CPU);
	job.relocations = calloc(bytes / sizeof(uint32_t), sizeof(*job.relocations));
	if (!job.relocations)
		fail("out of memory");
	job.objects[0].handle = target->handle;
	job.objects[0].flags = EXEC_OBJECT_WRITE;
	job.objects[1].handle = job.commands.handle;
	job.objects[1].relocs_ptr = (uintptr_t)job.relocations;
	return job;
}

void job_emit(struct job *job, uint32_t word)
{
	job->words[job->word_count++] = word;
}

void job_emit_target(struct job *job)
{
	job->relocations[job->objects[1].relocation_count++] =
		(struct drm_i915_gem_relocation_entry){
			.offset = job->word_count * sizeof(uint32_t),
			.read_domains = I915_GEM_DOMAIN_RENDER,
			.write_domain = I915_GEM_DOMAIN_RENDER,
		};
	job_emit(job, 0);
}

void job_end(struct job *job)
{
	job_emit(job, MI_BATCH_BUFFER_END);
	if (job->word_count % 2)
		job_emit(job, 0);
}

void job_retarget(struct job *job, const struct buffer *target)
{
	job->objects[0].handle = target->handle;
}

void job_submit(struct job *job)
{
	struct drm_i915_gem_execbuffer2 execute = {
		.buffers_ptr = (uintptr_t)job->objects,
		.buffer_count = LENGTH(job->objects),
		.batch_len = job->word_count * (uint32_t)sizeof(uint32_t),
		.flags = engine_flags[job->engine] | I915_EXEC_HANDLE_LUT | I915_EXEC_NO_RELOC,
	};

	GEM_CALL(I915_GEM_EXECBUFFER2, &execute);
}

void job_wait(const struct job *job)
{
	struct drm_i915_gem_wait wait = {.bo_handle = job->commands.handle, .timeout_ns = -1};

	GEM_CALL(I915_GEM_WAIT, &wait);
}

struct job job_of_fill(const struct buffer *target, uint32_t width, uint32_t height)
{
	struct job job = job_create(ENGINE_BLITTER, BATCH_BYTES, target);

	job_emit(&job, FILL_HEADER);
	job_emit(&job, FILL_OPERATION | width * (uint32_t)sizeof(uint32_t));
	job_emit(&job, 0);
	job_emit(&job, height << 16 | width);
	job_emit_target(&job);
	job_emit(&job, UINT32_MAX);
	job_end(&job);
	return job;
}

static uint32_t length_of(uint32_t header)
{
	bool single = header >> 29 == CLIENT_MI ? header >> 23 < FIRST_LONG_MI
						: header >> 27 == SINGLE_WORD_3D;

	return single ? 1 : (header & UINT8_MAX) + 2;
}

/* Whether a command's third word is an address that the command streamer itself uses. */
static bool reaches_memory(const uint32_t *command)
{
	return command[0] >> 23 == STORE_REGISTER || command[0] >> 23 == LOAD_REGISTER ||
	       (command[0] >> 16 == PIPE_CONTROL && command[1] & PIPE_WRITES);
}

static void spread_vertices(struct job *job, uint32_t draws, uint32_t vertices)
{
	for (uint32_t *at = job->words; at < job->words + job->word_count; at += length_of(*at)) {
		if (*at >> 16 != PRIMITIVE)
			continue;
		at[2] = vertices / draws;
		at[4] = 1; /* instances */
	}
}

struct job job_of_mesa(const struct buffer *target, size_t bytes, uint32_t microseconds)
{
	struct job job = job_create(ENGINE_RENDER, bytes, target);
	const uint32_t *at = recording;
	uint32_t draws = 0;
	int32_t vertices = (int32_t)microseconds * VERTICES_A_MICRO;

	while ((job.word_count + length_of(*at) + 2) * sizeof(uint32_t) <= bytes) {
		for (uint32_t word = 0; word < length_of(*at); word++) {
			if (word == 2 && reaches_memory(at))
				job_emit_target(&job);
			else
				job_emit(&job, at[word]);
		}
		job.command_count++;
		draws += *at >> 16 == PRIMITIVE;
		vertices -= *at >> 16 == PIPE_CONTROL ? FLUSH_NS : 0;
		at += length_of(*at);
		if (*at == MI_BATCH_BUFFER_END)
			at = recording;
	}
	if (draws)
		spread_vertices(&job, draws, vertices > 0 ? (uint32_t)vertices : 0);
	job_end(&job);
	return job;
}
