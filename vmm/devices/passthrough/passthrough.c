/* Which functions a guest may have, and their way from one owner to the next. */
#include "vmm/devices/passthrough/passthrough.h"

#include "drivers/pci_handover.h"
#include "drivers/uart.h"
#include "drivers/usb.h"
#include "drivers/vtd/vtd.h"
#include "lib/string.h"
#include "vmm/devices/passthrough/device.h"

#define GPU_ADDRESS PCI_ADDRESS(0, 2, 0)
#define HISTORY_MAX 64

struct passthrough {
	struct vtd_domain domain;
	struct throttle throttle;
	unsigned count; /* of the devices that it has taken */
	struct passthrough_device devices[VM_PCI_MAX];
};

/* Functions that cannot be reset, each with the only guest that may have it. */
static struct {
	uint16_t address;
	char owner[VM_NAME_MAX];
} history[HISTORY_MAX];

/* One function is reset at a time, since meanwhile it is hidden from other guests' checks. */
static struct passthrough *resetting;
static struct pci_reset reset;

static const char *why_kept(uint16_t address)
{
	uint16_t class = pci_class(address);

	if (!pci_is_present(address))
		return "is not in this machine";
	if (address == GPU_ADDRESS && class >> 8 == PCI_BASE_CLASS_DISPLAY)
		return "is the GPU, which guests share: use gpu = yes";
	if (uart_is_pci_function(address))
		return "is the console's serial port";
	if (class >> 8 == PCI_BASE_CLASS_BRIDGE || pci_is_bridge(address))
		return "is a bridge, which the whole machine depends on";
	if (class == PCI_CLASS_SMBUS)
		return "is the SMBus controller, which the whole machine depends on";
	if (!pci_has_own_identity(address))
		return "cannot be isolated: it is behind a conventional PCI bridge";
	return NULL;
}

static bool is_listed(const struct vm_config *config, uint16_t address)
{
	for (unsigned i = 0; i < config->pci_count; i++)
		if (config->pci[i] == address)
			return true;
	return false;
}

static bool check_neighbours(const struct vm_config *config, uint16_t address, struct error *error)
{
	uint16_t other;

	pci_for_each(other)
		if (!is_listed(config, other) && !pci_is_bridge(other) &&
		    pci_can_reach(address, other))
			return failure(
				error,
				"PCI device %s cannot be isolated from %s: give both to the same guest",
				PCI_TEXT(address), PCI_TEXT(other));
	return true;
}

static bool keep_to_one_owner(uint16_t address, const char *name, struct error *error)
{
	for (unsigned i = 0; i < HISTORY_MAX; i++) {
		if (!history[i].owner[0]) {
			history[i].address = address;
			memcpy(history[i].owner, name, VM_NAME_MAX);
		}
		if (history[i].address == address)
			return strcmp(history[i].owner, name) == 0 ||
			       failure(error,
				       "PCI device %s has no reset, so it stays with %s until the machine is reset",
				       PCI_TEXT(address), history[i].owner);
	}
	return failure(error, "more than %u PCI devices have no reset", HISTORY_MAX);
}

static bool check_reset(const struct passthrough_device *device, enum pci_reset_result result,
			struct error *error)
{
	if (result == PCI_RESET_LOST)
		return failure(error, "PCI device %s did not come back from its reset",
			       PCI_TEXT(device->address));
	return result == PCI_RESET_DONE ||
	       keep_to_one_owner(device->address, device->vm->config.name, error);
}

/* A guest that is to have an EHCI controller, now or later, is not robbed of its ports. */
static bool another_guest_has_ehci(const struct vm *self)
{
	vm_for_each(vm) {
		for (unsigned i = 0; vm != self && i < vm->config.pci_count; i++)
			if (usb_is_chipset_ehci(vm->config.pci[i]))
				return true;
	}
	return false;
}

static bool begin_taking(struct passthrough *passthrough, struct vm *vm, struct error *error)
{
	uint16_t address = vm->config.pci[passthrough->count];

	if (!check_neighbours(&vm->config, address, error))
		return false;

	/* Firmware needs its own memory to stop a controller, and attaching takes that away. */
	if (!vtd_is_attached(address))
		usb_take_from_firmware(address);

	/* Attaching is what refuses a function that another guest has, so the reset comes after. */
	if (!vtd_attach(&passthrough->domain, address, error))
		return false;

	struct passthrough_device *device = &passthrough->devices[passthrough->count++];

	device->vm = vm;
	device->address = address;
	resetting = passthrough;
	pci_reset_begin(&reset, address);
	return true;
}

static bool end_taking(struct passthrough *passthrough, struct vpci_bus *bus, struct error *error)
{
	unsigned index = passthrough->count - 1;
	struct passthrough_device *device = &passthrough->devices[index];
	uint16_t address = device->address;

	/* A reset turns the function's own access control off, and the check turns it on again. */
	if (!check_reset(device, reset.result, error) ||
	    !check_neighbours(&bus->vm->config, address, error))
		return false;

	/* After the reset, which may undo it. */
	if (!another_guest_has_ehci(bus->vm))
		usb_route_ports_to_xhci(address);
	pci_open_bridges(address, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
	passthrough_config_create(device);
	if (!passthrough_bars_create(device, error) ||
	    !passthrough_interrupts_create(device, &passthrough->throttle, error) ||
	    !vpci_add(bus, &device->guest, VPCI_SLOT_FIRST_FREE + index, error))
		return false;
	passthrough_interrupts_update(device);
	return true;
}

static bool begin(struct passthrough **result, struct vm *vm, struct error *error)
{
	for (unsigned i = 0; i < vm->config.pci_count; i++) {
		const char *reason = why_kept(vm->config.pci[i]);

		if (reason)
			return failure(error, "PCI device %s %s", PCI_TEXT(vm->config.pci[i]),
				       reason);
	}
	*result = memory_alloc(sizeof(**result));
	if (!*result)
		return failure(error, "there is no memory for its PCI devices");
	throttle_init(&(*result)->throttle, vm);
	return vtd_domain_create(&(*result)->domain, VTD_GUEST, vm->config.name, error);
}

enum step_result passthrough_create(struct passthrough **result, struct vpci_bus *bus,
				    struct error *error)
{
	if (resetting && (resetting != *result || !pci_reset_is_over(&reset)))
		return STEP_WAIT;
	if (resetting) {
		resetting = NULL;
		return end_taking(*result, bus, error) ? STEP_AGAIN : STEP_FAILED;
	}
	if (!*result)
		return begin(result, bus->vm, error) ? STEP_AGAIN : STEP_FAILED;
	if ((*result)->count == bus->vm->config.pci_count)
		return STEP_DONE;
	return begin_taking(*result, bus->vm, error) ? STEP_AGAIN : STEP_FAILED;
}

bool passthrough_map(struct passthrough *passthrough, gpa_t address, hpa_t chunk)
{
	return vtd_map(&passthrough->domain, address.raw, chunk, LARGE_PAGE_SIZE);
}

bool passthrough_quiesce(struct passthrough *passthrough)
{
	if (!passthrough)
		return true;

	/* A function that was left halfway through its reset would be of no use to the next guest.
	 */
	if (resetting == passthrough && !pci_reset_is_over(&reset))
		return false;
	if (resetting == passthrough)
		resetting = NULL;
	while (passthrough->count) {
		struct passthrough_device *device = &passthrough->devices[--passthrough->count];

		vpci_remove(&device->guest);
		pci_quiesce(device->address);
		passthrough_interrupts_destroy(device);
	}
	throttle_destroy(&passthrough->throttle);
	return true;
}

void passthrough_unmap(struct passthrough *passthrough, gpa_t address)
{
	vtd_revoke(&passthrough->domain, HPA(address.raw), LARGE_PAGE_SIZE);
}

void passthrough_destroy(struct passthrough *passthrough)
{
	if (!passthrough)
		return;
	vtd_domain_destroy(&passthrough->domain);
	memory_free(passthrough, sizeof(*passthrough));
}

void passthrough_end_of_interrupt(struct passthrough *passthrough)
{
	for (unsigned i = 0; passthrough && i < passthrough->count; i++) {
		struct passthrough_device *device = &passthrough->devices[i];

		spin_guard(&device->vm->device_lock);
		passthrough_intx_resample(device);
	}
}
