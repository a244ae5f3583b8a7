#include "vmm/devices/vpci.h"

#include "lib/string.h"
#include "vmm/devices/wiring.h"

#define CONFIG_CACHE_LINE	0x0c
#define CONFIG_FIRST_CAPABILITY 0x60

#define COMMAND_WRITABLE (PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER | PCI_COMMAND_NO_INTX)
#define BAR_TYPE_BITS	 0xfULL
#define PIN_INTA	 1

/* With 32-bit addresses. */
#define MSI_DATA 8
#define MSI_SIZE 10

#define ADDRESS_ENABLED	 BIT(31)
#define ADDRESS_WRITABLE (ADDRESS_ENABLED | 0x00fffffcU)

uint32_t vpci_get(const struct vpci_function *function, unsigned offset, unsigned size)
{
	uint32_t value = 0;

	memcpy(&value, &function->config[offset], size);
	return value;
}

void vpci_define(struct vpci_function *function, unsigned offset, unsigned size, uint32_t value,
		 uint32_t writable)
{
	memcpy(&function->config[offset], &value, size);
	memcpy(&function->writable[offset], &writable, size);
}

void vpci_init(struct vpci_function *function, const struct vpci_identity *identity)
{
	*function = (struct vpci_function){.capability_link = PCI_CAPABILITIES,
					   .next_capability = CONFIG_FIRST_CAPABILITY};
	vpci_define(function, PCI_VENDOR_ID, 2, identity->vendor, 0);
	vpci_define(function, PCI_DEVICE_ID, 2, identity->device, 0);
	vpci_define(function, PCI_COMMAND, 2, PCI_COMMAND_MEMORY, COMMAND_WRITABLE);
	vpci_define(function, PCI_REVISION, 1, identity->revision, 0);
	vpci_define(function, PCI_INTERFACE, 3, identity->class_code, 0);
	vpci_define(function, CONFIG_CACHE_LINE, 1, 0, UINT8_MAX);
	vpci_define(function, PCI_SUBSYSTEM, 2, identity->subsystem_vendor, 0);
	vpci_define(function, PCI_SUBSYSTEM + 2, 2, identity->subsystem, 0);
}

unsigned vpci_define_capability(struct vpci_function *function, uint8_t id, unsigned size)
{
	uint8_t offset = function->next_capability;

	function->config[PCI_STATUS] |= PCI_STATUS_CAPABILITIES;
	function->config[function->capability_link] = offset;
	function->config[offset] = id;
	function->capability_link = offset + 1;
	function->next_capability = (uint8_t)align_up(offset + size, 4);
	return offset;
}

void vpci_define_interrupt(struct vpci_function *function, bool with_msi)
{
	vpci_define(function, PCI_INTERRUPT_PIN, 1, PIN_INTA, 0);
	if (!with_msi)
		return;
	function->msi = (uint8_t)vpci_define_capability(function, PCI_CAPABILITY_MSI, MSI_SIZE);
	vpci_define(function, function->msi + PCI_MSI_CONTROL, 2, 0, PCI_MSI_CONTROL_ENABLE);
	vpci_define(function, function->msi + PCI_MSI_ADDRESS, 4, 0, ~3U);
	vpci_define(function, function->msi + MSI_DATA, 2, 0, UINT16_MAX);
}

static bool command_has(const struct vpci_function *function, uint32_t bit)
{
	return vpci_get(function, PCI_COMMAND, 2) & bit;
}

static bool uses_msi(const struct vpci_function *function)
{
	return function->msi &&
	       (function->config[function->msi + PCI_MSI_CONTROL] & PCI_MSI_CONTROL_ENABLE);
}

static void update_intx(struct vpci_function *function)
{
	irq_line_set(&function->intx, (function->config[PCI_STATUS] & PCI_STATUS_INTX) &&
					      !command_has(function, PCI_COMMAND_NO_INTX) &&
					      !uses_msi(function));
}

void vpci_set_interrupt(struct vpci_function *function, bool pending)
{
	spin_guard(&function->lock);
	function->config[PCI_STATUS] &= (uint8_t)~PCI_STATUS_INTX;
	if (pending)
		function->config[PCI_STATUS] |= PCI_STATUS_INTX;
	if (function->bus) {
		update_intx(function);
		if (pending && uses_msi(function) && command_has(function, PCI_COMMAND_MASTER))
			vm_send_interrupt(function->bus->vm,
					  vpci_get(function, function->msi + PCI_MSI_ADDRESS, 4),
					  vpci_get(function, function->msi + MSI_DATA, 2));
	}
}

static void set_decoding(struct vpci_function *function, struct vpci_bar *bar, bool decoding)
{
	if (bar->decoding == decoding)
		return;
	bar->decoding = decoding;
	if (bar->region.read && decoding)
		bus_add(&function->bus->vm->mmio, &bar->region);
	else if (bar->region.read)
		bus_remove(&bar->region);
	if (bar->decoding_changed)
		bar->decoding_changed(bar);
}

static bool in_window(uint64_t base, uint64_t size)
{
	return range_within(base, size, GUEST_PCI_WINDOW_BASE,
			    GUEST_PCI_WINDOW_END - GUEST_PCI_WINDOW_BASE);
}

/* Brings each BAR's decoding into line with configuration space. */
static void update_bars(struct vpci_function *function)
{
	for (unsigned index = 0; index < PCI_BAR_COUNT; index++) {
		struct vpci_bar *bar = function->bars[index];

		if (!bar)
			continue;

		uint64_t base = vpci_get(function, PCI_BAR0 + 4 * index, 4) & ~BAR_TYPE_BITS;

		if (bar->type & PCI_BAR_WIDE)
			base |= (uint64_t)vpci_get(function, PCI_BAR0 + 4 * (index + 1), 4) << 32;
		if (base != bar->region.base)
			set_decoding(function, bar, false);
		bar->region.base = base;
		set_decoding(function, bar,
			     command_has(function, PCI_COMMAND_MEMORY) &&
				     in_window(base, bar->region.size));
	}
}

static bool place_bar(struct vpci_bus *bus, struct vpci_function *function, unsigned index)
{
	struct vpci_bar *bar = function->bars[index];
	uint64_t size = bar->region.size;
	uint64_t base = align_up(bus->next_bar, size);

	if (!in_window(base, size))
		return false;
	bus->next_bar = base + size;

	/* Firmware may put a 64-bit BAR above 4 GiB, where it would not decode. */
	if (bus->has_firmware)
		bar->type &= ~(unsigned)PCI_BAR_WIDE;
	vpci_define(function, PCI_BAR0 + 4 * index, 4, (uint32_t)base | bar->type,
		    (uint32_t) ~(size - 1));
	if (bar->type & PCI_BAR_WIDE)
		vpci_define(function, PCI_BAR0 + 4 * (index + 1), 4, 0, UINT32_MAX);
	return true;
}

bool vpci_add(struct vpci_bus *bus, struct vpci_function *function, enum vpci_slot slot,
	      struct error *error)
{
	for (unsigned index = 0; index < PCI_BAR_COUNT; index++) {
		if (function->bars[index] && !place_bar(bus, function, index))
			return failure(error,
				       "the guest's PCI window has no room for %llu KiB more",
				       function->bars[index]->region.size / KIB);
	}
	function->intx = (struct irq_line){.ioapic = bus->ioapic, .pin = vpci_slot_pin(slot)};
	if (function->config[PCI_INTERRUPT_PIN])
		vpci_define(function, PCI_INTERRUPT_LINE, 1, function->intx.pin, UINT8_MAX);

	/* Otherwise a BAR that has been moved could overlap one that is still to be. */
	if (bus->has_firmware)
		function->config[PCI_COMMAND] &= (uint8_t)~PCI_COMMAND_MEMORY;
	function->slot = slot;
	function->bus = bus;
	bus->slots[slot] = function;
	update_bars(function);
	return true;
}

void vpci_remove(struct vpci_function *function)
{
	if (!function->bus)
		return;
	for (unsigned index = 0; index < PCI_BAR_COUNT; index++)
		if (function->bars[index])
			set_decoding(function, function->bars[index], false);
	function->bus->slots[function->slot] = NULL;
	spin_guard(&function->lock);
	irq_line_set(&function->intx, false);
	function->bus = NULL;
}

static struct vpci_function *function_at(struct bus_region *ecam, uint64_t address, unsigned size)
{
	if (address >= GUEST_ECAM_SIZE || bits(address, 14, 12) != 0 || size > 4 ||
	    bits(address, 11, 0) + size > PCI_CONFIG_SIZE)
		return NULL;
	return container_of(ecam, struct vpci_bus, ecam)->slots[bits(address, 19, 15)];
}

static uint64_t ecam_read(struct bus_region *ecam, uint64_t address, unsigned size)
{
	struct vpci_function *function = function_at(ecam, address, size);
	unsigned offset = address % PCI_CONFIG_SIZE;

	if (!function)
		return UINT64_MAX;
	if (function->config_reading)
		function->config_reading(function, offset, size);
	spin_guard(&function->lock);
	return vpci_get(function, offset, size);
}

static void ecam_write(struct bus_region *ecam, uint64_t address, unsigned size, uint64_t value)
{
	struct vpci_function *function = function_at(ecam, address, size);
	unsigned offset = address % PCI_CONFIG_SIZE;

	if (!function)
		return;
	spin_lock(&function->lock);
	for (unsigned i = offset; i < offset + size; i++, value >>= 8)
		function->config[i] ^=
			(uint8_t)((function->config[i] ^ value) & function->writable[i]);
	update_intx(function);
	spin_unlock(&function->lock);
	update_bars(function);
	if (function->config_written)
		function->config_written(function, offset, size);
}

/* The ports are another way into ECAM. */
static uint64_t latched_address(const struct vpci_bus *bus, uint64_t offset)
{
	if (!(bus->address & ADDRESS_ENABLED))
		return GUEST_ECAM_SIZE;
	return (bits(bus->address, 23, 8) << PAGE_SHIFT) + bits(bus->address, 7, 0) + offset;
}

static uint64_t data_read(struct bus_region *region, uint64_t offset, unsigned size)
{
	struct vpci_bus *bus = container_of(region, struct vpci_bus, data_port);

	return ecam_read(&bus->ecam, latched_address(bus, offset), size);
}

static void data_write(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vpci_bus *bus = container_of(region, struct vpci_bus, data_port);

	ecam_write(&bus->ecam, latched_address(bus, offset), size, value);
}

static uint64_t address_read(struct bus_region *region, UNUSED uint64_t offset, unsigned size)
{
	return size == 4 ? container_of(region, struct vpci_bus, address_port)->address : 0;
}

/* The chipset's reset register hides inside the address port, told apart by its width. */
static void address_write(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vpci_bus *bus = container_of(region, struct vpci_bus, address_port);

	if (size == 4)
		bus->address = (uint32_t)value & ADDRESS_WRITABLE;
	else if (region->base + offset == GUEST_PORT_RESET && (value & GUEST_RESET_CPU))
		vm_end(bus->vm, VM_REBOOT);
}

void vpci_bus_init(struct vpci_bus *bus, struct vm *vm, struct vioapic *ioapic)
{
	*bus = (struct vpci_bus){.vm = vm, .ioapic = ioapic, .next_bar = GUEST_PCI_WINDOW_BASE};
	bus_attach(&vm->ports, &bus->address_port, GUEST_PORT_PCI_ADDRESS, 4, address_read,
		   address_write);
	bus_attach(&vm->ports, &bus->data_port, GUEST_PORT_PCI_DATA, 4, data_read, data_write);
	bus_attach(&vm->mmio, &bus->ecam, GUEST_ECAM_BASE, GUEST_ECAM_SIZE, ecam_read, ecam_write);
}
