/* Buffers and batches, through i915's ioctls alone. Any failure ends the program. */
#pragma once

#include <libdrm/i915_drm.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BATCH_BYTES	  4096
#define BATCH_BUFFERS	  8
#define BATCH_RELOCATIONS 64

#define MI_BATCH_BUFFER_END   (0x0aU << 23)
#define MI_STORE_DATA_IMM     (0x20U << 23 | 2)
#define MI_LOAD_REGISTER_IMM  (0x22U << 23 | 1)
#define MI_STORE_REGISTER_MEM (0x24U << 23 | 1)
#define MI_FLUSH_DW	      (0x26U << 23 | 2)
#define MI_BATCH_BUFFER_START (0x31U << 23)
#define MI_BATCH_PPGTT	      (1U << 8)

enum engine {
	ENGINE_RENDER,
	ENGINE_VIDEO,
	ENGINE_BLITTER,
	ENGINE_ENHANCE,
	ENGINE_COUNT
};

enum mapping {
	MAPPING_CPU,
	MAPPING_APERTURE,
	MAPPING_COUNT
};

struct buffer {
	uint32_t handle;
	size_t size;
	void *maps[MAPPING_COUNT];
};

struct batch {
	enum engine engine;
	uint32_t context;
	/* i915 runs a batch with privilege once its parser has accepted it, and otherwise without.
	 */
	bool parsed;
	struct buffer buffer;
	uint32_t words[BATCH_BYTES / sizeof(uint32_t)];
	struct drm_i915_gem_exec_object2 objects[BATCH_BUFFERS + 1];
	struct drm_i915_gem_relocation_entry relocations[BATCH_RELOCATIONS];
	uint32_t word_count, object_count, relocation_count;
};

extern const char *const engine_names[ENGINE_COUNT];
extern const uint32_t engine_flags[ENGINE_COUNT];
extern const char *const mapping_names[MAPPING_COUNT];

void gem_open(void);
int gem_device(void);
void gem_call(unsigned long request, void *argument, const char *name);
#define GEM_CALL(request, argument) gem_call(DRM_IOCTL_##request, argument, #request)

uint32_t context_create(void);
void context_destroy(uint32_t context);

struct buffer buffer_create(size_t size);
void buffer_destroy(struct buffer *buffer);
/* Waits for the GPU, then makes the mapping coherent for reading and writing. */
volatile uint32_t *buffer_access(struct buffer *buffer, enum mapping mapping);

void batch_begin(struct batch *batch, enum engine engine, bool parsed);
void batch_emit(struct batch *batch, uint32_t word);
void batch_emit_address(struct batch *batch, const struct buffer *target, uint32_t offset,
			bool written);
void batch_store(struct batch *batch, const struct buffer *target, uint32_t offset, uint32_t value);
void batch_load_register(struct batch *batch, uint32_t reg, uint32_t value);
void batch_store_register(struct batch *batch, uint32_t reg, const struct buffer *target,
			  uint32_t offset);
/* Ends and submits the batch, without waiting for it. */
void batch_submit(struct batch *batch);
