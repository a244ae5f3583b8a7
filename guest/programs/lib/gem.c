#include "guest/programs/lib/gem.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "guest/programs/lib/program.h"

#define DEVICE "/dev/dri/card0"

const char *const engine_names[ENGINE_COUNT] = {"rcs", "vcs", "bcs", "vecs"};
const char *const mapping_names[MAPPING_COUNT] = {"CPU", "aperture"};

const uint32_t engine_flags[ENGINE_COUNT] = {I915_EXEC_RENDER, I915_EXEC_BSD, I915_EXEC_BLT,
					     I915_EXEC_VEBOX};
static int device;

void gem_open(void)
{
	device = open(DEVICE, O_RDWR | O_CLOEXEC);
	if (device < 0)
		fail("%s: %s", DEVICE, strerror(errno));
}

int gem_device(void)
{
	return device;
}

void gem_call(unsigned long request, void *argument, const char *name)
{
	while (syscall(SYS_ioctl, device, request, argument) < 0) {
		if (errno != EINTR && errno != EAGAIN)
			fail("%s: %s", name, strerror(errno));
	}
}

uint32_t context_create(void)
{
	struct drm_i915_gem_context_create create = {0};

	GEM_CALL(I915_GEM_CONTEXT_CREATE, &create);
	return create.ctx_id;
}

void context_destroy(uint32_t context)
{
	struct drm_i915_gem_context_destroy destroy = {.ctx_id = context};

	GEM_CALL(I915_GEM_CONTEXT_DESTROY, &destroy);
}

struct buffer buffer_create(size_t size)
{
	struct drm_i915_gem_create create = {.size = size};

	GEM_CALL(I915_GEM_CREATE, &create);
	return (struct buffer){.handle = create.handle, .size = create.size};
}

void buffer_destroy(struct buffer *buffer)
{
	struct drm_gem_close request = {.handle = buffer->handle};

	for (enum mapping mapping = 0; mapping < MAPPING_COUNT; mapping++) {
		if (buffer->maps[mapping])
			munmap(buffer->maps[mapping], buffer->size);
	}
	GEM_CALL(GEM_CLOSE, &request);
}

static void *buffer_map(const struct buffer *buffer, enum mapping mapping)
{
	struct drm_i915_gem_mmap_offset request = {
		.handle = buffer->handle,
		.flags = mapping == MAPPING_CPU ? I915_MMAP_OFFSET_WB : I915_MMAP_OFFSET_GTT,
	};

	GEM_CALL(I915_GEM_MMAP_OFFSET, &request);
	void *map = mmap(NULL, buffer->size, PROT_READ | PROT_WRITE, MAP_SHARED, device,
			 (off_t)request.offset);
	if (map == MAP_FAILED)
		fail("mmap: %s", strerror(errno));
	return map;
}

volatile uint32_t *buffer_access(struct buffer *buffer, enum mapping mapping)
{
	uint32_t domain = mapping == MAPPING_CPU ? I915_GEM_DOMAIN_CPU : I915_GEM_DOMAIN_GTT;
	struct drm_i915_gem_set_domain request = {buffer->handle, domain, domain};

	if (!buffer->maps[mapping])
		buffer->maps[mapping] = buffer_map(buffer, mapping);
	GEM_CALL(I915_GEM_SET_DOMAIN, &request);
	return buffer->maps[mapping];
}

void batch_begin(struct batch *batch, enum engine engine, bool parsed)
{
	batch->engine = engine;
	batch->context = 0;
	batch->parsed = parsed;
	batch->buffer = buffer_create(BATCH_BYTES);
	batch->word_count = batch->object_count = batch->relocation_count = 0;
}

void batch_emit(struct batch *batch, uint32_t word)
{
	if (batch->word_count == LENGTH(batch->words))
		fail("the batch is full");
	batch->words[batch->word_count++] = word;
}

static void batch_use(struct batch *batch, const struct buffer *buffer)
{
	if (buffer->handle == batch->buffer.handle)
		return;
	for (uint32_t i = 0; i < batch->object_count; i++) {
		if (batch->objects[i].handle == buffer->handle)
			return;
	}
	if (batch->object_count == BATCH_BUFFERS)
		fail("the batch uses too many buffers");
	batch->objects[batch->object_count++] =
		(struct drm_i915_gem_exec_object2){.handle = buffer->handle};
}

void batch_emit_address(struct batch *batch, const struct buffer *target, uint32_t offset,
			bool written)
{
	if (batch->relocation_count == BATCH_RELOCATIONS)
		fail("the batch holds too many addresses");
	batch_use(batch, target);
	batch->relocations[batch->relocation_count++] = (struct drm_i915_gem_relocation_entry){
		.target_handle = target->handle,
		.delta = offset,
		.offset = batch->word_count * sizeof(uint32_t),
		.presumed_offset = UINT64_MAX,
		.read_domains = I915_GEM_DOMAIN_RENDER,
		.write_domain = written ? I915_GEM_DOMAIN_RENDER : 0,
	};
	batch_emit(batch, 0);
}

void batch_store(struct batch *batch, const struct buffer *target, uint32_t offset, uint32_t value)
{
	batch_emit(batch, MI_STORE_DATA_IMM);
	batch_emit(batch, 0);
	batch_emit_address(batch, target, offset, true);
	batch_emit(batch, value);
}

void batch_load_register(struct batch *batch, uint32_t reg, uint32_t value)
{
	batch_emit(batch, MI_LOAD_REGISTER_IMM);
	batch_emit(batch, reg);
	batch_emit(batch, value);
}

void batch_store_register(struct batch *batch, uint32_t reg, const struct buffer *target,
			  uint32_t offset)
{
	batch_emit(batch, MI_STORE_REGISTER_MEM);
	batch_emit(batch, reg);
	batch_emit_address(batch, target, offset, true);
}

void batch_submit(struct batch *batch)
{
	batch_emit(batch, MI_BATCH_BUFFER_END);
	if (batch->word_count % 2)
		batch_emit(batch, 0);

	uint32_t length = batch->word_count * (uint32_t)sizeof(uint32_t);
	struct drm_i915_gem_pwrite upload = {
		.handle = batch->buffer.handle,
		.size = length,
		.data_ptr = (uintptr_t)batch->words,
	};
	GEM_CALL(I915_GEM_PWRITE, &upload);

	batch->objects[batch->object_count] = (struct drm_i915_gem_exec_object2){
		.handle = batch->buffer.handle,
		.relocation_count = batch->relocation_count,
		.relocs_ptr = (uintptr_t)batch->relocations,
	};
	struct drm_i915_gem_execbuffer2 execute = {
		.buffers_ptr = (uintptr_t)batch->objects,
		.buffer_count = batch->object_count + 1,
		.batch_len = batch->parsed ? length : 0,
		.flags = engine_flags[batch->engine],
		.rsvd1 = batch->context,
	};
	GEM_CALL(I915_GEM_EXECBUFFER2, &execute);
	buffer_destroy(&batch->buffer);
}
