/* virtio-blk, over the VM's disk. */
#pragma once

#include "vmm/devices/disk.h"
#include "vmm/devices/virtio/virtio.h"

struct virtio_block {
	struct virtio device;
	struct disk *disk;
	struct {
		uint64_t sectors;
		uint32_t buffer_size_max;
		uint32_t buffer_count_max;
	} config;
};

MUST_CHECK bool virtio_block_add(struct virtio_block *block, struct disk *disk,
				 struct vpci_bus *bus, struct error *error);
