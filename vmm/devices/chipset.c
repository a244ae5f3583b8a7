#include "vmm/devices/chipset.h"

#include "vmm/devices/wiring.h"

#define Q35_DEVICE_ID 0x29c0

/* SeaBIOS reads fw_cfg's files only if the host bridge has these subsystem ids. */
#define VIRTUAL_SUBSYSTEM_VENDOR 0x1af4
#define VIRTUAL_SUBSYSTEM	 0x1100

/* The host bridge's registers. PCIEXBAR's window is always 256 MiB, and below 4 GiB. */
#define PCIEXBAR	 0x60
#define PCIEXBAR_ENABLE	 BIT(0)
#define PCIEXBAR_ADDRESS 0xf0000000U
#define PAM0		 0x90
#define PAM_COUNT	 7
#define PAM_IS_RAM	 0x33

/* The ISA bridge's registers. */
#define PMBASE		 0x40
#define PMBASE_IS_PORTS	 BIT(0)
#define ACPI_CNTL	 0x44
#define ACPI_CNTL_ENABLE BIT(7)

static struct bus_region *ecam_of(struct bus_region *pciexbar)
{
	return &container_of(pciexbar, struct chipset, pciexbar)->pci->ecam;
}

static uint64_t pciexbar_read(struct bus_region *region, uint64_t offset, unsigned size)
{
	return ecam_of(region)->read(ecam_of(region), offset, size);
}

static void pciexbar_write(struct bus_region *region, uint64_t offset, unsigned size,
			   uint64_t value)
{
	ecam_of(region)->write(ecam_of(region), offset, size, value);
}

/* Only bus 0 has anything to answer with, so only its part of the window decodes. */
static void host_bridge_written(struct vpci_function *bridge, UNUSED unsigned offset,
				UNUSED unsigned size)
{
	struct vm *vm = bridge->bus->vm;
	struct chipset *chipset = vm->chipset;
	uint32_t value = vpci_get(bridge, PCIEXBAR, 4);

	if (chipset->pciexbar_decodes)
		bus_remove(&chipset->pciexbar);
	chipset->pciexbar_decodes = value & PCIEXBAR_ENABLE;
	if (chipset->pciexbar_decodes)
		bus_attach(&vm->mmio, &chipset->pciexbar, value & PCIEXBAR_ADDRESS, GUEST_ECAM_SIZE,
			   pciexbar_read, pciexbar_write);
}

static void describe_host_bridge(struct vpci_function *bridge)
{
	vpci_define(bridge, PCI_DEVICE_ID, 2, Q35_DEVICE_ID, 0);
	vpci_define(bridge, PCI_SUBSYSTEM, 2, VIRTUAL_SUBSYSTEM_VENDOR, 0);
	vpci_define(bridge, PCI_SUBSYSTEM + 2, 2, VIRTUAL_SUBSYSTEM, 0);
	vpci_define(bridge, PCIEXBAR, 4, 0, PCIEXBAR_ADDRESS | PCIEXBAR_ENABLE);
	bridge->config_written = host_bridge_written;

	/* The BIOS area below 1 MiB is always RAM, and the loader copies the BIOS there. */
	for (unsigned i = 0; i < PAM_COUNT; i++)
		vpci_define(bridge, PAM0 + i, 1, PAM_IS_RAM, 0);
}

/* OVMF finds the ACPI timer through these, and the serial port only if the bridge takes ports. */
static void describe_isa_bridge(struct vpci_function *bridge)
{
	vpci_define(bridge, PCI_COMMAND, 2,
		    PCI_COMMAND_PORTS | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER, 0);
	vpci_define(bridge, PMBASE, 4, GUEST_PORT_PM_EVENT | PMBASE_IS_PORTS, 0);
	vpci_define(bridge, ACPI_CNTL, 1, ACPI_CNTL_ENABLE, 0);
}

bool chipset_create(struct vpci_bus *pci, struct vrtc *rtc, struct error *error)
{
	struct vm *vm = pci->vm;

	if (vm->config.firmware == FIRMWARE_NONE)
		return true;
	if (!vm->chipset)
		vm->chipset = memory_alloc(sizeof(*vm->chipset));
	if (!vm->chipset)
		return failure(error, "not enough memory for the guest's devices");

	struct chipset *chipset = vm->chipset;
	struct flash_contents kept = chipset->flash.contents;

	memset(chipset, 0, sizeof(*chipset));
	chipset->flash.contents = kept;
	chipset->pci = pci;
	pci->has_firmware = true;
	describe_host_bridge(pci->slots[VPCI_SLOT_HOST_BRIDGE]);
	describe_isa_bridge(pci->slots[VPCI_SLOT_ISA_BRIDGE]);
	visa_init(&chipset->isa, vm, pci->ioapic, rtc);
	fw_cfg_init(&chipset->fw_cfg, vm);
	return true;
}

void chipset_forget(struct vm *vm)
{
	struct chipset *chipset = vm->chipset;

	if (!chipset)
		return;
	memory_free(chipset->flash.contents.bytes, chipset->flash.contents.size);
	memory_free(chipset, sizeof(*chipset));
	vm->chipset = NULL;
}
