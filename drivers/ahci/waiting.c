/* The hypervisor's own few requests. They are rare, so the boot CPU simply waits for them. */
#include "arch/x86/memory.h"
#include "drivers/ahci/port.h"

#define REREAD_TIME (10 * SECOND)
#define FLUSHES_MAX 8

struct errand {
	struct drive_client client;
	struct drive_request request;
	bool done;
};

/* The boot CPU runs one at a time, and a request is too large for the stack. */
static struct errand errand;

static void errand_done(UNUSED struct drive_request *request, UNUSED bool succeeded)
{
	errand.done = true;
}

static void prepare(struct drive *drive, enum drive_operation operation)
{
	errand.done = false;
	errand.client =
		(struct drive_client){.drive = drive, .blocks = drive->blocks, .read_only = true};
	errand.request.operation = operation;
	errand.request.count = 0;
	errand.request.done = errand_done;
}

/* The port's time-outs see to it that this ends. */
static bool run(void)
{
	drive_join(&errand.client);
	drive_submit(&errand.client, &errand.request);
	while (!errand.done)
		port_poll(port_of(errand.client.drive));
	drive_leave(&errand.client);
	return errand.request.succeeded;
}

static bool read_blocks(void *context, uint64_t block, uint32_t count, void *buffer)
{
	struct drive *drive = context;
	struct drive_segment segment = {memory_to_hpa(buffer), count * drive->block_size};
	uint64_t pages_size = align_up(segment.size, PAGE_SIZE);

	if (!drive_grant(drive, segment.address, pages_size))
		return false;
	prepare(drive, DRIVE_READ);
	errand.request.block = block;
	errand.request.count = count;
	errand.request.segment_count = 1;
	errand.request.segments[0] = segment;

	bool succeeded = run();

	drive_revoke(drive, segment.address, pages_size);
	return succeeded;
}

/* Only a guest that has the whole drive can change the table, and then it is not used again. */
const struct gpt *drive_table(struct drive *drive, struct error *error)
{
	struct port *port = port_of(drive);
	const struct gpt_medium medium = {drive->blocks, drive->block_size, read_blocks, drive};

	/* A table that could not be read is tried again, but not so often that it holds guests up.
	 */
	if (!port->table.entry_count && !port->table.absent && time_now() >= port->next_reading) {
		if (gpt_read(&port->table, &medium, &port->table_fault) && port->table.from_backup)
			log_line("drive %s: its GPT is damaged, so the backup is used",
				 drive->serial);
		port->next_reading = time_now() + REREAD_TIME;
	}
	*error = port->table_fault;
	return &port->table;
}

/* A flush stops at a block that cannot be written, and the next one goes on from there. */
bool drive_flush(struct drive *drive)
{
	for (unsigned failures = 0; failures < FLUSHES_MAX; failures++) {
		prepare(drive, DRIVE_FLUSH);

		/* It flushes for everyone, so it is to hear of any failure. */
		errand.client.unflushed = true;
		if (run())
			return !failures;
		if (errand.request.attempts)
			break;
	}
	return false;
}

void drive_stand_by(struct drive *drive)
{
	prepare(drive, DRIVE_STANDBY);
	run();
}
