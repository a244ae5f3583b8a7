/*
 * The device's side of a split virtqueue. Everything in it is the guest's and may change at any
 * moment, so each field is read once, and a chain is copied before it is used.
 */
#pragma once

#include "vmm/memory/guest_memory.h"

#define VIRTQUEUE_SIZE_MAX 256

struct virtqueue {
	struct guest_memory *memory;

	/* As the driver set them. The size is a power of two. */
	uint16_t size;
	bool enabled;
	gpa_t descriptors;
	gpa_t available;
	gpa_t used;

	uint16_t next_available;
	uint16_t next_used;
	const char *fault; /* the rule that the driver broke, which ends the queue's work */
};

struct virtqueue_buffer {
	gpa_t address;
	uint32_t size;
};

/* The part of a chain that the device reads, or the part that it writes. */
struct virtqueue_stream {
	struct virtqueue *queue;
	struct virtqueue_buffer *buffer;
	uint64_t left;
};

struct virtqueue_chain {
	uint16_t head;
	uint16_t buffer_count;
	bool kept;
	uint64_t reply_size;
	struct virtqueue_stream request;
	struct virtqueue_stream reply;
	struct virtqueue_buffer buffers[VIRTQUEUE_SIZE_MAX];
};

/* Copies the next chain, which stays the next until it is taken. False if there is none. */
MUST_CHECK bool virtqueue_peek(struct virtqueue *queue, struct virtqueue_chain *chain);

static inline void virtqueue_take(struct virtqueue *queue)
{
	queue->next_available++;
}

/* For a chain that will be finished later: marks it as kept, and copies it as far as it has got. */
void virtqueue_keep(struct virtqueue_chain *chain, struct virtqueue_chain *copy);

/* Hands a chain back, claiming reply_size bytes of the reply, less what is left of it. */
void virtqueue_finish(struct virtqueue *queue, const struct virtqueue_chain *chain);

bool virtqueue_wants_interrupt(struct virtqueue *queue);

/* False if less is left, or if a buffer is not RAM, which is a fault. NULL skips. */
bool virtqueue_read(struct virtqueue_stream *stream, void *data, size_t size);
bool virtqueue_write(struct virtqueue_stream *stream, const void *data, size_t size);

/* The rest is for hardware that moves the stream's next bytes itself. There must be that many. */

/* Whether they lie at even addresses, in pieces of even size. */
bool virtqueue_is_even(const struct virtqueue_stream *stream, uint64_t size);

/* Tells where they are on the host, piece by piece. False if that is refused, or after a fault. */
bool virtqueue_locate(const struct virtqueue_stream *stream, uint64_t size,
		      bool (*add)(void *context, void *host, uint32_t size), void *context);

/* Moves past bytes that were located, and that the hardware has now written. */
void virtqueue_written(struct virtqueue_stream *stream, uint64_t size);
