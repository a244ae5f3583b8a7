#include "vmm/devices/virtio/block_job.h"

bool block_reply(struct virtqueue_chain *chain, enum block_result result)
{
	const uint8_t byte = (uint8_t)result;

	/* The driver is told how much was written from the start on, so a gap ends the count. */
	if (chain->reply.left > 1)
		chain->reply_size -= chain->reply.left;
	return virtqueue_write(&chain->reply, NULL, chain->reply.left - 1) &&
	       virtqueue_write(&chain->reply, &byte, 1);
}

struct block_job *block_job_begin(struct virtio_block *block, struct virtqueue_chain *chain,
				  struct block_work work)
{
	unsigned index = (unsigned)__builtin_ctzll(~(uint64_t)block->busy_jobs);

	if (index == block->job_count) {
		block->stalled = true;
		return NULL;
	}

	struct block_job *job = &block->jobs[index];

	block->busy_jobs |= BIT(index);
	job->block = block;
	job->work = work;
	virtqueue_keep(chain, &job->chain);
	return job;
}

void block_job_end(struct block_job *job, enum block_result result)
{
	struct virtio_block *block = job->block;

	block->busy_jobs &= ~BIT(job - block->jobs);
	if (block->device.resetting)
		return;
	block_reply(&job->chain, result);
	virtio_finish(&block->device, 0, &job->chain);
	if (block->stalled)
		virtio_wake(&block->device);
	block->stalled = false;
}
