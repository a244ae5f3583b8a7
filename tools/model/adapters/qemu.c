/*
 * The GPU as a QEMU device, "haswell-gpu", loaded with LD_PRELOAD. QEMU keeps the standard part of
 * configuration space and routes DMA and interrupts through its own IOMMU.
 */
#include "qemu/osdep.h"

#include "hw/pci/msi.h"
#include "hw/pci/pci.h"
#include "qapi/error.h"
#include "qemu/module.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "sysemu/cpu-timers.h"
#include "sysemu/runstate.h"
#include "sysemu/sysemu.h"
#include "ui/console.h"

#include "tools/model/adapters/rig.h"

#define PAGE_BYTES	4096
#define MSI_CAPABILITY	0x90
#define DEVICE_SPECIFIC 0x40

/* Time here is the wall clock's, which the model cannot match. Its engines must give way. */
#define WORK_LIMIT	  20000
#define SHORTEST_SLEEP_NS 10000

static struct rig rig;
static PCIDevice *device;
/* Looking these up would cost as much as the access itself. */
static AddressSpace *bus;
static MemTxAttrs ram_only;
static MemoryRegion registers, aperture;
static QEMUTimer *event_timer, *publish_timer;
static QemuConsole *console;

static uint64_t now(void *opaque)
{
	return (uint64_t)qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL);
}

static bool transfer(uint64_t address, void *data, size_t size, bool write)
{
	return address_space_rw(bus, address, ram_only, data, size, write) == MEMTX_OK;
}

static bool read_ram(void *opaque, uint64_t address, void *data, size_t size)
{
	return transfer(address, data, size, false);
}

static bool write_ram(void *opaque, uint64_t address, const void *data, size_t size)
{
	return transfer(address, (void *)data, size, true);
}

/* RAM does not move while the model holds QEMU's lock. Unmapping it marks the page as written. */
static void *map_ram(void *opaque, uint64_t address, bool write)
{
	hwaddr size = PAGE_BYTES, offset;
	MemoryRegion *region;
	void *page;

	RCU_READ_LOCK_GUARD();
	region = address_space_translate(bus, address, &offset, &size, write, ram_only);
	if (size < PAGE_BYTES || !memory_access_is_direct(region, write))
		return NULL;
	page = address_space_map(bus, address, &size, write, ram_only);
	if (page)
		address_space_unmap(bus, page, size, write, size);
	return page;
}

/* Every clock of the machine stands still while the model draws, so a slow frame is not a hang. */
static void labour(void *opaque, bool begins)
{
	static bool stopped;

	if (begins && runstate_is_running()) {
		cpu_disable_ticks();
		stopped = true;
	} else if (!begins && stopped) {
		cpu_enable_ticks();
		stopped = false;
	}
}

static void send_msi(void *opaque, uint64_t address, uint32_t data)
{
	msi_send_message(device, (MSIMessage){address, data});
}

static void schedule(void)
{
	uint64_t next = hsw_next_event(rig.gpu);
	uint64_t soonest = now(NULL) + SHORTEST_SLEEP_NS;

	if (next != HSW_NEVER)
		timer_mod_anticipate_ns(event_timer, (int64_t)MAX(next, soonest));
}

static void event_due(void *opaque)
{
	hsw_run(rig.gpu);
	schedule();
}

static void publish_due(void *opaque)
{
	rig_publish(&rig, false);
	schedule();
	timer_mod_ns(publish_timer, (int64_t)now(NULL) + RIG_PUBLISH_NS);
}

static void publish_at_exit(Notifier *notifier, void *data)
{
	rig_publish(&rig, true);
}

static uint64_t read_registers(void *opaque, hwaddr offset, unsigned size)
{
	uint64_t value = hsw_mmio_read(rig.gpu, (uint32_t)offset, size);

	schedule();
	return value;
}

static void write_registers(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
	hsw_mmio_write(rig.gpu, (uint32_t)offset, size, value);
	schedule();
}

static uint64_t read_aperture(void *opaque, hwaddr offset, unsigned size)
{
	uint64_t value = 0;

	hsw_aperture_read(rig.gpu, (uint32_t)offset, &value, size);
	return value;
}

static void write_aperture(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
	hsw_aperture_write(rig.gpu, (uint32_t)offset, &value, size);
}

static uint32_t read_config(PCIDevice *self, uint32_t offset, int size)
{
	if (offset < DEVICE_SPECIFIC)
		return pci_default_read_config(self, offset, size);
	return hsw_config_read(rig.gpu, offset, (unsigned)size);
}

static void write_config(PCIDevice *self, uint32_t offset, uint32_t value, int size)
{
	pci_default_write_config(self, offset, value, size);
	hsw_config_write(rig.gpu, offset, (unsigned)size, value);
	schedule();
}

static void update_display(void *opaque)
{
	struct hsw_picture picture;
	DisplaySurface *surface;

	if (!hsw_scan_out(rig.gpu, &picture)) {
		dpy_gfx_replace_surface(console, NULL);
		return;
	}
	qemu_console_resize(console, (int)picture.width, (int)picture.height);
	surface = qemu_console_surface(console);
	memcpy(surface_data(surface), picture.pixels,
	       (size_t)picture.width * picture.height * sizeof(uint32_t));
	dpy_gfx_update_full(console);
}

static void add_bar(int bar, MemoryRegion *region, MemoryRegionOps *operations, uint64_t size,
		    uint8_t flags)
{
	operations->endianness = DEVICE_LITTLE_ENDIAN;
	operations->valid.max_access_size = operations->impl.max_access_size = 8;
	operations->valid.min_access_size = operations->impl.min_access_size = 1;
	operations->valid.unaligned = operations->impl.unaligned = true;
	memory_region_init_io(region, OBJECT(device), operations, NULL, "haswell-gpu", size);
	pci_register_bar(device, bar, PCI_BASE_ADDRESS_MEM_TYPE_64 | flags, region);
}

static void realize(PCIDevice *self, Error **error)
{
	static const struct hsw_host machine = {.read = read_ram,
						.write = write_ram,
						.msi = send_msi,
						.now = now,
						.map = map_ram,
						.labour = labour};
	static MemoryRegionOps register_operations = {.read = read_registers,
						      .write = write_registers};
	static MemoryRegionOps aperture_operations = {.read = read_aperture,
						      .write = write_aperture};
	static const GraphicHwOps display_operations = {.gfx_update = update_display};
	static Notifier exit_notifier = {.notify = publish_at_exit};

	/* The headers were not configured as Debian's QEMU was. */
	if (object_type_get_instance_size(TYPE_PCI_DEVICE) != sizeof(PCIDevice)) {
		error_setg(error, "the GPU model was built for another QEMU");
		return;
	}
	if (device) {
		error_setg(error, "a Haswell has only one GPU");
		return;
	}
	if (msi_init(self, MSI_CAPABILITY, 1, false, false, error) < 0)
		return;
	device = self;
	rig_start(&rig, &machine);
	rig.settings.options.work_limit = WORK_LIMIT;
	pci_config_set_interrupt_pin(self->config, 1);
	if (rig.settings.options.device_id)
		pci_config_set_device_id(self->config, rig.settings.options.device_id);
	add_bar(0, &registers, &register_operations, HSW_BAR0_SIZE, 0);
	add_bar(2, &aperture, &aperture_operations, rig.settings.options.aperture_mib * MiB,
		PCI_BASE_ADDRESS_MEM_PREFETCH);
	console = graphic_console_init(DEVICE(self), 0, &display_operations, NULL);
	event_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, event_due, NULL);
	publish_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, publish_due, NULL);
	timer_mod_ns(publish_timer, RIG_PUBLISH_NS);
	qemu_add_exit_notifier(&exit_notifier);
}

static void reset(DeviceState *self)
{
	bus = pci_device_iommu_address_space(device);
	ram_only = (MemTxAttrs){.memory = true, .requester_id = pci_requester_id(device)};
	rig_reset(&rig);
}

static void describe(ObjectClass *class, void *data)
{
	PCIDeviceClass *pci = PCI_DEVICE_CLASS(class);

	pci->realize = realize;
	pci->config_read = read_config;
	pci->config_write = write_config;
	pci->vendor_id = pci->subsystem_vendor_id = PCI_VENDOR_ID_INTEL;
	pci->device_id = pci->subsystem_id = 0x0412;
	pci->revision = 6;
	pci->class_id = PCI_CLASS_DISPLAY_VGA;
	DEVICE_CLASS(class)->reset = reset;
	DEVICE_CLASS(class)->hotpluggable = false;
	DEVICE_CLASS(class)->desc = "Model of the Haswell GT2 GPU";
}

static void register_type(void)
{
	static InterfaceInfo interfaces[] = {{INTERFACE_CONVENTIONAL_PCI_DEVICE}, {NULL}};
	static const TypeInfo type = {
		.name = "haswell-gpu",
		.parent = TYPE_PCI_DEVICE,
		.class_init = describe,
		.interfaces = interfaces,
	};

	type_register_static(&type);
}

type_init(register_type)
