/*
 * The configuration space that a guest sees. The header and the capabilities are made up, so that
 * it cannot move, power down or reset the device, nor aim its interrupts.
 */
#include "vmm/devices/passthrough/device.h"

#define POWER_SIZE	    8
#define POWER_ABILITIES	    2
#define POWER_VERSION_3	    3
#define MSI_SIZE	    10
#define MSI_WIDE_SIZE	    4
#define MSI_MASK_SIZE	    10
#define MSIX_SIZE	    12
#define EXPRESS_SIZE	    0x3c
#define EXPRESS_FIRST_SIZE  0x14
#define EXPRESS_CONTROL_ALL 0x7fff
#define OTHER_SIZE	    8

static struct passthrough_device *device_of(struct vpci_function *function)
{
	return container_of(function, struct passthrough_device, guest);
}

/* One that would run past the end of configuration space is left out. */
static bool begin_capability(struct passthrough_device *device, unsigned at, unsigned size)
{
	for (unsigned offset = at; offset < MIN(at + size, PCI_CONFIG_SIZE); offset++)
		device->direct[offset] = false;
	device->guest.next_capability = (uint8_t)at;
	return at + size <= PCI_CONFIG_SIZE;
}

static bool copy_capability(struct passthrough_device *device, unsigned at, unsigned size)
{
	if (!begin_capability(device, at, size))
		return false;
	vpci_define_capability(&device->guest, (uint8_t)pci_read(device->address, at, 1), size);
	for (unsigned offset = at + 2; offset < at + size; offset++)
		vpci_define(&device->guest, offset, 1, pci_read(device->address, offset, 1), 0);
	return true;
}

static void filter_capability(struct passthrough_device *device, unsigned at)
{
	struct vpci_function *guest = &device->guest;
	uint32_t id = pci_read(device->address, at, 1);
	uint32_t flags = pci_read(device->address, at + 2, 2);
	unsigned msi_size = MSI_SIZE + (flags & PCI_MSI_CONTROL_WIDE ? MSI_WIDE_SIZE : 0U) +
			    (flags & PCI_MSI_CONTROL_MASKABLE ? MSI_MASK_SIZE : 0U);
	unsigned express_size = bits(flags, 3, 0) < 2 ? EXPRESS_FIRST_SIZE : EXPRESS_SIZE;

	if (id == PCI_CAPABILITY_POWER && copy_capability(device, at, POWER_SIZE)) {
		vpci_define(guest, at + POWER_ABILITIES, 2, POWER_VERSION_3, 0);
		vpci_define(guest, at + PCI_POWER_CONTROL, 4, PCI_POWER_KEEPS_STATE, PCI_POWER_D3);
	} else if (id == PCI_CAPABILITY_MSI && begin_capability(device, at, msi_size)) {
		vpci_define_interrupt(guest, true);
		device->msi_capability = at;
	} else if (id == PCI_CAPABILITY_MSIX && copy_capability(device, at, MSIX_SIZE)) {
		device->msix_capability = at;
	} else if (id == PCI_CAPABILITY_EXPRESS && copy_capability(device, at, express_size)) {
		vpci_define(guest, at + PCI_EXPRESS_ABILITIES, 4,
			    vpci_get(guest, at + PCI_EXPRESS_ABILITIES, 4) & ~PCI_EXPRESS_CAN_RESET,
			    0);
		vpci_define(guest, at + PCI_EXPRESS_CONTROL, 2,
			    vpci_get(guest, at + PCI_EXPRESS_CONTROL, 2), EXPRESS_CONTROL_ALL);
	} else if (id == PCI_CAPABILITY_VENDOR) {
		/* Its length is where the others have flags. */
		copy_capability(device, at, MAX((uint8_t)flags, 4U));
	} else {
		/* The guest sees nothing there. */
		begin_capability(device, at, OTHER_SIZE);
	}
}

static bool is_direct(const struct passthrough_device *device, unsigned offset, unsigned size)
{
	for (unsigned i = offset; i < offset + size; i++)
		if (!device->direct[i])
			return false;
	return offset % size == 0;
}

static void config_reading(struct vpci_function *guest, unsigned offset, unsigned size)
{
	struct passthrough_device *device = device_of(guest);
	unsigned step = is_direct(device, offset, size) ? size : 1;

	passthrough_intx_resample(device);
	for (unsigned at = offset; at < offset + size; at += step)
		if (device->direct[at])
			vpci_define(guest, at, step, pci_read(device->address, at, step),
				    UINT32_MAX);
}

static void config_written(struct vpci_function *guest, unsigned offset, unsigned size)
{
	struct passthrough_device *device = device_of(guest);
	unsigned step = is_direct(device, offset, size) ? size : 1;

	for (unsigned at = offset; at < offset + size; at += step)
		if (device->direct[at])
			pci_write(device->address, at, step, vpci_get(guest, at, step));
	pci_update(device->address, PCI_COMMAND, PCI_COMMAND_MASTER,
		   vpci_get(guest, PCI_COMMAND, 2) & PCI_COMMAND_MASTER);
	passthrough_interrupts_update(device);
}

void passthrough_config_create(struct passthrough_device *device)
{
	uint16_t address = device->address;
	struct vpci_identity identity = {
		.vendor = (uint16_t)pci_read(address, PCI_VENDOR_ID, 2),
		.device = (uint16_t)pci_read(address, PCI_DEVICE_ID, 2),
		.class_code = pci_read(address, PCI_REVISION, 4) >> 8,
		.revision = (uint8_t)pci_read(address, PCI_REVISION, 1),
		.subsystem_vendor = (uint16_t)pci_read(address, PCI_SUBSYSTEM, 2),
		.subsystem = (uint16_t)pci_read(address, PCI_SUBSYSTEM + 2, 2),
	};

	vpci_init(&device->guest, &identity);
	device->guest.config_reading = config_reading;
	device->guest.config_written = config_written;
	vpci_define_interrupt(&device->guest, false);
	for (unsigned offset = PCI_HEADER_SIZE; offset < PCI_CONFIG_SIZE; offset++)
		device->direct[offset] = true;
	for (struct pci_walk walk = {0}; pci_next_capability(address, &walk);)
		filter_capability(device, walk.at);
	for (unsigned offset = 0; offset < PCI_CONFIG_SIZE; offset++)
		if (device->direct[offset])
			vpci_define(&device->guest, offset, 1, 0, UINT8_MAX);
}
