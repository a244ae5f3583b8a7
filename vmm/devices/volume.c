#include "vmm/devices/volume.h"

#include "arch/x86/memory.h"
#include "drivers/pci.h"
#include "lib/string.h"
#include "vmm/config/disk_name.h"

#define PARTITION_SECTOR_SIZE 512
#define RESERVATIONS_MAX      128

static struct list volumes = LIST_EMPTY(volumes);

/* Each is for a drive, or for a controller if it has no serial number. */
static struct reservation {
	char serial[DRIVE_SERIAL_MAX];
	uint16_t controller;
	char owner[VM_NAME_MAX];
} reservations[RESERVATIONS_MAX];
static size_t reservation_count;

static void reserve(const char *serial, uint16_t controller, const char *owner)
{
	for (size_t i = 0; i < reservation_count; i++)
		if (same_word(reservations[i].serial, serial) &&
		    reservations[i].controller == controller)
			return;
	if (reservation_count == RESERVATIONS_MAX || strlen(serial) >= DRIVE_SERIAL_MAX)
		return;

	struct reservation *reservation = &reservations[reservation_count++];

	memcpy(reservation->serial, serial, strlen(serial) + 1);
	memcpy(reservation->owner, owner, VM_NAME_MAX);
	reservation->controller = controller;
}

void volume_reserve(const struct vm_config *config)
{
	for (unsigned i = 0; i < VM_DISKS; i++) {
		struct disk_name disk = disk_name_read(config->disks[i]);

		if (disk.source == DISK_DRIVE)
			reserve(disk.name, 0, config->name);
	}
	for (unsigned i = 0; i < config->pci_count; i++)
		if (pci_class(config->pci[i]) >> 8 == PCI_BASE_CLASS_STORAGE)
			reserve("", config->pci[i], config->name);
}

static bool names_drive(const struct vm_config *config, const struct drive *drive)
{
	for (unsigned i = 0; i < VM_DISKS; i++) {
		struct disk_name disk = disk_name_read(config->disks[i]);

		if (disk.source == DISK_DRIVE && same_word(disk.name, drive->serial))
			return true;
	}
	return false;
}

const char *volume_reserved_for(const struct drive *drive)
{
	for (const struct reservation *at = reservations; at < reservations + reservation_count;
	     at++)
		if (*at->serial ? same_word(at->serial, drive->serial)
				: at->controller == drive->controller)
			return at->owner;
	vm_for_each(vm)
		if (names_drive(&vm->config, drive))
			return vm->config.name;

	/* When the table is full, any drive may be one that it had no room for. */
	return reservation_count == RESERVATIONS_MAX ? "some VM" : NULL;
}

/* What a name matches. A match in the same letter case beats any number of others. */
struct search {
	const char *name;
	bool exact;
	unsigned count;
	struct drive *drive;
	struct gpt_partition partition; /* zero for a whole drive */
	const struct drive *other_drive;
	unsigned other_partition;

	struct error hint; /* about a drive that was passed over */
};

static void consider(struct search *search, const char *name, struct drive *drive,
		     const struct gpt_partition *partition)
{
	bool exact = !strcmp(name, search->name);

	if (!same_word(name, search->name) || exact < search->exact)
		return;
	search->count = exact > search->exact ? 1 : search->count + 1;
	search->exact = exact;
	search->other_drive = search->drive;
	search->other_partition = search->partition.number;
	search->drive = drive;
	search->partition = *partition;
}

static void search_labels(struct search *search, struct drive *drive)
{
	struct gpt_partition partition;
	struct error fault;

	if (volume_reserved_for(drive)) {
		error_set(&search->hint, "drive %s is not searched, since it is given whole to %s",
			  drive->serial, volume_reserved_for(drive));
		return;
	}

	if (drive->unusable)
		return;

	const struct gpt *table = drive_table(drive, &fault);

	if (!table->entry_count && !table->absent)
		error_set(&search->hint, "on drive %s, %s", drive->serial, fault.text);
	for (uint32_t index = 0; index < table->entry_count; index++)
		if (gpt_partition(table, index, &partition))
			consider(search, partition.label, drive, &partition);
}

static bool find_partition(struct search *search, struct error *error)
{
	for (size_t i = 0; drive_at(i); i++)
		search_labels(search, drive_at(i));
	if (!search->count)
		return failure(error, "no partition has that label; %s", search->hint.text);
	if (search->count > 1)
		return failure(
			error,
			"partition %u of drive %s and partition %u of drive %s both have that label",
			search->other_partition, search->other_drive->serial,
			search->partition.number, search->drive->serial);
	return gpt_check(drive_table(search->drive, error), &search->partition, error) ||
	       failure(error, "partition %u of drive %s %s", search->partition.number,
		       search->drive->serial, error->text);
}

static bool find_drive(struct search *search, struct error *error)
{
	for (size_t i = 0; drive_at(i); i++)
		consider(search, drive_at(i)->serial, drive_at(i),
			 &(struct gpt_partition){.blocks = drive_at(i)->blocks});
	if (!search->count)
		return failure(error, "no drive has that serial number; %s", search->hint.text);
	if (search->count > 1)
		return failure(error, "%u drives have that serial number", search->count);
	return !search->drive->unusable || failure(error, "%s", search->drive->unusable);
}

static bool check_free(const struct drive_client *wanted, struct error *error)
{
	list_for_each(volume, &volumes, struct volume, link) {
		const struct drive_client *open = &volume->client;

		if (open->drive != wanted->drive || (open->read_only && wanted->read_only) ||
		    open->first >= wanted->first + wanted->blocks ||
		    wanted->first >= open->first + open->blocks)
			continue;
		return failure(error, "%s is using %s", volume->owner->config.name,
			       open->blocks < wanted->blocks ? "a partition on it" : "it");
	}
	return true;
}

static struct volume *find_and_open(const struct vm *vm, unsigned index, struct error *error)
{
	struct disk_name disk = disk_name_read(vm->config.disks[index]);
	struct search search = {.name = disk.name};
	bool whole = disk.source == DISK_DRIVE;

	drives_find();
	error_set(&search.hint, "%s",
		  drives_are_hidden() ? "set the SATA mode to AHCI in the firmware's set-up"
		  : drive_at(0)	      ? "'drives' lists them"
				      : "no SATA drive was found");
	if (!(whole ? find_drive(&search, error) : find_partition(&search, error)))
		return NULL;

	const struct drive_client client = {
		.drive = search.drive,
		.first = search.partition.first,
		.blocks = search.partition.blocks,
		.read_only = index == VM_CDROM,
	};

	if (!check_free(&client, error))
		return NULL;

	struct volume *volume = memory_alloc(sizeof(*volume));

	if (!volume) {
		error_set(error, "not enough memory");
		return NULL;
	}
	volume->owner = vm;
	volume->client = client;
	volume->sector_size = whole ? search.drive->block_size : PARTITION_SECTOR_SIZE;
	list_append(&volumes, &volume->link);
	drive_join(&volume->client);
	return volume;
}

struct volume *volume_open(const struct vm *vm, unsigned disk, struct error *error)
{
	struct volume *volume = find_and_open(vm, disk, error);

	if (!volume)
		error_set(error, "%.44s: %s", vm->config.disks[disk], error->text);
	return volume;
}

void volume_close(struct volume *volume)
{
	if (!volume)
		return;
	drive_leave(&volume->client);
	list_remove(&volume->link);
	memory_free(volume, sizeof(*volume));
}

const struct vm *volume_user(const struct drive *drive, uint64_t first, uint64_t blocks)
{
	list_for_each(volume, &volumes, struct volume, link)
		if (volume->client.drive == drive && volume->client.first == first &&
		    volume->client.blocks == blocks)
			return volume->owner;
	return NULL;
}
