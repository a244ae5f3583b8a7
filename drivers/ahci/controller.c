/* Takes AHCI controllers from the firmware, and gives them up for pass-through. */
#include "arch/x86/memory.h"
#include "drivers/ahci/port.h"
#include "drivers/ioapic.h"
#include "drivers/msi.h"
#include "drivers/pci_handover.h"
#include "drivers/wait.h"

#define CLASS_IDE      0x0101
#define CLASS_RAID     0x0104
#define CLASS_SATA     0x0106
#define INTERFACE_AHCI 1

/* Intel's chipset controller, whose PCS register has a bit to enable each of its six ports. */
#define CHIPSET_SATA	  PCI_ADDRESS(0, 31, 2)
#define CHIPSET_PCS	  0x92
#define CHIPSET_PCS_PORTS 0x3f

#define VENDOR_MARVELL 0x1b4b

#define POWER_TIME   (10 * MSEC)
#define HANDOFF_TIME (2 * SECOND)
#define RESET_TIME   SECOND

struct controller {
	struct list link;
	struct host_adapter adapter;
	struct msi msi;
	struct port *ports[AHCI_PORTS_MAX];
};

static struct list controllers = LIST_EMPTY(controllers);

#define for_each_controller(item) list_for_each(item, &controllers, struct controller, link)

static uint32_t get(const struct controller *controller, unsigned offset)
{
	return (uint32_t)mmio_read(controller->adapter.registers + offset, 4);
}

static void set(struct controller *controller, unsigned offset, uint32_t value)
{
	mmio_write(controller->adapter.registers + offset, 4, value);
}

static bool is_chipset_sata(uint16_t function)
{
	return function == CHIPSET_SATA && pci_read(function, PCI_VENDOR_ID, 2) == PCI_VENDOR_INTEL;
}

/* In its RAID mode the chipset's controller is still AHCI, and the RAID is only software. */
static bool is_ahci(uint16_t function)
{
	if (pci_class(function) == CLASS_RAID)
		return is_chipset_sata(function);
	return pci_class(function) == CLASS_SATA &&
	       pci_read(function, PCI_INTERFACE, 1) == INTERFACE_AHCI;
}

bool drives_are_hidden(void)
{
	return is_chipset_sata(CHIPSET_SATA) && pci_class(CHIPSET_SATA) == CLASS_IDE;
}

static struct controller *controller_at(uint16_t function)
{
	for_each_controller(controller) if (controller->adapter.function ==
					    function) return controller;
	return NULL;
}

/* Each port's cause is cleared before the controller's, which would otherwise be set again. */
static void interrupted(void *context)
{
	struct controller *controller = context;
	uint32_t pending = get(controller, HBA_IS);

	for (uint32_t left = pending; left; left &= left - 1)
		if (controller->ports[__builtin_ctz(left)])
			port_serve(controller->ports[__builtin_ctz(left)]);
	set(controller, HBA_IS, pending);
}

/* Returns the size of the registers, or 0. */
static uint64_t map_registers(struct host_adapter *adapter)
{
	unsigned power = pci_find_capability(adapter->function, PCI_CAPABILITY_POWER);
	struct pci_bar bar = pci_read_bar(adapter->function, AHCI_BAR);

	if (bar.ports || !bar.base || bar.size < HBA_PORT(1) ||
	    memory_overlaps_ram(HPA(bar.base), bar.size))
		return 0;
	if (power && pci_read(adapter->function, power + PCI_POWER_CONTROL, 2) & PCI_POWER_D3) {
		pci_update(adapter->function, power + PCI_POWER_CONTROL, PCI_POWER_D3, 0);
		time_delay(POWER_TIME);
		pci_write(adapter->function, PCI_BAR0 + 4 * AHCI_BAR, 4, (uint32_t)bar.base);
	}
	bar.size = MIN(bar.size, HBA_PORT(AHCI_PORTS_MAX));
	adapter->registers = memory_map_device(HPA(bar.base), bar.size, CACHE_UNCACHED);
	pci_open_bridges(adapter->function, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
	pci_enable(adapter->function, PCI_COMMAND_MEMORY);
	return adapter->registers ? bar.size : 0;
}

static void take_from_firmware(struct controller *controller)
{
	if (get(controller, HBA_VS) < VS_1_2 || !(get(controller, HBA_CAP2) & CAP2_BOH))
		return;
	set(controller, HBA_BOHC, get(controller, HBA_BOHC) | BOHC_OOS);
	wait_until(!(get(controller, HBA_BOHC) & (BOHC_BOS | BOHC_BB)), HANDOFF_TIME);
}

/* Some controllers forget in a reset what the firmware told them of their abilities and ports. */
static bool reset(struct controller *controller)
{
	uint16_t function = controller->adapter.function;

	set(controller, HBA_GHC, GHC_AE);

	uint32_t capabilities = get(controller, HBA_CAP);
	uint32_t ports = get(controller, HBA_PI);

	set(controller, HBA_GHC, GHC_AE | GHC_HR);
	if (!wait_until(!(get(controller, HBA_GHC) & GHC_HR), RESET_TIME))
		return false;
	set(controller, HBA_GHC, GHC_AE);
	set(controller, HBA_CAP, capabilities);
	set(controller, HBA_PI, ports);
	if (is_chipset_sata(function))
		pci_update(function, CHIPSET_PCS, 0, ports & CHIPSET_PCS_PORTS);
	controller->adapter.capabilities = capabilities;
	return true;
}

static bool connect_interrupt(struct controller *controller)
{
	uint16_t function = controller->adapter.function;
	unsigned capability = pci_find_capability(function, PCI_CAPABILITY_MSI);

	if (capability && msi_create(&controller->msi, function, interrupted, controller)) {
		msi_program(&controller->msi, function, capability);
		pci_update(function, capability + PCI_MSI_CONTROL, 0, PCI_MSI_CONTROL_ENABLE);
	} else if (ioapic_route_pci(function, interrupted, controller)) {
		pci_disable(function, PCI_COMMAND_NO_INTX);
	} else {
		return false;
	}
	set(controller, HBA_GHC, GHC_AE | GHC_IE);
	return true;
}

static bool add_ports(struct controller *controller, uint64_t registers_size)
{
	uint32_t present = get(controller, HBA_PI);

	for (unsigned number = 0; HBA_PORT(number + 1) <= registers_size; number++) {
		if (!(present & BIT(number)))
			continue;

		struct port *port = memory_alloc(sizeof(*port));

		if (!port || !vtd_grant(&controller->adapter.domain, memory_to_hpa(&port->memory),
					sizeof(port->memory))) {
			memory_free(port, sizeof(*port));
			return false;
		}
		controller->ports[number] = port;
		port_start(port, &controller->adapter, number);
	}
	return true;
}

static bool start(struct controller *controller, struct error *error)
{
	struct host_adapter *adapter = &controller->adapter;
	unsigned express = pci_find_capability(adapter->function, PCI_CAPABILITY_EXPRESS);
	uint64_t size = map_registers(adapter);

	if (!size)
		return failure(error, "its registers cannot be mapped");
	take_from_firmware(controller);
	if (!reset(controller))
		return failure(error, "it does not finish its reset");
	if (!(adapter->capabilities & CAP_S64A))
		return failure(error, "it cannot reach memory above 4 GiB");
	if (!vtd_domain_create(&adapter->domain, VTD_IDENTITY, "the drives", error) ||
	    !vtd_attach(&adapter->domain, adapter->function, error))
		return false;

	/* Marvell's controllers, found on many boards of the time, do their DMA as function 1. */
	if (pci_read(adapter->function, PCI_VENDOR_ID, 2) == VENDOR_MARVELL &&
	    PCI_FUNCTION(adapter->function) == 0 &&
	    !vtd_attach(&adapter->domain, adapter->function + 1, error))
		return false;

	/* Nothing flushes the CPU's caches for it, so its DMA must see them. */
	if (express)
		pci_update(adapter->function, express + PCI_EXPRESS_CONTROL, PCI_EXPRESS_NO_SNOOP,
			   0);
	pci_enable(adapter->function, PCI_COMMAND_MASTER);
	if (!add_ports(controller, size))
		return failure(error, "there is no memory for its ports");
	return connect_interrupt(controller) || failure(error, "it has no usable interrupt");
}

/* Undoes start(), however far that got. */
static void stop(struct controller *controller)
{
	struct host_adapter *adapter = &controller->adapter;

	if (adapter->registers)
		set(controller, HBA_GHC, GHC_AE);
	for (unsigned number = 0; number < AHCI_PORTS_MAX; number++)
		if (controller->ports[number])
			port_stop(controller->ports[number]);
	pci_quiesce(adapter->function);
	if (!controller->msi.vector)
		ioapic_unroute_pci(adapter->function);
	msi_destroy(&controller->msi);
	vtd_domain_destroy(&adapter->domain);
	for (unsigned number = 0; number < AHCI_PORTS_MAX; number++) {
		if (controller->ports[number])
			gpt_free(&controller->ports[number]->table);
		memory_free(controller->ports[number], sizeof(struct port));
		controller->ports[number] = NULL;
	}
	adapter->registers = NULL;
}

/* One that fails stays on the list with no ports, so that it is tried only once. */
static void take(uint16_t function)
{
	struct controller *controller = memory_alloc(sizeof(*controller));
	struct error error;

	if (!controller)
		return;
	controller->adapter.function = function;
	list_append(&controllers, &controller->link);
	if (!start(controller, &error)) {
		log_line("SATA controller %s is not used: %s", PCI_TEXT(function), error.text);
		stop(controller);
	}
}

/* All ports are moved on together, so that the wait is only as long as the slowest drive's. */
static void await_drives(struct controller *controller)
{
	for (bool settled = false; !settled;) {
		settled = true;
		for (unsigned number = 0; number < AHCI_PORTS_MAX; number++) {
			struct port *port = controller->ports[number];

			if (port && !port_is_settled(port)) {
				port_poll(port);
				settled = false;
			}
		}
	}
}

void drives_find(void)
{
	uint16_t function;

	pci_for_each(function) {
		if (!is_ahci(function) || controller_at(function) || vtd_is_attached(function))
			continue;
		take(function);
		if (controller_at(function))
			await_drives(controller_at(function));
	}
}

struct drive *drive_at(size_t index)
{
	for_each_controller(controller)
	{
		for (unsigned number = 0; number < AHCI_PORTS_MAX; number++) {
			struct port *port = controller->ports[number];

			if (port && port->has_drive && !index--)
				return &port->drive;
		}
	}
	return NULL;
}

bool drives_release(uint16_t function)
{
	struct controller *controller = controller_at(function);

	if (!controller)
		return true;
	for (unsigned number = 0; number < AHCI_PORTS_MAX; number++)
		if (controller->ports[number] && controller->ports[number]->client_count)
			return false;
	for (unsigned number = 0; number < AHCI_PORTS_MAX; number++)
		if (controller->ports[number] && !controller->ports[number]->drive.unusable &&
		    !drive_flush(&controller->ports[number]->drive))
			log_line("drive %s: could not be flushed",
				 controller->ports[number]->drive.serial);
	stop(controller);
	list_remove(&controller->link);
	memory_free(controller, sizeof(*controller));
	return true;
}
