#include "drivers/igd/bus.h"

#include "drivers/pci.h"
#include "drivers/vtd/vtd.h"

#define GPU_ADDRESS  PCI_ADDRESS(0, 2, 0)
#define REGISTER_BAR 0
#define APERTURE_BAR 2

static struct vtd_domain domain;

/* The high byte gives the package, and the low one the size and market. */
static bool is_haswell(uint16_t device)
{
	unsigned package = device >> 8;

	return (package == 0x04 || package == 0x0a || package == 0x0c || package == 0x0d) &&
	       bits(device, 7, 4) <= 2;
}

bool igd_bus_open(struct igd_info *info, void (*interrupt)(void *context), struct error *error)
{
	if (!pci_is_present(GPU_ADDRESS))
		return failure(error, "no GPU at PCI 00:02.0; is integrated graphics turned on?");

	uint16_t vendor = (uint16_t)pci_read(GPU_ADDRESS, PCI_VENDOR_ID, 2);
	uint16_t device = (uint16_t)pci_read(GPU_ADDRESS, PCI_DEVICE_ID, 2);

	if (vendor != PCI_VENDOR_INTEL || !is_haswell(device))
		return failure(error, "no Haswell GPU: PCI 00:02.0 is %04x:%04x", vendor, device);

	struct pci_bar registers = pci_read_bar(GPU_ADDRESS, REGISTER_BAR);
	struct pci_bar aperture = pci_read_bar(GPU_ADDRESS, APERTURE_BAR);
	uint32_t control = pci_read(GPU_ADDRESS, IGD_PCI_CONTROL, 2);

	if (!registers.base || registers.size < 2 * IGD_REGISTER_SIZE || !aperture.base)
		return failure(error, "firmware did not place the GPU's BARs");
	info->device_id = device;
	info->revision = (uint8_t)pci_read(GPU_ADDRESS, PCI_REVISION, 1);
	info->registers = HPA(registers.base);
	info->aperture = HPA(aperture.base);
	info->aperture_size = aperture.size;
	info->ggtt_size = bits(control >> IGD_PCI_CONTROL_GGTT_SHIFT, 1, 0) * GIB;

	if (!vtd_domain_create(&domain, VTD_IDENTITY, "the GPU", error) ||
	    !vtd_attach(&domain, GPU_ADDRESS, error))
		return false;
	pci_enable(GPU_ADDRESS, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
	if (!pci_route_msi(GPU_ADDRESS, interrupt, NULL))
		return failure(error, "the GPU's MSI could not be set up");
	return true;
}

void igd_bus_close(void)
{
	pci_disable(GPU_ADDRESS, PCI_COMMAND_MASTER);
}

bool igd_bus_is_guarded(void)
{
	return vtd_is_on();
}

bool igd_bus_grant(hpa_t address, uint64_t size)
{
	return vtd_grant(&domain, address, size);
}

void igd_bus_revoke(hpa_t address, uint64_t size)
{
	vtd_revoke(&domain, address, size);
}
