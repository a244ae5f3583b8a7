/* Requests to a disk that is a module. They are copies, made at once unless they are very long. */
#include "vmm/devices/disk.h"
#include "vmm/devices/virtio/block_job.h"

#define BUFFER_SIZE_MAX	 (32 * KIB)
#define BUFFER_COUNT_MAX 32
#define AT_ONCE_MAX	 (BUFFER_SIZE_MAX * BUFFER_COUNT_MAX)

/*
 * UEFI firmware ignores those limits, and then polls with no exit in which to carry on. So the boot
 * CPU makes such a copy in steps, and after each rests for several times as long.
 */
#define STEP_SIZE     (256 * KIB)
#define REST_PER_STEP 9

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

static bool copy(struct virtio_block *block, struct virtqueue_chain *chain, struct block_work *work,
		 uint64_t size)
{
	for (uint64_t end = work->offset + size, part; work->offset < end;
	     work->offset += part, work->size -= part) {
		part = MIN(end - work->offset, DISK_BLOCK_SIZE - work->offset % DISK_BLOCK_SIZE);
		if (work->operation == DRIVE_READ
			    ? !virtqueue_write(&chain->reply,
					       disk_to_read(block->disk, work->offset), part)
			    : !write_part(block, &chain->request, work->offset, part))
			return false;
	}
	return true;
}

static void carry_on(struct timer *timer)
{
	struct virtio_block *block = container_of(timer, struct virtio_block, timer);
	struct block_job *job = block->jobs;
	uint64_t began = time_now();

	spin_guard(&block->device.vm->device_lock);
	if (!block->busy_jobs)
		return;
	if (!copy(block, &job->chain, &job->work, MIN(job->work.size, STEP_SIZE)))
		block_job_end(job, BLOCK_ERROR);
	else if (!job->work.size)
		block_job_end(job, BLOCK_OK);
	else
		timer_set(timer, time_now() + REST_PER_STEP * (time_now() - began));
}

bool block_module_serve(struct virtio_block *block, struct virtqueue_chain *chain,
			struct block_work work)
{
	if (work.size <= AT_ONCE_MAX)
		return block_reply(chain,
				   copy(block, chain, &work, work.size) ? BLOCK_OK : BLOCK_ERROR);
	if (!block_job_begin(block, chain, work))
		return false;
	timer_set(&block->timer, 0);
	return true;
}

void block_module_describe(struct virtio_block *block)
{
	block->kind.features |= BLOCK_FEATURE_BUFFER_SIZE_MAX | BLOCK_FEATURE_BUFFER_COUNT_MAX;
	block->config = (struct virtio_block_config){
		.sectors = align_up(disk_size(block->disk), BLOCK_SECTOR_SIZE) / BLOCK_SECTOR_SIZE,
		.buffer_size_max = BUFFER_SIZE_MAX,
		.buffer_count_max = BUFFER_COUNT_MAX,
		.block_size = BLOCK_SECTOR_SIZE,
	};
	block->job_count = 1;
	timer_init(&block->timer, carry_on);
}
