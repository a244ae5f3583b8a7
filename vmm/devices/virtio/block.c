#include "vmm/devices/virtio/block.h"

#include "arch/x86/memory.h"
#include "vmm/config/disk_name.h"
#include "vmm/devices/virtio/block_job.h"
#include "vmm/devices/volume.h"

#define SERIAL_SIZE 20

enum request_type {
	REQUEST_READ,
	REQUEST_WRITE,
	REQUEST_FLUSH = 4,
	REQUEST_SERIAL = 8,
	REQUEST_DISCARD = 11,
};

struct request_header {
	uint32_t type;
	uint32_t reserved;
	uint64_t sector;
};

struct discard_range {
	uint64_t sector;
	uint32_t sector_count;
	uint32_t flags;
};

/* It is the label, the drive's serial number or the file's name, cut to what there is room for. */
static bool tell_serial(const struct virtio_block *block, struct virtqueue_chain *chain)
{
	struct disk_name disk = disk_name_read(block->device.vm->config.disks[block->index]);
	char serial[SERIAL_SIZE] = {0};

	for (const char *next = disk.name; !block->volume && *next; next++)
		if (*next == '/')
			disk.name = next + 1;
	memcpy(serial, disk.name, MIN(strlen(disk.name), sizeof(serial)));
	return virtqueue_write(&chain->reply, serial, MIN(sizeof(serial), chain->reply.left - 1)) &&
	       block_reply(chain, BLOCK_OK);
}

static bool carry_out(struct virtio_block *block, struct virtqueue_chain *chain,
		      enum drive_operation operation, uint64_t sector, uint64_t size)
{
	const struct block_work work = {operation, sector * BLOCK_SECTOR_SIZE, size};
	bool changes = operation == DRIVE_WRITE || operation == DRIVE_DISCARD;

	if (!range_within(sector, size / BLOCK_SECTOR_SIZE, 0, block->config.sectors) ||
	    (work.offset | size) % block->config.block_size ||
	    (changes && block->index == VM_CDROM))
		return block_reply(chain, BLOCK_ERROR);
	return block->volume ? block_volume_serve(block, chain, work)
			     : block_module_serve(block, chain, work);
}

static bool discard(struct virtio_block *block, struct virtqueue_chain *chain)
{
	struct discard_range range;

	if (!(block->kind.features & BLOCK_FEATURE_DISCARD))
		return block_reply(chain, BLOCK_UNSUPPORTED);
	if (!virtqueue_read(&chain->request, &range, sizeof(range)) || chain->request.left ||
	    range.sector_count > block->config.discard_sectors_max)
		return block_reply(chain, BLOCK_ERROR);
	if (range.flags)
		return block_reply(chain, BLOCK_UNSUPPORTED);
	return carry_out(block, chain, DRIVE_DISCARD, range.sector,
			 (uint64_t)range.sector_count * BLOCK_SECTOR_SIZE);
}

static bool serve(struct virtio *device, unsigned queue, struct virtqueue_chain *chain)
{
	struct virtio_block *block = container_of(device, struct virtio_block, device);
	struct request_header header;

	if (chain->reply.left == 0) {
		device->queues[queue].fault = "a request has no room for its result";
		return false;
	}
	if (!virtqueue_read(&chain->request, &header, sizeof(header)))
		return block_reply(chain, BLOCK_ERROR);
	switch (header.type) {
	case REQUEST_READ:
		return carry_out(block, chain, DRIVE_READ, header.sector, chain->reply.left - 1);
	case REQUEST_WRITE:
		return carry_out(block, chain, DRIVE_WRITE, header.sector, chain->request.left);
	case REQUEST_FLUSH:
		return carry_out(block, chain, DRIVE_FLUSH, 0, 0);
	case REQUEST_SERIAL:
		return tell_serial(block, chain);
	case REQUEST_DISCARD:
		return discard(block, chain);
	default:
		return block_reply(chain, BLOCK_UNSUPPORTED);
	}
}

static bool abandon(struct virtio *device)
{
	struct virtio_block *block = container_of(device, struct virtio_block, device);

	/* What a drive has begun must run to its end. A copy can stop anywhere. */
	if (block->volume)
		drive_cancel(&block->volume->client);
	else
		block->busy_jobs = 0;
	return !block->busy_jobs;
}

static const struct virtio_kind kind = {
	.name = "disk",
	.id = 2,
	.class_code = 0x018000,
	.queue_count = 1,
	.serve = serve,
	.abandon = abandon,
};

static enum vpci_slot slot_of(unsigned index)
{
	if (index == VM_CDROM)
		return VPCI_SLOT_CDROM;
	return index ? VPCI_SLOT_DISK2 + (index - 1) : VPCI_SLOT_DISK;
}

bool virtio_block_add(struct virtio_block *block, unsigned index, struct vpci_bus *bus,
		      struct error *error)
{
	block->index = index;
	block->disk = bus->vm->disks[index];
	block->volume = bus->vm->volumes[index];
	block->kind = kind;
	block->kind.slot = slot_of(index);
	block->kind.features = index == VM_CDROM ? BLOCK_FEATURE_READ_ONLY : 0;
	if (block->disk)
		block_module_describe(block);
	if (block->disk || block_volume_connect(block))
		block->jobs = memory_alloc(block->job_count * sizeof(*block->jobs));
	if (!block->jobs)
		return failure(error, "not enough memory for its disks' requests");
	return virtio_add(&block->device, &block->kind, SPAN(&block->config, sizeof(block->config)),
			  bus, error);
}

bool virtio_block_quiesce(struct virtio_block *block)
{
	if (!block->device.vm)
		return true;
	spin_guard(&block->device.vm->device_lock);
	return virtio_reset(&block->device);
}

void virtio_block_remove(struct virtio_block *block)
{
	if (block->disk)
		timer_set(&block->timer, TIME_NEVER);
	if (block->volume)
		block_volume_disconnect(block);
	memory_free(block->jobs, block->job_count * sizeof(*block->jobs));
}
