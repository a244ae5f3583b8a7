/*
 * A device's interrupts go to host vectors that only it may raise, and are sent on from there as
 * the guest has asked. The guest's addresses and data never reach the device.
 */
#include "arch/x86/device_io.h"
#include "drivers/ioapic.h"
#include "drivers/vtd/vtd.h"
#include "lib/span.h"
#include "vmm/devices/passthrough/device.h"

enum entry_word {
	ENTRY_ADDRESS,
	ENTRY_ADDRESS_HIGH,
	ENTRY_DATA,
	ENTRY_CONTROL,
};

#define ENTRY_MASKED BIT(0)

#define MSIX_GUEST_BITS (PCI_MSIX_CONTROL_ENABLE | PCI_MSIX_CONTROL_MASK)

static uint32_t guest_control(const struct passthrough_device *device, unsigned capability)
{
	return capability ? vpci_get(&device->guest, capability + PCI_MSI_CONTROL, 2) : 0;
}

static uint32_t msix_state(const struct passthrough_device *device)
{
	return guest_control(device, device->msix_capability) & MSIX_GUEST_BITS;
}

static bool uses_msix(const struct passthrough_device *device)
{
	return msix_state(device) & PCI_MSIX_CONTROL_ENABLE;
}

static bool uses_msi(const struct passthrough_device *device)
{
	return !uses_msix(device) &&
	       guest_control(device, device->msi_capability) & PCI_MSI_CONTROL_ENABLE;
}

static bool uses_intx(const struct passthrough_device *device)
{
	return device->has_intx && !uses_msix(device) && !uses_msi(device);
}

static void write_entry(const struct passthrough_device *device, unsigned index,
			enum entry_word word, uint32_t value)
{
	mmio_write(device->table + index * MSIX_ENTRY_SIZE + word * 4, 4, value);
}

/* An interrupt that was on its way when the guest masked it waits here. */
static void send_if_unmasked(struct passthrough_vector *vector)
{
	const uint32_t *entry = vector->entry;

	if (!vector->pending || entry[ENTRY_CONTROL] & ENTRY_MASKED ||
	    msix_state(vector->device) != PCI_MSIX_CONTROL_ENABLE)
		return;
	vector->pending = false;
	vm_send_interrupt(vector->device->vm,
			  (uint64_t)entry[ENTRY_ADDRESS_HIGH] << 32 | entry[ENTRY_ADDRESS],
			  entry[ENTRY_DATA]);
}

static struct passthrough_vector *vector_of(struct throttle_source *source)
{
	return container_of(source, struct passthrough_vector, source);
}

static void serve_msix(struct throttle_source *source)
{
	vector_of(source)->pending = true;
	send_if_unmasked(vector_of(source));
}

static void serve_msi(struct throttle_source *source)
{
	struct passthrough_device *device = vector_of(source)->device;

	if (uses_msi(device)) {
		vpci_set_interrupt(&device->guest, true);
		vpci_set_interrupt(&device->guest, false);
	}
}

/* The device's own masks would not do: its guest can have it send the message as plain DMA. */
static void mute_message(struct throttle_source *source)
{
	vtd_mute_interrupt(vector_of(source)->host.vector, source->muted);
}

/* The device is kept off the host's line, which others share, while the guest's is raised. */
static void follow_intx(struct passthrough_device *device)
{
	bool pending =
		uses_intx(device) && pci_read(device->address, PCI_STATUS, 2) & PCI_STATUS_INTX;
	bool listening = uses_intx(device) && !pending && !device->intx.muted;

	if (pending != device->intx_pending)
		vpci_set_interrupt(&device->guest, pending);
	device->intx_pending = pending;
	pci_update(device->address, PCI_COMMAND, PCI_COMMAND_NO_INTX,
		   listening ? 0 : PCI_COMMAND_NO_INTX);
}

static void serve_intx(struct throttle_source *source)
{
	follow_intx(container_of(source, struct passthrough_device, intx));
}

void passthrough_intx_resample(struct passthrough_device *device)
{
	if (device->intx_pending)
		follow_intx(device);
}

void passthrough_interrupts_update(struct passthrough_device *device)
{
	/* A device may have only one kind on, so MSI goes off first and comes on last. */
	if (device->msi_capability && !uses_msi(device))
		pci_update(device->address, device->msi_capability + PCI_MSI_CONTROL,
			   PCI_MSI_CONTROL_ENABLE, 0);
	if (device->msix_capability)
		pci_update(device->address, device->msix_capability + PCI_MSIX_CONTROL,
			   MSIX_GUEST_BITS, msix_state(device));
	if (uses_msi(device))
		pci_update(device->address, device->msi_capability + PCI_MSI_CONTROL, 0,
			   PCI_MSI_CONTROL_ENABLE);
	follow_intx(device);
	for (unsigned i = 0; i < device->vector_count; i++)
		send_if_unmasked(&device->vectors[i]);
}

static bool is_entry_access(const struct passthrough_device *device, uint64_t offset, unsigned size)
{
	return size >= 4 && offset % size == 0 && offset / MSIX_ENTRY_SIZE < device->vector_count;
}

uint64_t passthrough_table_read(const struct passthrough_device *device, uint64_t offset,
				unsigned size)
{
	if (!is_entry_access(device, offset, size))
		return UINT64_MAX;
	return span_read(SPAN(device->vectors[offset / MSIX_ENTRY_SIZE].entry, MSIX_ENTRY_SIZE),
			 offset % MSIX_ENTRY_SIZE, size);
}

void passthrough_table_write(struct passthrough_device *device, uint64_t offset, unsigned size,
			     uint64_t value)
{
	if (!is_entry_access(device, offset, size))
		return;

	unsigned index = (unsigned)(offset / MSIX_ENTRY_SIZE);
	struct passthrough_vector *vector = &device->vectors[index];

	memcpy(&vector->entry[offset % MSIX_ENTRY_SIZE / 4], &value, size);
	vector->entry[ENTRY_CONTROL] &= ENTRY_MASKED;

	/* The whole entry each time: a reset through the device's own registers may wipe it. */
	if (!(vector->entry[ENTRY_CONTROL] & ENTRY_MASKED)) {
		write_entry(device, index, ENTRY_ADDRESS, vector->host.address);
		write_entry(device, index, ENTRY_ADDRESS_HIGH, 0);
		write_entry(device, index, ENTRY_DATA, vector->host.data);
	}
	write_entry(device, index, ENTRY_CONTROL, vector->entry[ENTRY_CONTROL]);
	send_if_unmasked(vector);
}

static bool find_table(struct passthrough_device *device)
{
	unsigned at = device->msix_capability;
	uint32_t place = vpci_get(&device->guest, at + PCI_MSIX_TABLE, 4);
	unsigned count = (unsigned)bits(guest_control(device, at), 10, 0) + 1;

	if (bits(place, 2, 0) >= PCI_BAR_COUNT)
		return false;

	struct passthrough_bar *bar = &device->bars[bits(place, 2, 0)];

	bar->table_offset = align_down(place, 8);
	bar->table_size = count * MSIX_ENTRY_SIZE;
	if (!range_within(bar->table_offset, bar->table_size, 0, bar->size))
		return false;
	device->table = bar->registers + bar->table_offset;
	for (unsigned i = 0; i < count; i++)
		write_entry(device, i, ENTRY_CONTROL, ENTRY_MASKED);
	device->vector_count = MIN(count, PASSTHROUGH_VECTOR_MAX);
	vpci_define(&device->guest, at + PCI_MSIX_CONTROL, 2, device->vector_count - 1,
		    MSIX_GUEST_BITS);
	return true;
}

static bool take_vector(struct passthrough_device *device, struct passthrough_vector *vector,
			void (*serve)(struct throttle_source *source))
{
	*vector = (struct passthrough_vector){
		.source = {device->intx.throttle, serve, .muting_changed = mute_message},
		.device = device,
		.entry[ENTRY_CONTROL] = ENTRY_MASKED,
	};
	return msi_create(&vector->host, device->address, throttle_interrupt, &vector->source);
}

static bool take_vectors(struct passthrough_device *device)
{
	for (unsigned i = 0; i < device->vector_count; i++)
		if (!take_vector(device, &device->vectors[i], serve_msix))
			return false;
	if (!device->msi_capability)
		return true;
	if (!take_vector(device, &device->msi, serve_msi))
		return false;
	msi_program(&device->msi.host, device->address, device->msi_capability);
	return true;
}

bool passthrough_interrupts_create(struct passthrough_device *device, struct throttle *throttle,
				   struct error *error)
{
	uint16_t address = device->address;
	bool wired = pci_read(address, PCI_INTERRUPT_PIN, 1);

	device->intx = (struct throttle_source){throttle, serve_intx, .muting_changed = serve_intx};
	if (wired && !(pci_read(address, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX))
		return failure(error,
			       "PCI device %s cannot be kept off the interrupt line that it shares",
			       PCI_TEXT(address));
	if (device->msix_capability && !find_table(device))
		return failure(error, "the MSI-X table of PCI device %s is outside its BARs",
			       PCI_TEXT(address));
	if (!take_vectors(device))
		return failure(error, "no interrupt vector is left for PCI device %s",
			       PCI_TEXT(address));
	device->has_intx = wired && ioapic_route_pci(address, throttle_interrupt, &device->intx);
	if (device->has_intx)
		return true;
	vpci_define(&device->guest, PCI_INTERRUPT_PIN, 1, 0, 0);
	return !wired || device->msi_capability || device->msix_capability ||
	       failure(error, "the interrupt line of PCI device %s cannot be routed",
		       PCI_TEXT(address));
}

void passthrough_interrupts_destroy(struct passthrough_device *device)
{
	if (device->has_intx)
		ioapic_unroute_pci(device->address);
	msi_destroy(&device->msi.host);
	for (unsigned i = 0; i < device->vector_count; i++)
		msi_destroy(&device->vectors[i].host);
}
