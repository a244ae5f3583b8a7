#include "vmm/devices/virtio/queue.h"

#define DESCRIPTOR_HAS_NEXT BIT(0)
#define DESCRIPTOR_WRITABLE BIT(1)
#define DESCRIPTOR_INDIRECT BIT(2)

/* Both rings start with flags and an index. */
#define RING_FLAGS	  0
#define RING_INDEX	  2
#define RING_ENTRIES	  4
#define RING_NO_INTERRUPT BIT(0)

struct descriptor {
	uint64_t address;
	uint32_t size;
	uint16_t flags;
	uint16_t next;
};

static bool broken(struct virtqueue *queue, const char *fault)
{
	queue->fault = fault;
	return false;
}

static bool get(struct virtqueue *queue, gpa_t base, uint64_t offset, void *data, size_t size)
{
	return guest_memory_read(queue->memory, gpa_add(base, offset), data, size) ||
	       broken(queue, "an address is not in RAM");
}

static bool put(struct virtqueue *queue, gpa_t base, uint64_t offset, const void *data, size_t size)
{
	return guest_memory_write(queue->memory, gpa_add(base, offset), data, size) ||
	       broken(queue, "an address is not in RAM");
}

static bool copy_chain(struct virtqueue *queue, struct virtqueue_chain *chain)
{
	struct descriptor descriptor = {.flags = DESCRIPTOR_HAS_NEXT, .next = chain->head};
	struct virtqueue_stream *stream = &chain->request;

	chain->request = chain->reply = (struct virtqueue_stream){queue, chain->buffers, 0};
	for (unsigned count = 0; descriptor.flags & DESCRIPTOR_HAS_NEXT; count++) {
		if (count == queue->size)
			return broken(queue, "a chain loops");
		if (descriptor.next >= queue->size)
			return broken(queue, "a descriptor is beyond the table");
		if (!get(queue, queue->descriptors, descriptor.next * sizeof(descriptor),
			 &descriptor, sizeof(descriptor)))
			return false;
		if (descriptor.flags & DESCRIPTOR_INDIRECT)
			return broken(queue, "a descriptor is indirect");
		if (descriptor.flags & DESCRIPTOR_WRITABLE)
			stream = &chain->reply;
		else if (stream == &chain->reply)
			return broken(queue, "a buffer to read follows one to write");
		else
			chain->reply.buffer++;
		chain->buffers[count] =
			(struct virtqueue_buffer){GPA(descriptor.address), descriptor.size};
		stream->left += descriptor.size;
	}
	chain->reply_size = chain->reply.left;
	return true;
}

bool virtqueue_peek(struct virtqueue *queue, struct virtqueue_chain *chain)
{
	uint16_t end;

	if (!queue->enabled || queue->fault ||
	    !get(queue, queue->available, RING_INDEX, &end, sizeof(end)) || end == queue->next)
		return false;
	if ((uint16_t)(end - queue->next) > queue->size)
		return broken(queue, "more chains are offered than the ring holds");
	return get(queue, queue->available,
		   RING_ENTRIES + queue->next % queue->size * sizeof(chain->head), &chain->head,
		   sizeof(chain->head)) &&
	       copy_chain(queue, chain);
}

void virtqueue_finish(struct virtqueue *queue, const struct virtqueue_chain *chain)
{
	uint32_t entry[] = {chain->head, (uint32_t)(chain->reply_size - chain->reply.left)};

	if (queue->fault ||
	    !put(queue, queue->used, RING_ENTRIES + queue->next % queue->size * sizeof(entry),
		 entry, sizeof(entry)))
		return;
	queue->next++;
	put(queue, queue->used, RING_INDEX, &queue->next, sizeof(queue->next));
}

bool virtqueue_wants_interrupt(struct virtqueue *queue)
{
	uint16_t flags;

	/* The driver clears its flag and then looks at the index, so the order here matters too. */
	atomic_thread_fence(memory_order_seq_cst);
	return get(queue, queue->available, RING_FLAGS, &flags, sizeof(flags)) &&
	       !(flags & RING_NO_INTERRUPT);
}

static bool transfer(struct virtqueue_stream *stream, uint8_t *to, const uint8_t *from, size_t size)
{
	if (size > stream->left)
		return false;
	for (size_t done = 0; done < size;) {
		struct virtqueue_buffer *buffer = stream->buffer;
		uint32_t part = (uint32_t)MIN(size - done, buffer->size);

		if (part && to && !get(stream->queue, buffer->address, 0, to + done, part))
			return false;
		if (part && from && !put(stream->queue, buffer->address, 0, from + done, part))
			return false;
		done += part;
		stream->left -= part;
		buffer->address = gpa_add(buffer->address, part);
		buffer->size -= part;
		if (buffer->size == 0)
			stream->buffer++;
	}
	return true;
}

bool virtqueue_read(struct virtqueue_stream *stream, void *data, size_t size)
{
	return transfer(stream, data, NULL, size);
}

bool virtqueue_write(struct virtqueue_stream *stream, const void *data, size_t size)
{
	return transfer(stream, NULL, data, size);
}
