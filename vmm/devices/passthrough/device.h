/* One function that is passed through. The VM's device lock guards it. */
#pragma once

#include "drivers/msi.h"
#include "drivers/pci.h"
#include "vmm/devices/passthrough/throttle.h"
#include "vmm/devices/vpci.h"

/* Each takes one of the host's vectors. Drivers make do with as many as they are shown. */
#define PASSTHROUGH_VECTOR_MAX 16

#define MSIX_ENTRY_SIZE 16

struct passthrough_bar {
	struct vpci_bar guest;
	struct passthrough_device *device;
	hpa_t address;
	uint64_t size;
	uint8_t *registers;

	/* The MSI-X table, if it is in this BAR. */
	uint64_t table_offset;
	uint64_t table_size;
};

/* One of MSI-X's vectors, or with no use for the last two fields, MSI's one. */
struct passthrough_vector {
	struct throttle_source source;
	struct passthrough_device *device;
	struct msi host;
	uint32_t entry[MSIX_ENTRY_SIZE / 4]; /* as the guest wrote it */
	bool pending;
};

struct passthrough_device {
	struct vpci_function guest;
	struct vm *vm;
	uint16_t address;
	struct passthrough_bar bars[PCI_BAR_COUNT];

	/* The bytes of configuration space that are the device's own, and go straight to it. */
	bool direct[PCI_CONFIG_SIZE];

	/* Capabilities are at the same offsets for the guest, and 0 if absent. */
	unsigned msi_capability;
	unsigned msix_capability;

	bool has_intx;
	bool intx_pending;
	struct throttle_source intx;
	struct passthrough_vector msi;
	uint8_t *table;
	unsigned vector_count;
	struct passthrough_vector vectors[PASSTHROUGH_VECTOR_MAX];
};

/* In this order. Destroying the interrupts is harmless at any stage. */
void passthrough_config_create(struct passthrough_device *device);
MUST_CHECK bool passthrough_bars_create(struct passthrough_device *device, struct error *error);
MUST_CHECK bool passthrough_interrupts_create(struct passthrough_device *device,
					      struct throttle *throttle, struct error *error);
void passthrough_interrupts_destroy(struct passthrough_device *device);

/* Brings the device's choice of interrupts into line with the guest's. */
void passthrough_interrupts_update(struct passthrough_device *device);

/* Lowers the guest's line if the device has lowered its own. */
void passthrough_intx_resample(struct passthrough_device *device);

/* Offsets are into the MSI-X table. */
uint64_t passthrough_table_read(const struct passthrough_device *device, uint64_t offset,
				unsigned size);
void passthrough_table_write(struct passthrough_device *device, uint64_t offset, unsigned size,
			     uint64_t value);
