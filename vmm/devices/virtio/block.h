/*
 * virtio-blk, over one of the VM's disks. block.c checks each request. block_module.c then copies
 * to or from a module disk, or block_volume.c hands the request to a drive.
 */
#pragma once

#include "vmm/devices/virtio/virtio.h"

struct virtio_block {
	struct virtio device;
	struct virtio_kind kind;
	unsigned index; /* among the VM's disks */

	/* It has one or the other. */
	struct disk *disk;
	struct volume *volume;

	/* As the guest reads it. Sectors are of 512 bytes, whatever the block size. */
	struct PACKED virtio_block_config {
		uint64_t sectors;
		uint32_t buffer_size_max;
		uint32_t buffer_count_max;
		uint32_t geometry;
		uint32_t block_size;
		uint8_t physical_block_shift;
		uint8_t first_aligned_block;
		uint16_t least_good_blocks;
		uint32_t best_blocks;
		uint32_t unused;
		uint32_t discard_sectors_max;
		uint32_t discard_ranges_max;
		uint32_t discard_alignment;
	} config;

	/* Requests that outlast the exit that began them. The device lock guards all this. */
	struct block_job *jobs;
	unsigned job_count;
	uint32_t busy_jobs; /* a bit for each */
	bool stalled;	    /* a request waits in the queue for a job to end */
	struct timer timer; /* carries a long copy on */
	uint8_t *bounce;    /* for what a drive cannot do in the guest's own pages */
	bool bouncing;
};

/* Takes the disk from vm->disks or vm->volumes, whose drive must then be granted the RAM. */
MUST_CHECK bool virtio_block_add(struct virtio_block *block, unsigned index, struct vpci_bus *bus,
				 struct error *error);

/* Once the vCPUs have stopped: drops what it can, and says whether no drive has a request now. */
bool virtio_block_quiesce(struct virtio_block *block);

/* After all of the VM's disks are quiet. Harmless if the record is zeroed, or adding it failed. */
void virtio_block_remove(struct virtio_block *block);
