/* The data port: the shared functions through which threads read and write memory unfiltered. */
#pragma once

#include "tools/model/eu/message.h"

enum shared_function {
	SFID_NULL,
	SFID_SAMPLER = 2,
	SFID_GATEWAY,
	SFID_SAMPLER_CACHE,
	SFID_RENDER_CACHE,
	SFID_URB,
	SFID_THREAD_SPAWNER,
	SFID_CONSTANT_CACHE = 9,
	SFID_DATA_CACHE,
	SFID_PIXEL_INTERPOLATOR,
	SFID_DATA_CACHE_1,
};

/* Words of a message's header. */
#define HEADER_GLOBAL_OFFSET 2
#define HEADER_PIXEL_MASK    7

/* A run of bytes that a message names. Outside it, reads give zeros and writes are dropped. */
struct buffer {
	struct page_cache *pages;
	uint8_t *shared; /* a subslice's shared local memory, or NULL for graphics memory */
	uint32_t base;
	uint64_t size;
};

/* dataport.c */
bool hsw_data_port_message(enum shared_function function, struct message *message);
/* By binding table index, which can also mean shared local memory, or "stateless": any address. */
struct buffer hsw_message_buffer(const struct message *message);
struct buffer hsw_stateless_buffer(const struct message *message);
/* Of at most four bytes. */
uint32_t hsw_buffer_read(const struct buffer *buffer, uint32_t offset, unsigned bytes);
void hsw_buffer_write(const struct buffer *buffer, uint32_t offset, unsigned bytes, uint32_t value);

/* Each of the rest is one kind of message, and returns false for a form that it does not know. */

/* blocks.c */
bool hsw_oword_block(struct message *message, bool write);
bool hsw_unaligned_block(struct message *message, bool write);
bool hsw_dual_block(struct message *message, bool write);
bool hsw_scratch_block(struct message *message, bool write);
bool hsw_media_block(struct message *message, bool write);

/* scattered.c */
bool hsw_dword_scattered(struct message *message, bool write);
bool hsw_byte_scattered(struct message *message, bool write);
bool hsw_untyped_surface(struct message *message, bool write);
bool hsw_untyped_atomic(struct message *message, bool simd4x2);
bool hsw_typed_surface(struct message *message, bool write);
bool hsw_typed_atomic(struct message *message, bool simd4x2);
