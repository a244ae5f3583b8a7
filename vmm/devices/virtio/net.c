#include "vmm/devices/virtio/net.h"

#include "vmm/devices/addresses.h"

#define FEATURE_ADDRESS BIT(5)

enum {
	QUEUE_RECEIVE,
	QUEUE_SEND,
	QUEUE_COUNT
};

/* It comes before each frame. No offload is offered, so only the count means anything. */
struct frame_header {
	uint8_t offloads[10];
	uint16_t buffer_count;
};

/* A frame that does not fit is dropped, and the buffer goes back empty. */
static bool receive(struct virtio_net *net, struct virtqueue_stream *buffer)
{
	static const struct frame_header header = {.buffer_count = 1};
	uint8_t frame[ETHERNET_FRAME_MAX];
	size_t size = switch_receive(net->port, frame);

	if (size && sizeof(header) + size <= buffer->left &&
	    virtqueue_write(buffer, &header, sizeof(header)))
		virtqueue_write(buffer, frame, size);
	return size;
}

static void send(struct virtio_net *net, struct virtqueue_stream *buffer)
{
	struct vm *vm = net->device.vm;
	struct frame_header header;
	uint8_t frame[ETHERNET_FRAME_MAX];
	size_t size = buffer->left - sizeof(header);
	const char *refusal = "it is too long or too short";

	if (size <= sizeof(frame) && virtqueue_read(buffer, &header, sizeof(header)) &&
	    virtqueue_read(buffer, frame, size))
		refusal = switch_send(net->port, frame, size);
	if (refusal)
		log_limited(&vm->log_limit, "%s: a network frame was refused: %s", vm->config.name,
			    refusal);
}

static bool serve(struct virtio *device, unsigned queue, struct virtqueue_chain *chain)
{
	struct virtio_net *net = container_of(device, struct virtio_net, device);

	if (queue == QUEUE_RECEIVE)
		return receive(net, &chain->reply);
	send(net, &chain->request);
	return true;
}

static void set_running(struct virtio *device, bool running)
{
	switch_listen(container_of(device, struct virtio_net, device)->port, running);
}

static void frames_waiting(void *device)
{
	virtio_wake(device);
}

static const struct virtio_kind kind = {
	.name = "network card",
	.id = 1,
	.class_code = 0x020000,
	.slot = VPCI_SLOT_NETWORK,
	.features = FEATURE_ADDRESS,
	.queue_count = QUEUE_COUNT,
	.serve = serve,
	.set_running = set_running,
};

bool virtio_net_add(struct virtio_net *net, struct vpci_bus *bus, struct error *error)
{
	net->address = address_claim(bus->vm, error);
	if (!net->address)
		return false;
	net->port = switch_plug(bus->vm->id, frames_waiting, &net->device);
	if (!net->port)
		return failure(error, "not enough memory for the guest's network card");
	return virtio_add(&net->device, &kind, SPAN(&net->address, ETHERNET_ADDRESS_SIZE), bus,
			  error);
}

void virtio_net_remove(struct virtio_net *net)
{
	switch_unplug(net->port);
	if (net->address)
		address_release(net->address);
	net->address = 0;
	net->port = NULL;
}
