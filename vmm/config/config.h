/* What a configuration file says, once it is read. */
#pragma once

#include "gvt/gvt.h"

#define VM_MAX	       64
#define VM_NAME_MAX    32
#define VM_CPUS_MAX    16
#define VM_PCI_MAX     8
#define VM_FILE_MAX    256
#define VM_CMDLINE_MAX 2048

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
	char disk[VM_FILE_MAX];
	char cmdline[VM_CMDLINE_MAX];
	uint64_t memory;       /* a whole number of large pages */
	uint64_t disk_changes; /* the same; set aside for what the guest writes to its disk */
	unsigned cpus;
	bool autostart;
	bool network;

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
