/*
 * Volumes: the partitions and whole drives that guests have as lasting disks. On the boot CPU only.
 *
 * A guest that has a whole drive, or its controller, can write any partition table there. So such
 * a drive is never searched for labels, or that guest could pose as another's disk.
 */
#pragma once

#include "drivers/ahci/drive.h"
#include "vmm/core/vm.h"

struct volume {
	struct list link;
	const struct vm *owner;
	struct drive_client client;

	/*
	 * As the guest sees it. A partition's is always 512, which is what images and BIOSes are
	 * made for. A whole drive keeps its own, which is what its contents were made for.
	 */
	uint32_t sector_size;
};

/* Opens one of the VM's disks that is a volume. Guests may share a volume only as their cdrom. */
MUST_CHECK struct volume *volume_open(const struct vm *vm, unsigned disk, struct error *error);

/* No request may be under way. NULL is ignored. */
void volume_close(struct volume *volume);

/* The VM that has exactly these blocks open, or NULL. */
const struct vm *volume_user(const struct drive *drive, uint64_t first, uint64_t blocks);

/* Keeps every drive that these settings give whole out of the search, until the machine is reset.
 */
void volume_reserve(const struct vm_config *config);

/* The name of a VM that has the drive whole, or may have had, or is set to. NULL if there is none.
 */
const char *volume_reserved_for(const struct drive *drive);

static inline uint64_t volume_size(const struct volume *volume)
{
	return volume->client.blocks * volume->client.drive->block_size;
}
