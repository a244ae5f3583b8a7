/* Every setting, for the configuration file and the console alike. */
#pragma once

#include "vmm/config/config.h"

enum key {
	KEY_KERNEL,
	KEY_INITRD,
	KEY_DISK,
	KEY_DISK_CHANGES,
	KEY_CMDLINE,
	KEY_MEMORY,
	KEY_CPUS,
	KEY_AUTOSTART,
	KEY_NETWORK,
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

/* The file that KEY_KERNEL, KEY_INITRD or KEY_DISK names. NULL for none, or for another key. */
const char *vm_config_file(const struct vm_config *config, enum key key);

static inline bool vm_config_has(const struct vm_config *config, enum key key)
{
	return config->given & BIT(key);
}
