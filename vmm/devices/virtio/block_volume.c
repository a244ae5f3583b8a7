/*
 * Requests to a volume. The drive moves data straight to and from the guest's pages, a part at a
 * time, and each part's end starts the next, so that firmware which only polls is served too.
 *
 * A drive cannot take an odd address, nor less than one of its blocks. Such a request goes through
 * a bounce buffer. It runs with no other beside it, since writing part of a block means reading
 * the block first, and nothing may change the block in between.
 */
#include "arch/x86/memory.h"
#include "vmm/devices/virtio/block_job.h"
#include "vmm/devices/volume.h"

#define JOB_COUNT   32
#define BOUNCE_SIZE (64 * KIB)

/* A buffer becomes two segments where it crosses from one large page of the guest's to the next. */
#define BUFFER_COUNT_MAX (DRIVE_SEGMENTS_MAX / 2)

static struct drive *drive_of(const struct virtio_block *block)
{
	return block->volume->client.drive;
}

static void part_done(struct drive_request *command, bool succeeded);

/* The bytes are whole blocks of the drive's. */
static void submit(struct block_job *job, enum drive_operation operation, uint64_t offset,
		   uint64_t size)
{
	uint32_t block_size = drive_of(job->block)->block_size;

	job->command.operation = operation;
	job->command.block = offset / block_size;
	job->command.count = (uint32_t)(size / block_size);
	job->command.done = part_done;
	drive_submit(&job->block->volume->client, &job->command);
}

static bool add_segment(void *context, void *host, uint32_t size)
{
	struct drive_request *command = context;

	if (command->segment_count == DRIVE_SEGMENTS_MAX)
		return false;
	command->segments[command->segment_count++] =
		(struct drive_segment){memory_to_hpa(host), size};
	return true;
}

static bool submit_direct(struct block_job *job)
{
	job->part = MIN(job->work.size, DRIVE_TRANSFER_MAX);
	job->command.segment_count = 0;
	if (!virtqueue_locate(block_data(&job->chain, &job->work), job->part, add_segment,
			      &job->command))
		return false;
	submit(job, job->work.operation, job->work.offset, job->part);
	return true;
}

/* Where in the bounce buffer the guest's bytes begin. */
static uint64_t bounce_lead(const struct block_job *job)
{
	return job->work.offset % drive_of(job->block)->block_size;
}

static uint64_t bounce_span(const struct block_job *job)
{
	return align_up(bounce_lead(job) + job->part, drive_of(job->block)->block_size);
}

/* A write first takes the guest's bytes in, over whatever was read. */
static bool submit_bounced(struct block_job *job, enum drive_operation operation)
{
	uint8_t *bounce = job->block->bounce;

	if (operation == DRIVE_WRITE &&
	    !virtqueue_read(&job->chain.request, bounce + bounce_lead(job), job->part))
		return false;
	job->command.segment_count = 0;
	add_segment(&job->command, bounce, (uint32_t)bounce_span(job));
	submit(job, operation, job->work.offset - bounce_lead(job), bounce_span(job));
	return true;
}

/* False if the guest's buffers will not do. */
static bool begin_part(struct block_job *job)
{
	const struct block_work *work = &job->work;

	if (work->operation == DRIVE_FLUSH || work->operation == DRIVE_DISCARD) {
		job->part = work->size;
		submit(job, work->operation, work->offset, work->size);
		return true;
	}
	if (!job->block->bouncing)
		return submit_direct(job);
	job->part = MIN(work->size, BOUNCE_SIZE - bounce_lead(job));
	return submit_bounced(job, bounce_span(job) == job->part ? work->operation : DRIVE_READ);
}

static bool end_part(struct block_job *job)
{
	struct virtio_block *block = job->block;
	struct block_work *work = &job->work;
	bool delivered = true;

	if (work->operation == DRIVE_READ && block->bouncing)
		delivered = virtqueue_write(&job->chain.reply, block->bounce + bounce_lead(job),
					    job->part);
	else if (work->operation == DRIVE_READ)
		virtqueue_written(&job->chain.reply, job->part);
	else if (work->operation == DRIVE_WRITE && !block->bouncing)
		delivered = virtqueue_read(&job->chain.request, NULL, job->part);
	work->offset += job->part;
	work->size -= job->part;
	return delivered;
}

static void end_job(struct block_job *job, enum block_result result)
{
	job->block->bouncing = false;
	block_job_end(job, result);
}

/* False if the job has failed. */
static bool carry_on(struct block_job *job)
{
	struct block_work *work = &job->work;

	/* That was the read which comes before writing part of a block. */
	if (job->command.operation != work->operation)
		return submit_bounced(job, DRIVE_WRITE);
	if (!end_part(job))
		return false;
	if (work->size)
		return begin_part(job);

	/* A driver that knows nothing of flushing, such as a BIOS, is owed lasting writes. */
	if (work->operation == DRIVE_WRITE &&
	    !(job->block->device.accepted[0] & BLOCK_FEATURE_FLUSH)) {
		work->operation = DRIVE_FLUSH;
		return begin_part(job);
	}
	end_job(job, BLOCK_OK);
	return true;
}

static void part_done(struct drive_request *command, bool succeeded)
{
	struct block_job *job = container_of(command, struct block_job, command);
	struct virtio *device = &job->block->device;

	spin_guard(&device->vm->device_lock);
	if (!succeeded || device->resetting || !carry_on(job))
		end_job(job, BLOCK_ERROR);
}

static bool needs_bounce(struct virtio_block *block, struct virtqueue_chain *chain,
			 const struct block_work *work)
{
	if (work->operation != DRIVE_READ && work->operation != DRIVE_WRITE)
		return false;
	return (work->offset | work->size) % drive_of(block)->block_size ||
	       !virtqueue_is_even(block_data(chain, work), work->size);
}

bool block_volume_serve(struct virtio_block *block, struct virtqueue_chain *chain,
			struct block_work work)
{
	/* Only the drive's blocks that are wholly inside the range can be discarded. */
	if (work.operation == DRIVE_DISCARD) {
		uint64_t end = align_down(work.offset + work.size, drive_of(block)->block_size);

		work.offset = align_up(work.offset, drive_of(block)->block_size);
		work.size = end - MIN(work.offset, end);
	}
	if (!work.size && work.operation != DRIVE_FLUSH)
		return block_reply(chain, BLOCK_OK);

	bool bounces = needs_bounce(block, chain, &work);

	if (block->busy_jobs && (bounces || block->bouncing)) {
		block->stalled = true;
		return false;
	}

	struct block_job *job = block_job_begin(block, chain, work);

	if (!job)
		return false;
	block->bouncing = bounces;
	if (!begin_part(job))
		end_job(job, BLOCK_ERROR);
	return true;
}

static void describe(struct virtio_block *block)
{
	const struct volume *volume = block->volume;
	const struct drive *drive = drive_of(block);
	uint32_t blocks_in_physical = drive->physical_size / volume->sector_size;
	uint64_t start = volume->client.first * drive->block_size + drive->physical_shift;

	block->kind.features |= BLOCK_FEATURE_BUFFER_COUNT_MAX | BLOCK_FEATURE_BLOCK_SIZE |
				BLOCK_FEATURE_FLUSH | BLOCK_FEATURE_TOPOLOGY;
	if (drive->can_discard && !volume->client.read_only)
		block->kind.features |= BLOCK_FEATURE_DISCARD;
	block->config = (struct virtio_block_config){
		.sectors = volume_size(volume) / BLOCK_SECTOR_SIZE,
		.buffer_count_max = BUFFER_COUNT_MAX,
		.block_size = volume->sector_size,
		.physical_block_shift = (uint8_t)__builtin_ctz(blocks_in_physical),
		.first_aligned_block =
			(uint8_t)(-start % drive->physical_size / volume->sector_size),
		.least_good_blocks = (uint16_t)blocks_in_physical,
		.discard_sectors_max = DRIVE_DISCARD_MAX / BLOCK_SECTOR_SIZE,
		.discard_ranges_max = 1,
		.discard_alignment = drive->physical_size / BLOCK_SECTOR_SIZE,
	};
	block->job_count = JOB_COUNT;
}

bool block_volume_connect(struct virtio_block *block)
{
	describe(block);
	block->bounce = memory_alloc(BOUNCE_SIZE);
	return block->bounce &&
	       drive_grant(drive_of(block), memory_to_hpa(block->bounce), BOUNCE_SIZE);
}

void block_volume_disconnect(struct virtio_block *block)
{
	if (!block->bounce)
		return;
	drive_revoke(drive_of(block), memory_to_hpa(block->bounce), BOUNCE_SIZE);
	memory_free(block->bounce, BOUNCE_SIZE);
}
