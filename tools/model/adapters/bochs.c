/* The GPU as a Bochs plugin, at 00:02.0. */
#include <string.h>

#include "tools/model/adapters/bochs_abi.h"
#include "tools/model/adapters/bochs_vtd.h"
#include "tools/model/bits.h"

#define FUNCTION     0x10
#define PCI_COMMAND  0x04
#define PCI_IO	     BIT(0)
#define PCI_MEMORY   BIT(1)
#define PCI_BAR0     0x10
#define PCI_BAR2     0x18
#define PCI_BARS_END 0x28
#define BAR_FLAGS    0xfu

#define ADDRESS_BITS 39
#define APIC_WINDOW  0xfee

/* The BIOS gives other devices addresses from 3 GiB up, and VBE has 0xe0000000. */
#define APERTURE_END 0xe0000000u

struct bar {
	uint32_t config;
	bochs_handler *read, *write;
	uint64_t size;
	uint64_t base; /* 0 while it is not mapped */
};

static struct bochs_device device;
static struct rig rig;
static unsigned event_timer;
static uint64_t event_at = HSW_NEVER;
/* The BIOS cannot place 64-bit BARs. They are hidden from it, and placed here. */
static bool bios_is_done;

static uint64_t now(void *opaque)
{
	(void)opaque;
	return bochs_time_ns(bx_pc_system);
}

/* DMA to anything else would reach device handlers, these among them. */
static bool is_ram(uint64_t address)
{
	return address < BIT64(ADDRESS_BITS) &&
	       (bochs_host_address(NULL, address, BOCHS_WRITE) ||
		bochs_is_monitored(address - address % PAGE_BYTES, IN_PAGE));
}

static bool read_ram(void *opaque, uint64_t address, void *data, size_t size)
{
	(void)opaque;
	if (!is_ram(address))
		return false;
	bochs_dma_read(address, (unsigned)size, data);
	return true;
}

static bool write_ram(void *opaque, uint64_t address, const void *data, size_t size)
{
	(void)opaque;
	if (!is_ram(address))
		return false;
	bochs_dma_write(address, (unsigned)size, data);
	return true;
}

static void send_msi(void *opaque, uint64_t address, uint32_t data)
{
	(void)opaque;
	if (field(address, 31, 20) == APIC_WINDOW)
		bochs_interrupt((uint8_t)data, field(address, 63, 40) << 8 | field(address, 19, 12),
				(uint8_t)field(data, 10, 8), address & BIT(2), true,
				data & BIT(15));
}

/* A timer that is early does no harm, so it is only ever brought forward. */
static void schedule(void)
{
	uint64_t next = hsw_next_event(rig.gpu);
	uint64_t time = now(NULL);

	if (next >= event_at)
		return;
	event_at = next;
	bochs_start_timer(bx_pc_system, event_timer, next > time ? next - time : 1, false);
}

static void event_due(void *parameter)
{
	(void)parameter;
	event_at = HSW_NEVER;
	hsw_run(rig.gpu);
	schedule();
}

static void publish_due(void *parameter)
{
	rig_publish(&rig, false);
	event_due(parameter);
}

static uint32_t offset_in(const struct bar *bar, uint64_t address)
{
	return (uint32_t)(address - bar->base);
}

static bool read_registers(uint64_t address, unsigned size, void *data, void *bar)
{
	uint64_t value = hsw_mmio_read(rig.gpu, offset_in(bar, address), size);

	memcpy(data, &value, MIN(size, sizeof(value)));
	schedule();
	return true;
}

static bool write_registers(uint64_t address, unsigned size, void *data, void *bar)
{
	uint64_t value = 0;

	memcpy(&value, data, MIN(size, sizeof(value)));
	hsw_mmio_write(rig.gpu, offset_in(bar, address), size, value);
	schedule();
	return true;
}

static bool read_aperture(uint64_t address, unsigned size, void *data, void *bar)
{
	hsw_aperture_read(rig.gpu, offset_in(bar, address), data, size);
	return true;
}

static bool write_aperture(uint64_t address, unsigned size, void *data, void *bar)
{
	hsw_aperture_write(rig.gpu, offset_in(bar, address), data, size);
	return true;
}

static struct bar registers = {PCI_BAR0, read_registers, write_registers, HSW_BAR0_SIZE, 0};
static struct bar aperture = {PCI_BAR2, read_aperture, write_aperture, 0, 0};

static void place(struct bar *bar)
{
	uint64_t base = hsw_config_read(rig.gpu, bar->config, 4) & ~BAR_FLAGS;

	/* A BAR that is being sized, or lies above 4 GiB, is not decoded. */
	if (!(hsw_config_read(rig.gpu, PCI_COMMAND, 2) & PCI_MEMORY) ||
	    hsw_config_read(rig.gpu, bar->config + 4, 4) || base + bar->size == BIT64(32))
		base = 0;
	if (base == bar->base)
		return;
	if (bar->base)
		bochs_unmap(bar, bar->base, bar->base + bar->size - 1);
	bar->base = base;
	if (base)
		bochs_map(bar, bar->read, bar->write, NULL, base, base + bar->size - 1);
	bochs_mapping_changed(bx_pc_system);
}

static bool is_hidden(uint8_t offset)
{
	return !bios_is_done && offset >= PCI_BAR0 && offset < PCI_BARS_END;
}

static uint32_t read_config(struct bochs_device *self, uint8_t offset, unsigned size)
{
	(void)self;
	return is_hidden(offset) ? 0 : hsw_config_read(rig.gpu, offset, size);
}

static void write_config(struct bochs_device *self, uint8_t offset, uint32_t value, unsigned size)
{
	(void)self;
	if (is_hidden(offset))
		return;
	/* The last thing that the BIOS does to a device is to enable it. */
	if (!bios_is_done && offset == PCI_COMMAND && (value & PCI_IO)) {
		bios_is_done = true;
		if (rig.settings.iommu)
			bochs_vtd_watch_ioapic();
	}
	hsw_config_write(rig.gpu, offset, size, value);
	place(&registers);
	place(&aperture);
	schedule();
}

static void init(struct bochs_device *self)
{
	static const struct hsw_host machine = {
		.read = read_ram, .write = write_ram, .msi = send_msi, .now = now};
	uint8_t function = FUNCTION;
	unsigned publish_timer;

	rig_start(&rig, &machine);
	aperture.size = (uint64_t)rig.settings.options.aperture_mib * MIB;
	bochs_register_pci(bx_devices, self, &function, "haswell", "Haswell GT2 GPU", 0);
	bochs_init_config(self, 0, 0, 0, 0, BOCHS_BRIDGE_HEADER, 0);
	if (rig.settings.iommu)
		bochs_vtd_map(&rig);
	event_timer = bochs_add_timer(bx_pc_system, self, event_due, 1, false, false, "gpu");
	publish_timer = bochs_add_timer(bx_pc_system, self, publish_due, 1, true, false, "report");
	bochs_start_timer(bx_pc_system, publish_timer, RIG_PUBLISH_NS, true);
}

static void reset(struct bochs_device *self)
{
	(void)self;
	rig_reset(&rig);
	bios_is_done = false;
	hsw_config_write(rig.gpu, PCI_BAR2, 4, (uint32_t)(APERTURE_END - aperture.size));
	place(&registers);
	place(&aperture);
}

static void do_nothing(struct bochs_device *self)
{
	(void)self;
}

__attribute__((visibility("default"))) int libhaswell_plugin_entry(void *plugin, uint16_t type,
								   uint8_t call)
{
	static const struct bochs_device_methods methods = {
		.destructors = {do_nothing, do_nothing},
		.init = init,
		.reset = reset,
		.register_state = do_nothing,
		.after_restore_state = do_nothing,
		.debug_dump = do_nothing,
		.config_read = read_config,
		.config_write = write_config,
		.bar_changed = do_nothing,
	};

	if (call == BOCHS_LOAD) {
		bochs_construct_device(&device);
		device.methods = &methods;
		bochs_register_device(plugin, type, &device, "haswell");
	}
	if (call == BOCHS_UNLOAD)
		rig_publish(&rig, true);
	return call == BOCHS_ASK_TYPE ? BOCHS_OPTIONAL_PLUGIN : 0;
}
