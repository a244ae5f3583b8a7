/* What virtio-blk's files share. Everything here runs under the device lock. */
#pragma once

#include "drivers/ahci/drive.h"
#include "vmm/devices/virtio/block.h"

#define BLOCK_SECTOR_SIZE 512

#define BLOCK_FEATURE_BUFFER_SIZE_MAX  BIT(1)
#define BLOCK_FEATURE_BUFFER_COUNT_MAX BIT(2)
#define BLOCK_FEATURE_READ_ONLY	       BIT(5)
#define BLOCK_FEATURE_BLOCK_SIZE       BIT(6)
#define BLOCK_FEATURE_FLUSH	       BIT(9)
#define BLOCK_FEATURE_TOPOLOGY	       BIT(10)
#define BLOCK_FEATURE_DISCARD	       BIT(13)

enum block_result {
	BLOCK_OK,
	BLOCK_ERROR,
	BLOCK_UNSUPPORTED,
};

/* What is left to do of a request. The bytes are known to be on the disk. */
struct block_work {
	enum drive_operation operation;
	uint64_t offset;
	uint64_t size;
};

struct block_job {
	struct virtio_block *block;
	struct block_work work;
	struct virtqueue_chain chain;

	/* For a volume: the part that the drive has, and how many bytes of the work that is. */
	uint64_t part;
	struct drive_request command;
};

/* block_job.c */

/* Puts the result in the reply's last byte. False if the queue is broken. */
bool block_reply(struct virtqueue_chain *chain, enum block_result result);

/* Keeps the chain. NULL if no job is free, and the queue is then served again when one is. */
struct block_job *block_job_begin(struct virtio_block *block, struct virtqueue_chain *chain,
				  struct block_work work);
void block_job_end(struct block_job *job, enum block_result result);

static inline struct virtqueue_stream *block_data(struct virtqueue_chain *chain,
						  const struct block_work *work)
{
	return work->operation == DRIVE_READ ? &chain->reply : &chain->request;
}

/* block_module.c and block_volume.c. "Serve" is as in struct virtio_kind. */
void block_module_describe(struct virtio_block *block);
bool block_module_serve(struct virtio_block *block, struct virtqueue_chain *chain,
			struct block_work work);

MUST_CHECK bool block_volume_connect(struct virtio_block *block);
void block_volume_disconnect(struct virtio_block *block);
bool block_volume_serve(struct virtio_block *block, struct virtqueue_chain *chain,
			struct block_work work);
