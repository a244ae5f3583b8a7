/* Which data port message is which, and the memory that each names. */
#include "tools/model/eu/dataport.h"

#include "tools/model/eu/units.h"
#include "tools/model/surface/binding.h"

#define SCRATCH_MESSAGE BIT(18)
#define SCRATCH_WRITE	BIT(17)
#define SLM_ENABLE	BIT(0) /* in L3CNTLREG2 */

/* Binding table indices. Haswell has five stateless ones, which differ only in their caching. */
#define FIRST_STATELESS 250u
#define SHARED_LOCAL	254u

#define SAMPLER_CACHE  BIT(SFID_SAMPLER_CACHE)
#define RENDER_CACHE   BIT(SFID_RENDER_CACHE)
#define CONSTANT_CACHE BIT(SFID_CONSTANT_CACHE)
#define DATA_CACHE     BIT(SFID_DATA_CACHE)
#define DATA_CACHE_1   BIT(SFID_DATA_CACHE_1)

/* The model has no caches, so every write is already visible. */
static bool memory_fence(struct message *message, bool write)
{
	(void)message;
	(void)write;
	return true;
}

static const struct {
	uint32_t ports, type;
	bool (*run)(struct message *message, bool variant);
	bool variant; /* a write, or for an atomic operation the SIMD4x2 form */
} messages[] = {
	{CONSTANT_CACHE | DATA_CACHE, 0, hsw_oword_block, false},
	{CONSTANT_CACHE | DATA_CACHE | SAMPLER_CACHE, 1, hsw_unaligned_block, false},
	{CONSTANT_CACHE | DATA_CACHE, 2, hsw_dual_block, false},
	{CONSTANT_CACHE | DATA_CACHE, 3, hsw_dword_scattered, false},
	{DATA_CACHE, 4, hsw_byte_scattered, false},
	{DATA_CACHE | RENDER_CACHE, 7, memory_fence, false},
	{DATA_CACHE, 8, hsw_oword_block, true},
	{DATA_CACHE, 10, hsw_dual_block, true},
	{DATA_CACHE, 11, hsw_dword_scattered, true},
	{DATA_CACHE, 12, hsw_byte_scattered, true},
	{DATA_CACHE_1, 1, hsw_untyped_surface, false},
	{DATA_CACHE_1, 2, hsw_untyped_atomic, false},
	{DATA_CACHE_1, 3, hsw_untyped_atomic, true},
	{DATA_CACHE_1 | RENDER_CACHE | SAMPLER_CACHE, 4, hsw_media_block, false},
	{DATA_CACHE_1, 5, hsw_typed_surface, false},
	{DATA_CACHE_1, 6, hsw_typed_atomic, false},
	{DATA_CACHE_1, 7, hsw_typed_atomic, true},
	{DATA_CACHE_1, 9, hsw_untyped_surface, true},
	{DATA_CACHE_1 | RENDER_CACHE, 10, hsw_media_block, true},
	{DATA_CACHE_1, 13, hsw_typed_surface, true},
};

bool hsw_data_port_message(enum shared_function function, struct message *message)
{
	message->engine->gpu->work += message->length + message->response_length;
	if (message->descriptor & SCRATCH_MESSAGE)
		return function == SFID_DATA_CACHE &&
		       hsw_scratch_block(message, message->descriptor & SCRATCH_WRITE);
	for (size_t i = 0; i < COUNT(messages); i++) {
		if ((messages[i].ports & BIT(function)) &&
		    messages[i].type == field(message->descriptor, 17, 14))
			return messages[i].run(message, messages[i].variant);
	}
	return false;
}

/* The thread supplies the base, and the model enforces no bound: only the PPGTT confines it. */
struct buffer hsw_stateless_buffer(const struct message *message)
{
	uint32_t base = message->has_header ? message->payload->u[HEADER_THREAD_ID] : 0;

	return (struct buffer){
		.pages = hsw_pages(message->engine),
		.base = hsw_state_base(message->engine->gpu, BASE_GENERAL) +
			(base & HEADER_SCRATCH),
		.size = BIT64(32),
	};
}

/*
 * On Haswell a kernel itself copies its group's first block to sr0.1, so it can name any block.
 * Nothing is known to hold it to the size that its group was given.
 */
static struct buffer shared_buffer(const struct message *message)
{
	struct hsw_gpu *gpu = message->engine->gpu;
	unsigned subslice = hsw_thread_slot(gpu, message->thread) / SUBSLICE_THREADS;
	uint32_t block = field(architecture_register(message->thread, ARF_STATE)->u[1], 11, 8);

	return (struct buffer){
		.shared = gpu->render.units->shared[subslice].bytes,
		.base = block * SHARED_BLOCK_BYTES,
		.size = REG(gpu, L3_CONTROL_2) & SLM_ENABLE ? SHARED_BYTES : 0,
	};
}

struct buffer hsw_message_buffer(const struct message *message)
{
	uint32_t index = field(message->descriptor, 7, 0);
	struct buffer buffer = {.pages = hsw_pages(message->engine)};
	struct image image;

	if (index == SHARED_LOCAL)
		return shared_buffer(message);
	if (index >= FIRST_STATELESS)
		return hsw_stateless_buffer(message);
	if (!hsw_bound_image(message->engine, message->thread->setup.binding_table, index, &image))
		return buffer;
	buffer.base = image.base;
	buffer.size = image.type == SURFTYPE_BUFFER || image.type == SURFTYPE_STRBUF
			      ? (uint64_t)image.width * image.pitch
			      : BIT64(32);
	return buffer;
}

uint32_t hsw_buffer_read(const struct buffer *buffer, uint32_t offset, unsigned bytes)
{
	uint32_t value = 0;

	if ((uint64_t)offset + bytes > buffer->size)
		return 0;
	if (!buffer->shared) {
		hsw_read(buffer->pages, buffer->base + offset, &value, bytes);
		return value;
	}
	for (unsigned i = 0; i < bytes; i++)
		value |= (uint32_t)buffer->shared[(buffer->base + offset + i) % SHARED_BYTES]
			 << 8 * i;
	return value;
}

void hsw_buffer_write(const struct buffer *buffer, uint32_t offset, unsigned bytes, uint32_t value)
{
	if ((uint64_t)offset + bytes > buffer->size)
		return;
	if (!buffer->shared) {
		hsw_write(buffer->pages, buffer->base + offset, &value, bytes);
		return;
	}
	for (unsigned i = 0; i < bytes; i++)
		buffer->shared[(buffer->base + offset + i) % SHARED_BYTES] =
			(uint8_t)(value >> 8 * i);
}
