#include "vmm/config/rules.h"

#include "lib/string.h"
#include "vmm/config/disk_name.h"

/* Labels that differ in letter case may be two partitions, so only the machine can judge those. */
static bool same_volume(const char *left, const char *right)
{
	struct disk_name first = disk_name_read(left);
	struct disk_name second = disk_name_read(right);

	return disk_name_is_volume(first) && first.source == second.source &&
	       strcmp(first.name, second.name) == 0;
}

static bool check_boot(const struct vm_config *config, enum key *blamed, struct error *error)
{
	*blamed = KEY_KERNEL;
	if (config->firmware == FIRMWARE_NONE)
		return config->kernel[0] ||
		       failure(error, "%s needs a kernel, or firmware = bios or uefi",
			       config->name);
	if (config->initrd[0] && !config->kernel[0])
		*blamed = KEY_INITRD;
	else if (vm_config_has(config, KEY_CMDLINE) && config->cmdline[0] && !config->kernel[0])
		*blamed = KEY_CMDLINE;
	else if (!config->kernel[0])
		return true;
	return failure(error, "%s has firmware, which boots what is on its disk: leave %s out",
		       config->name, key_name(*blamed));
}

static bool check_disks(const struct vm_config *config, enum key *blamed, struct error *error)
{
	for (unsigned i = 0; i < VM_DISKS; i++) {
		*blamed = key_of_disk(i);
		for (unsigned j = 0; j < i; j++)
			if (same_volume(config->disks[i], config->disks[j]))
				return failure(error, "%s names the same volume as %s",
					       key_name(*blamed), key_name(key_of_disk(j)));
	}
	return true;
}

bool rules_check_vm(const struct vm_config *config, enum key *blamed, struct error *error)
{
	if (!check_boot(config, blamed, error) || !check_disks(config, blamed, error))
		return false;
	*blamed = KEY_UPLINK;
	if (config->uplink && !config->network)
		return failure(error, "%s cannot be the uplink with network = no", config->name);
	*blamed = KEY_AFTER;
	return !same_word(config->after, config->name) ||
	       failure(error, "%s cannot start after itself", config->name);
}

static bool share_pci(const struct vm_config *config, const struct vm_config *other)
{
	for (unsigned i = 0; i < config->pci_count; i++)
		for (unsigned j = 0; j < other->pci_count; j++)
			if (config->pci[i] == other->pci[j])
				return true;
	return false;
}

bool rules_check_pair(const struct vm_config *config, const struct vm_config *other,
		      enum key *blamed, enum key *other_key, struct error *error)
{
	*blamed = *other_key = KEY_PCI;
	if (share_pci(config, other))
		return failure(error, "%s has this PCI function already", other->name);
	*blamed = *other_key = KEY_UPLINK;
	if (config->uplink && other->uplink)
		return failure(error, "%s is the uplink already", other->name);
	*blamed = *other_key = KEY_MAC;
	if (vm_config_has(config, KEY_MAC) && !memcmp(config->mac, other->mac, VM_MAC_SIZE))
		return failure(error, "%s has this address already", other->name);
	for (unsigned i = 0; i < VM_DISKS; i++) {
		for (unsigned j = 0; j < VM_DISKS; j++) {
			*blamed = key_of_disk(i);
			*other_key = key_of_disk(j);
			if (same_volume(config->disks[i], other->disks[j]) &&
			    (i != VM_CDROM || j != VM_CDROM))
				return failure(error, "%s has this volume already", other->name);
		}
	}
	return true;
}
