/*
 * A device's memory is mapped straight into its guest. What traps instead is a page that holds the
 * MSI-X table, and a BAR that is smaller than a page, since another device may share that page.
 */
#include "arch/x86/device_io.h"
#include "vmm/devices/passthrough/device.h"

static struct passthrough_bar *bar_of(struct bus_region *region)
{
	return container_of(region, struct passthrough_bar, guest.region);
}

static bool touches_table(const struct passthrough_bar *bar, uint64_t offset, unsigned size)
{
	return offset + size > bar->table_offset && offset < bar->table_offset + bar->table_size;
}

static uint64_t bar_read(struct bus_region *region, uint64_t offset, unsigned size)
{
	const struct passthrough_bar *bar = bar_of(region);

	if (touches_table(bar, offset, size))
		return passthrough_table_read(bar->device, offset - bar->table_offset, size);
	if (!range_within(offset, size, 0, bar->size) || offset % size)
		return UINT64_MAX;
	return mmio_read(bar->registers + offset, size);
}

static void bar_write(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	const struct passthrough_bar *bar = bar_of(region);

	if (touches_table(bar, offset, size))
		passthrough_table_write(bar->device, offset - bar->table_offset, size, value);
	else if (range_within(offset, size, 0, bar->size) && offset % size == 0)
		mmio_write(bar->registers + offset, size, value);
}

/* What cannot be mapped, for lack of memory, traps and is only slower. */
static void map_part(const struct passthrough_bar *bar, uint64_t start, uint64_t end)
{
	struct vm *vm = bar->device->vm;

	if (start < end && !guest_memory_map_device(
				   &vm->memory, GPA(bar->guest.region.base + start),
				   hpa_add(bar->address, start), end - start, true, CACHE_UNCACHED))
		log_limited(&vm->log_limit,
			    "%s: no memory to map PCI device %s, so it will be slow",
			    vm->config.name, PCI_TEXT(bar->device->address));
}

static void decoding_changed(struct vpci_bar *guest)
{
	const struct passthrough_bar *bar = bar_of(&guest->region);

	if (!guest->decoding) {
		guest_memory_unmap_device(&bar->device->vm->memory, GPA(guest->region.base),
					  bar->size);
		return;
	}
	map_part(bar, 0, align_down(bar->table_offset, PAGE_SIZE));
	map_part(bar, align_up(bar->table_offset + bar->table_size, PAGE_SIZE), bar->size);
}

static bool add_bar(struct passthrough_device *device, unsigned index, struct pci_bar real,
		    struct error *error)
{
	struct passthrough_bar *bar = &device->bars[index];

	bool placed = real.base && !memory_overlaps_ram(HPA(real.base), real.size);

	if (!placed || real.size > GUEST_PCI_WINDOW_END - GUEST_PCI_WINDOW_BASE)
		return failure(error, "BAR %u of PCI device %s %s", index,
			       PCI_TEXT(device->address),
			       placed ? "is too big for a guest"
				      : "was given no free address by the firmware");
	*bar = (struct passthrough_bar){
		.guest.region = {.size = MAX(real.size, PAGE_SIZE),
				 .read = bar_read,
				 .write = bar_write},
		.guest.type = (real.wide ? PCI_BAR_WIDE : 0U) |
			      (real.prefetchable ? PCI_BAR_PREFETCHABLE : 0U),
		.guest.decoding_changed = real.size < PAGE_SIZE ? NULL : decoding_changed,
		.device = device,
		.address = HPA(real.base),
		.size = real.size,
		.registers = memory_map_device(HPA(real.base), real.size, CACHE_UNCACHED),
	};
	device->guest.bars[index] = &bar->guest;
	return bar->registers ||
	       failure(error, "there is no memory to map PCI device %s", PCI_TEXT(device->address));
}

/* Port BARs are left out: a device that has memory too is driven through that. */
bool passthrough_bars_create(struct passthrough_device *device, struct error *error)
{
	bool any = false;

	for (unsigned index = 0; index < PCI_BAR_COUNT; index++) {
		struct pci_bar real = pci_read_bar(device->address, index);

		if (real.size && !real.ports) {
			if (!add_bar(device, index, real, error))
				return false;
			any = true;
		}
		if (real.wide)
			index++;
	}
	if (!any)
		return failure(
			error,
			"PCI device %s has no memory BAR, and I/O ports are not passed through",
			PCI_TEXT(device->address));
	pci_enable(device->address, PCI_COMMAND_MEMORY);
	return true;
}
