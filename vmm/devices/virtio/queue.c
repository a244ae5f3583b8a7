#include "vmm/devices/virtio/queue.h"

#include "lib/string.h"

#define DESCRIPTOR_HAS_NEXT BIT(0)
#define DESCRIPTOR_WRITABLE BIT(1)
#define DESCRIPTOR_INDIRECT BIT(2)

/* Both rings start with flags and an index. */
#define RING_FLAGS	  0
#define RING_INDEX	  2
#define RING_ENTRIES	  4
#define RING_NO_INTERRUPT BIT(0)

#define ANNOUNCE_STEP 512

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
		chain->buffer_count = (uint16_t)(count + 1);
		stream->left += descriptor.size;
	}
	chain->kept = false;
	chain->reply_size = chain->reply.left;
	return true;
}

bool virtqueue_peek(struct virtqueue *queue, struct virtqueue_chain *chain)
{
	uint16_t end;

	if (!queue->enabled || queue->fault ||
	    !get(queue, queue->available, RING_INDEX, &end, sizeof(end)) ||
	    end == queue->next_available)
		return false;
	if ((uint16_t)(end - queue->next_available) > queue->size)
		return broken(queue, "more chains are offered than the ring holds");
	return get(queue, queue->available,
		   RING_ENTRIES + queue->next_available % queue->size * sizeof(chain->head),
		   &chain->head, sizeof(chain->head)) &&
	       copy_chain(queue, chain);
}

void virtqueue_keep(struct virtqueue_chain *chain, struct virtqueue_chain *copy)
{
	chain->kept = true;
	memcpy(copy, chain,
	       offsetof(struct virtqueue_chain, buffers) +
		       chain->buffer_count * sizeof(*chain->buffers));
	copy->request.buffer = copy->buffers + (chain->request.buffer - chain->buffers);
	copy->reply.buffer = copy->buffers + (chain->reply.buffer - chain->buffers);
}

void virtqueue_finish(struct virtqueue *queue, const struct virtqueue_chain *chain)
{
	uint32_t entry[] = {chain->head, (uint32_t)(chain->reply_size - chain->reply.left)};

	if (queue->fault ||
	    !put(queue, queue->used, RING_ENTRIES + queue->next_used % queue->size * sizeof(entry),
		 entry, sizeof(entry)))
		return;
	queue->next_used++;
	put(queue, queue->used, RING_INDEX, &queue->next_used, sizeof(queue->next_used));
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

bool virtqueue_is_even(const struct virtqueue_stream *stream, uint64_t size)
{
	uint64_t all_bits = 0;

	for (const struct virtqueue_buffer *buffer = stream->buffer; size; buffer++) {
		uint64_t part = MIN(size, buffer->size);

		all_bits |= buffer->address.raw | part;
		size -= part;
	}
	return all_bits % 2 == 0;
}

bool virtqueue_locate(const struct virtqueue_stream *stream, uint64_t size,
		      bool (*add)(void *context, void *host, uint32_t size), void *context)
{
	for (const struct virtqueue_buffer *buffer = stream->buffer; size; buffer++) {
		for (uint64_t done = 0, part; done < buffer->size && size;
		     done += part, size -= part) {
			gpa_t address = gpa_add(buffer->address, done);
			void *host = guest_memory_at(stream->queue->memory, address);

			if (!host)
				return broken(stream->queue, "an address is not in RAM");
			part = MIN(MIN(size, buffer->size - done),
				   LARGE_PAGE_SIZE - address.raw % LARGE_PAGE_SIZE);
			if (!add(context, host, (uint32_t)part))
				return false;
		}
	}
	return true;
}

/* Hardware goes round write tracking, so its bytes are written once more for the tracker to see. */
static void announce(struct virtqueue *queue, gpa_t address, uint64_t size)
{
	uint8_t data[ANNOUNCE_STEP];

	for (uint64_t part; size; address = gpa_add(address, part), size -= part) {
		part = MIN(size, PAGE_SIZE - address.raw % PAGE_SIZE);
		if (!guest_memory_is_tracked(queue->memory, address))
			continue;
		part = MIN(part, sizeof(data));
		if (get(queue, address, 0, data, part))
			put(queue, address, 0, data, part);
	}
}

void virtqueue_written(struct virtqueue_stream *stream, uint64_t size)
{
	uint64_t left = size;

	for (const struct virtqueue_buffer *buffer = stream->buffer; left; buffer++) {
		uint64_t part = MIN(left, buffer->size);

		announce(stream->queue, buffer->address, part);
		left -= part;
	}
	transfer(stream, NULL, NULL, size);
}
