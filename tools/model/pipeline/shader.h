/* What the stages that start threads have in common. */
#pragma once

#include "tools/model/eu/thread.h"

struct draw;

enum shader_stage {
	SHADER_VERTEX,
	SHADER_HULL,
	SHADER_DOMAIN,
	SHADER_GEOMETRY,
	SHADER_PIXEL,
};

struct shader {
	struct thread_setup setup;
	uint32_t constants;	/* the URB handle of its push constants */
	uint32_t constant_grfs; /* how many registers they fill */
};

/* A stage's share of the URB, whose entries it uses in turn. */
struct urb_partition {
	uint32_t start, entry_size; /* in handles */
	uint32_t entries, next;
};

/* Reads a stage's state, and fetches its push constants into the URB. */
void hsw_shader_prepare(struct draw *draw, enum shader_stage stage, struct shader *shader);
/*
 * Adds a thread to those that the draw runs next, with the push constants from register "*grf" on.
 * Moves "*grf" past them, but never past the last register.
 */
struct thread *hsw_shader_start(struct draw *draw, const struct shader *shader, uint32_t channels,
				uint32_t *grf);

struct urb_partition hsw_urb_partition(const struct hsw_gpu *gpu, uint32_t opcode);
uint32_t hsw_urb_next_entry(struct urb_partition *partition);
