/* What a configuration file says, once it is read. */
#pragma once

#include "gvt/gvt.h"

#define VM_MAX	       64
#define VM_NAME_MAX    32
#define VM_CPUS_MAX    16
#define VM_PCI_MAX     8
#define VM_FILE_MAX    256
#define VM_CMDLINE_MAX 2048
#define VM_MAC_SIZE    6

/* Four disks, and then the cdrom. */
#define VM_DISKS 5
#define VM_CDROM 4

enum firmware {
	FIRMWARE_NONE, /* the hypervisor loads a kernel itself */
	FIRMWARE_BIOS,
	FIRMWARE_UEFI,
};

struct hypervisor_config {
	bool mitigations;
	struct gvt_options gpu;
	char display[VM_NAME_MAX]; /* empty when not given */
};

/* File names are empty when not given. */
struct vm_config {
	char name[VM_NAME_MAX];
	uint32_t given; /* a bit for each enum key that has not been left to its default */
	char kernel[VM_FILE_MAX];
	char initrd[VM_FILE_MAX];
	enum firmware firmware;
	char disks[VM_DISKS][VM_FILE_MAX]; /* see disk_name.h */
	char cmdline[VM_CMDLINE_MAX];
	uint64_t memory;       /* a whole number of large pages */
	uint64_t disk_changes; /* the same; set aside for what the guest writes to a module disk */
	unsigned cpus;
	bool autostart;
	char after[VM_NAME_MAX]; /* the VM that starts before it, and shuts down after it */
	bool network;
	uint8_t mac[VM_MAC_SIZE]; /* all zero when not given */

	/* Roles. */
	bool uplink;
	bool input;

	bool gpu;
	uint64_t aperture;
	uint64_t graphics_memory;
	unsigned fences;
	unsigned width; /* 0 for no monitor */
	unsigned height;
	unsigned weight;
	unsigned cap_percent;

	unsigned pci_count;
	uint16_t pci[VM_PCI_MAX]; /* bus << 8 | device << 3 | function */
};

static inline struct gvt_share vm_config_share(const struct vm_config *config)
{
	return (struct gvt_share){config->aperture, config->graphics_memory, config->fences};
}
