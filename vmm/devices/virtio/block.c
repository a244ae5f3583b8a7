#include "vmm/devices/virtio/block.h"

#define SECTOR_SIZE 512

#define FEATURE_BUFFER_SIZE_MAX	 BIT(1)
#define FEATURE_BUFFER_COUNT_MAX BIT(2)
#define BUFFER_SIZE_MAX		 (32 * KIB)
#define BUFFER_COUNT_MAX	 32

enum request_type {
	REQUEST_READ,
	REQUEST_WRITE,
	REQUEST_FLUSH = 4
};

enum result {
	RESULT_OK,
	RESULT_ERROR,
	RESULT_UNSUPPORTED
};

struct request {
	uint32_t type;
	uint32_t reserved;
	uint64_t sector;
};

static bool write_part(struct virtio_block *block, struct virtqueue_stream *from, uint64_t offset,
		       size_t size)
{
	struct vm *vm = block->device.vm;
	void *data = disk_to_write(block->disk, offset);

	if (!data)
		log_limited(&vm->log_limit,
			    "%s: a disk write failed, because disk_changes is used up",
			    vm->config.name);
	return data && virtqueue_read(from, data, size);
}

static enum result carry_out(struct virtio_block *block, struct virtqueue_chain *chain)
{
	struct request request;

	if (!virtqueue_read(&chain->request, &request, sizeof(request)))
		return RESULT_ERROR;
	if (request.type != REQUEST_READ && request.type != REQUEST_WRITE)
		return request.type == REQUEST_FLUSH ? RESULT_OK : RESULT_UNSUPPORTED;

	bool reading = request.type == REQUEST_READ;
	uint64_t size = reading ? chain->reply.left - 1 : chain->request.left;

	if (size % SECTOR_SIZE || size > BUFFER_SIZE_MAX * BUFFER_COUNT_MAX ||
	    !range_within(request.sector, size / SECTOR_SIZE, 0, block->config.sectors))
		return RESULT_ERROR;
	for (uint64_t offset = request.sector * SECTOR_SIZE, part; size;
	     offset += part, size -= part) {
		part = MIN(size, DISK_BLOCK_SIZE - offset % DISK_BLOCK_SIZE);
		if (reading ? !virtqueue_write(&chain->reply, disk_to_read(block->disk, offset),
					       part)
			    : !write_part(block, &chain->request, offset, part))
			return RESULT_ERROR;
	}
	return RESULT_OK;
}

/* The result is the reply's last byte. */
static bool serve(struct virtio *device, unsigned queue, struct virtqueue_chain *chain)
{
	if (chain->reply.left == 0) {
		device->queues[queue].fault = "a request has no room for its result";
		return false;
	}

	uint8_t result =
		(uint8_t)carry_out(container_of(device, struct virtio_block, device), chain);

	/* The driver is told how much was written from the start on, so a gap ends the count. */
	if (chain->reply.left > 1)
		chain->reply_size -= chain->reply.left;
	return virtqueue_write(&chain->reply, NULL, chain->reply.left - 1) &&
	       virtqueue_write(&chain->reply, &result, 1);
}

static const struct virtio_kind kind = {
	.name = "disk",
	.id = 2,
	.class_code = 0x018000,
	.slot = VPCI_SLOT_DISK,
	.features = FEATURE_BUFFER_SIZE_MAX | FEATURE_BUFFER_COUNT_MAX,
	.queue_count = 1,
	.serve = serve,
};

bool virtio_block_add(struct virtio_block *block, struct disk *disk, struct vpci_bus *bus,
		      struct error *error)
{
	block->disk = disk;
	block->config.sectors = align_up(disk_size(disk), SECTOR_SIZE) / SECTOR_SIZE;
	block->config.buffer_size_max = BUFFER_SIZE_MAX;
	block->config.buffer_count_max = BUFFER_COUNT_MAX;
	return virtio_add(&block->device, &kind, SPAN(&block->config, sizeof(block->config)), bus,
			  error);
}
