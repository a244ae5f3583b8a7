/* Every setting, for the configuration file and the console alike. */
#pragma once

#include "vmm/config/config.h"

enum key {
	KEY_KERNEL,
	KEY_INITRD,
	KEY_FIRMWARE,
	KEY_DISK,
	KEY_DISK2,
	KEY_DISK3,
	KEY_DISK4,
	KEY_CDROM,
	KEY_DISK_CHANGES,
	KEY_CMDLINE,
	KEY_MEMORY,
	KEY_CPUS,
	KEY_AUTOSTART,
	KEY_AFTER,
	KEY_NETWORK,
	KEY_MAC,
	KEY_UPLINK,
	KEY_INPUT,
	KEY_PCI,
	KEY_GPU,
	KEY_APERTURE,
	KEY_GRAPHICS_MEMORY,
	KEY_FENCES,
	KEY_RESOLUTION,
	KEY_WEIGHT,
	KEY_CAP,
	VM_KEYS,

	KEY_MITIGATIONS = VM_KEYS,
	KEY_GPU_POLICY,
	KEY_GPU_SLICE,
	KEY_BATCH_PROTECTION,
	KEY_HANG_TIMEOUT,
	KEY_HANG_LIMIT,
	KEY_ACCEPT_RISKS,
	KEY_DISPLAY,
	KEYS,
};

_Static_assert(VM_KEYS <= 32, "vm_config.given has a bit for each key");

static inline enum key key_of_disk(unsigned index)
{
	return KEY_DISK + index;
}

/* Whether its value may be a module's name. */
static inline bool key_takes_file(enum key key)
{
	return key <= KEY_CDROM && key != KEY_FIRMWARE;
}

/* Letter case does not matter, and a dash or a space may stand for an underscore. */
MUST_CHECK bool key_find(const char *name, enum key *key, struct error *error);
const char *key_name(enum key key);
const char *key_example(enum key key);
const char *key_choice(enum key key, unsigned choice);

/* Gives every setting its default. False for a name that a VM cannot have. */
MUST_CHECK bool vm_config_init(struct vm_config *config, const char *name, struct error *error);
void hypervisor_config_init(struct hypervisor_config *config);

/* A value that is refused changes nothing. */
MUST_CHECK bool vm_config_set(struct vm_config *config, enum key key, const char *value,
			      struct error *error);
MUST_CHECK bool hypervisor_config_set(struct hypervisor_config *config, enum key key,
				      const char *value, struct error *error);

/* The module that holds a kind of firmware. NULL for FIRMWARE_NONE. */
const char *firmware_module_name(enum firmware firmware);

/* The module that a key's value calls for. NULL if it calls for none, as a volume does. */
const char *vm_config_file(const struct vm_config *config, enum key key);

static inline bool vm_config_has(const struct vm_config *config, enum key key)
{
	return config->given & BIT(key);
}
