/*
 * Pins buffers at graphics addresses of its own choice, far apart, and has one batch store into all
 * of them. So they must all be bound at once. Checks every store by the CPU.
 */
#include <stdlib.h>

#include "guest/programs/lib/gem.h"
#include "guest/programs/lib/program.h"

#define KIB	     1024U
#define MIB	     (1024U * KIB)
#define STORE_STEP   (64 * KIB)
#define STORE_DWORDS 4

static uint32_t pattern = 1;
static uint32_t count = 97;
static uint32_t size = 64;
static uint32_t first = 256;
static uint32_t step = 16;

static uint32_t address_of(uint32_t index)
{
	return (first + index * step) * MIB;
}

static struct buffer build_batch(void)
{
	size_t stores = (size_t)count * (size * KIB / STORE_STEP);
	struct buffer batch = buffer_create((stores + 1) * STORE_DWORDS * sizeof(uint32_t));
	volatile uint32_t *out = buffer_access(&batch, MAPPING_CPU);

	for (uint32_t index = 0; index < count; index++) {
		for (uint32_t offset = 0; offset < size * KIB; offset += STORE_STEP) {
			*out++ = MI_STORE_DATA_IMM;
			*out++ = 0;
			*out++ = address_of(index) + offset;
			*out++ = mix(pattern, address_of(index) + offset);
		}
	}
	*out = MI_BATCH_BUFFER_END;
	return batch;
}

static void check(struct buffer *buffer, uint32_t address)
{
	volatile uint32_t *words = buffer_access(buffer, MAPPING_CPU);

	for (uint32_t offset = 0; offset < size * KIB; offset += STORE_STEP)
		if (words[offset / sizeof(uint32_t)] != mix(pattern, address + offset))
			fail("the store to %#x is missing", address + offset);
}

int main(int argc, char **argv)
{
	const struct setting settings[] = {
		{"pattern", &pattern, "seeds every value"},
		{"count", &count, "how many buffers"},
		{"size", &size, "of each, in KiB: a multiple of 64"},
		{"first", &first, "the address of the first, in MiB"},
		{"step", &step, "from one address to the next, in MiB"},
		{0},
	};

	settings_read(argc, argv, settings, "[OPTION]...");
	if (!count || !size || size % (STORE_STEP / KIB))
		fail("there must be a buffer, and its size must be a multiple of 64 KiB");
	gem_open();

	struct buffer *buffers = calloc(count, sizeof(*buffers));
	struct drm_i915_gem_exec_object2 *objects = calloc(count + 1, sizeof(*objects));

	if (!buffers || !objects)
		fail("out of memory");
	for (uint32_t index = 0; index < count; index++) {
		buffers[index] = buffer_create((size_t)size * KIB);
		objects[index] = (struct drm_i915_gem_exec_object2){
			.handle = buffers[index].handle,
			.offset = address_of(index),
			.flags = EXEC_OBJECT_PINNED | EXEC_OBJECT_WRITE,
		};
	}
	objects[count].handle = build_batch().handle;

	struct drm_i915_gem_execbuffer2 execute = {
		.buffers_ptr = (uintptr_t)objects,
		.buffer_count = count + 1,
		.flags = engine_flags[ENGINE_RENDER],
	};

	GEM_CALL(I915_GEM_EXECBUFFER2, &execute);
	for (uint32_t index = 0; index < count; index++)
		check(&buffers[index], address_of(index));
	free(objects);
	free(buffers);
	pass("%u KiB of buffers over %u MiB of addresses", count * size, (count - 1) * step);
}
