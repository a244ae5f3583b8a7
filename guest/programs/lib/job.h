/* A batch that is built once and submitted many times, as cheaply as a real client does it. */
#pragma once

#include "guest/programs/lib/gem.h"

/* Every address in a job points into its one target. */
struct job {
	enum engine engine;
	struct buffer commands;
	uint32_t *words;
	uint32_t word_count;
	uint32_t command_count;
	struct drm_i915_gem_exec_object2 objects[2];
	struct drm_i915_gem_relocation_entry *relocations;
};

struct job job_create(enum engine engine, size_t bytes, const struct buffer *target);
void job_emit(struct job *job, uint32_t word);
void job_emit_target(struct job *job);
void job_end(struct job *job);

/* The driver places the new target, and patches the batch, at the next submission. */
void job_retarget(struct job *job, const struct buffer *target);

/* Submits it through i915's parser, so that it runs with privilege. */
void job_submit(struct job *job);
void job_wait(const struct job *job);

/* Fills a rectangle of a linear surface of that width. */
struct job job_of_fill(const struct buffer *target, uint32_t width, uint32_t height);

/* Mesa's recorded commands, repeated to a size, whose draws keep the GPU busy for about a time. */
struct job job_of_mesa(const struct buffer *target, size_t bytes, uint32_t microseconds);
