/* The command that lists drives and their partitions. */
#include "drivers/pci.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"
#include "vmm/devices/volume.h"

/* To a tenth of the largest unit that fits, rounded down. */
static void size_cell(uint64_t bytes)
{
	const char *unit = "KMGTPE";
	uint64_t scale = KIB;

	for (; bytes / scale >= KIB; scale *= KIB)
		unit++;
	table_cell("%lu.%lu%c", bytes / scale, bytes % scale * 10 / scale, *unit);
}

static void user_cell(const struct drive *drive, uint64_t first, uint64_t blocks)
{
	const struct vm *user = volume_user(drive, first, blocks);

	table_cell("%s", user ? user->config.name : "-");
}

static void partition_row(const struct drive *drive, const struct gpt *table,
			  const struct gpt_partition *partition)
{
	struct error fault = {""};
	bool sound = gpt_check(table, partition, &fault);

	table_cell(*partition->label ? "  part:%s" : "  (no label)%s", partition->label);
	size_cell(sound ? partition->blocks * drive->block_size : 0);
	user_cell(drive, partition->first, partition->blocks);
	table_cell("partition %u%s%s", partition->number, sound ? "" : " ", fault.text);
}

/* Also gives a few words on the drive's state. NULL if its table is not to be read. */
static const struct gpt *table_of(struct drive *drive, struct error *note)
{
	const struct gpt *table = NULL;

	if (drive->unusable)
		error_set(note, "%s", drive->unusable);
	else if (volume_reserved_for(drive))
		error_set(note, "given whole to %s", volume_reserved_for(drive));
	else
		table = drive_table(drive, note);
	if (table && table->entry_count)
		error_set(note, "%s",
			  table->from_backup ? "only the backup of its GPT is sound" : "GPT");
	if (drive_has_failed(drive))
		error_set(note, "it has stopped answering");
	return table;
}

static void drive_rows(struct drive *drive)
{
	struct gpt_partition partition;
	struct error note;
	const struct gpt *table = table_of(drive, &note);

	table_cell(*drive->serial ? "drive:%s" : "(no serial number)%s", drive->serial);
	size_cell(drive->blocks * drive->block_size);
	user_cell(drive, 0, drive->blocks);
	table_cell("%s%sport %u of %s; %s", drive->model, *drive->model ? " on " : "", drive->port,
		   PCI_TEXT(drive->controller), note.text);
	for (uint32_t index = 0; table && index < table->entry_count; index++)
		if (gpt_partition(table, index, &partition))
			partition_row(drive, table, &partition);
}

static bool drives(UNUSED const struct request *request, struct error *error)
{
	drives_find();
	if (!drive_at(0) && drives_are_hidden())
		return failure(error, "set the SATA mode to AHCI in the firmware's set-up");
	table_begin("VOLUME >SIZE VM _");
	for (size_t i = 0; drive_at(i); i++)
		drive_rows(drive_at(i));
	table_end();
	return true;
}

const struct command drive_commands[] = {
	{"drives", 0, drives, "Show each drive and partition, and the VM that uses it",
	 .details =
		 "A VM's disk key takes the name in the first column. The drives of a controller\n"
		 "that is passed through are not shown.\n"},
	{0},
};
