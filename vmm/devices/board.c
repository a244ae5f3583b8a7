#include "vmm/devices/board.h"

#include "drivers/igd/bus.h"
#include "drivers/pci.h"
#include "vmm/config/disk_name.h"
#include "vmm/devices/chipset.h"
#include "vmm/devices/disk.h"
#include "vmm/devices/gpu.h"
#include "vmm/devices/i8042.h"
#include "vmm/devices/input.h"
#include "vmm/devices/ioapic.h"
#include "vmm/devices/passthrough/passthrough.h"
#include "vmm/devices/power.h"
#include "vmm/devices/rtc.h"
#include "vmm/devices/uart.h"
#include "vmm/devices/virtio/block.h"
#include "vmm/devices/virtio/net.h"
#include "vmm/devices/volume.h"
#include "vmm/devices/vpci.h"
#include "vmm/devices/wiring.h"

#define HOST_BRIDGE_MCHBAR 0x48
#define MCHBAR_ENABLED	   BIT(0)

struct board {
	/* How many rows of the table of devices have been begun, and how many finished. */
	size_t begun;
	size_t made;

	struct vioapic ioapic;
	struct vpower power;
	struct vrtc rtc;
	struct vuart uart;
	struct vi8042 keyboard;
	struct vinput input;
	struct vpci_bus pci;
	struct vpci_function host_bridge;
	struct vpci_function isa_bridge;
	struct virtio_block blocks[VM_DISKS];
	struct virtio_net net;
	struct passthrough *passthrough;
};

/* Intel's id for a virtual host bridge. A real one would draw drivers for the memory controller. */
static const struct vpci_identity host_bridge = {
	.vendor = PCI_VENDOR_INTEL, .device = 0x0d57, .class_code = 0x060000};

/* i915 takes any of 0x8c00 to 0x8c7f for LynxPoint. The last draws no chipset driver. */
static const struct vpci_identity isa_bridge = {
	.vendor = PCI_VENDOR_INTEL, .device = 0x8c7f, .class_code = 0x060100};

static struct irq_line wire(struct board *board, unsigned pin)
{
	return (struct irq_line){.ioapic = &board->ioapic, .pin = pin};
}

static void end_of_interrupt(struct vm *vm, uint8_t vector)
{
	passthrough_end_of_interrupt(vm->board->passthrough);
	vioapic_end_of_interrupt(&vm->board->ioapic, vector);
}

static enum step_result create_fixed(struct vm *vm, struct error *error)
{
	struct board *board = vm->board;

	vm->end_of_interrupt = end_of_interrupt;
	vioapic_init(&board->ioapic, vm);
	vpower_init(&board->power, vm, wire(board, GUEST_PIN_SCI));
	vrtc_init(&board->rtc, vm, wire(board, GUEST_PIN_RTC));
	vuart_init(&board->uart, vm, GUEST_PORT_SERIAL, wire(board, GUEST_PIN_SERIAL));
	vi8042_init(&board->keyboard, vm, wire(board, I8042_KEYBOARD_IRQ),
		    wire(board, I8042_MOUSE_IRQ));
	vpci_bus_init(&board->pci, vm, &board->ioapic);
	vpci_init(&board->host_bridge, &host_bridge);
	vpci_init(&board->isa_bridge, &isa_bridge);

	/* Otherwise i915 finds room for a window that it only ever reads through the GPU. */
	vpci_define(&board->host_bridge, HOST_BRIDGE_MCHBAR, 4, MCHBAR_ENABLED, 0);
	return step_done_if(
		vpci_add(&board->pci, &board->host_bridge, VPCI_SLOT_HOST_BRIDGE, error) &&
		vpci_add(&board->pci, &board->isa_bridge, VPCI_SLOT_ISA_BRIDGE, error));
}

static void destroy_fixed(struct vm *vm)
{
	vuart_destroy(&vm->board->uart);
	vrtc_destroy(&vm->board->rtc);
}

static enum step_result create_input(struct vm *vm, UNUSED struct error *error)
{
	if (vm->config.input)
		vinput_init(&vm->board->input, vm);
	return STEP_DONE;
}

static void destroy_input(struct vm *vm)
{
	vinput_destroy(&vm->board->input);
}

static enum step_result create_chipset(struct vm *vm, struct error *error)
{
	return step_done_if(chipset_create(&vm->board->pci, &vm->board->rtc, error));
}

static enum step_result create_gpu(struct vm *vm, struct error *error)
{
	return step_done_if(!vm->config.gpu || gpu_create(vm, &vm->board->pci, error));
}

static bool map_gpu(struct vm *vm, UNUSED gpa_t address, hpa_t chunk)
{
	return !vm->config.gpu || igd_bus_grant(chunk, LARGE_PAGE_SIZE);
}

static bool quiesce_gpu(struct vm *vm)
{
	if (!gpu_detach(vm))
		return false;
	gpu_destroy(vm);
	return true;
}

static void unmap_gpu(struct vm *vm, UNUSED gpa_t address, hpa_t chunk)
{
	if (vm->config.gpu)
		igd_bus_revoke(chunk, LARGE_PAGE_SIZE);
}

static bool open_disk(struct vm *vm, unsigned index, struct error *error)
{
	const char *name = vm->config.disks[index];

	if (disk_name_is_volume(disk_name_read(name)))
		vm->volumes[index] = volume_open(vm, index, error);
	else if (module_check(name, error))
		vm->disks[index] = disk_create(
			module_find(name), index == VM_CDROM ? 0 : vm->config.disk_changes, error);
	return vm->volumes[index] || vm->disks[index];
}

static enum step_result create_disks(struct vm *vm, struct error *error)
{
	for (unsigned index = 0; index < VM_DISKS; index++) {
		if (!vm->config.disks[index][0])
			continue;
		if (!vm->volumes[index] && !vm->disks[index] && !open_disk(vm, index, error))
			return STEP_FAILED;
		if (!virtio_block_add(&vm->board->blocks[index], index, &vm->board->pci, error))
			return STEP_FAILED;
	}
	return STEP_DONE;
}

static bool map_disks(struct vm *vm, UNUSED gpa_t address, hpa_t chunk)
{
	for (unsigned index = 0; index < VM_DISKS; index++)
		if (vm->volumes[index] &&
		    !drive_grant(vm->volumes[index]->client.drive, chunk, LARGE_PAGE_SIZE))
			return false;
	return true;
}

static bool quiesce_disks(struct vm *vm)
{
	bool quiet = true;

	for (unsigned index = 0; index < VM_DISKS; index++)
		quiet &= virtio_block_quiesce(&vm->board->blocks[index]);
	return quiet;
}

static void unmap_disks(struct vm *vm, UNUSED gpa_t address, hpa_t chunk)
{
	for (unsigned index = 0; index < VM_DISKS; index++)
		if (vm->volumes[index])
			drive_revoke(vm->volumes[index]->client.drive, chunk, LARGE_PAGE_SIZE);
}

static void destroy_disks(struct vm *vm)
{
	for (unsigned index = 0; index < VM_DISKS; index++)
		virtio_block_remove(&vm->board->blocks[index]);
}

static void forget_disks(struct vm *vm)
{
	for (unsigned index = 0; index < VM_DISKS; index++) {
		disk_destroy(vm->disks[index]);
		volume_close(vm->volumes[index]);
		vm->disks[index] = NULL;
		vm->volumes[index] = NULL;
	}
}

static enum step_result create_network(struct vm *vm, struct error *error)
{
	return step_done_if(!vm->config.network ||
			    virtio_net_add(&vm->board->net, &vm->board->pci, error));
}

static void destroy_network(struct vm *vm)
{
	virtio_net_remove(&vm->board->net);
}

static enum step_result create_passthrough(struct vm *vm, struct error *error)
{
	if (!vm->config.pci_count)
		return STEP_DONE;
	for (unsigned i = 0; i < vm->config.pci_count; i++)
		if (!drives_release(vm->config.pci[i]))
			return step_done_if(failure(
				error,
				"PCI device %s has drives whose volumes are in use; see 'drives'",
				PCI_TEXT(vm->config.pci[i])));
	return passthrough_create(&vm->board->passthrough, &vm->board->pci, error);
}

static bool map_passthrough(struct vm *vm, gpa_t address, hpa_t chunk)
{
	return !vm->board->passthrough || passthrough_map(vm->board->passthrough, address, chunk);
}

static bool quiesce_passthrough(struct vm *vm)
{
	return passthrough_quiesce(vm->board->passthrough);
}

static void unmap_passthrough(struct vm *vm, gpa_t address, UNUSED hpa_t chunk)
{
	if (vm->board->passthrough)
		passthrough_unmap(vm->board->passthrough, address);
}

static void destroy_passthrough(struct vm *vm)
{
	passthrough_destroy(vm->board->passthrough);
}

/*
 * Devices are made from the top down, which also gives their BARs their places, and taken away from
 * the bottom up. Each function is optional but the first, and is described in board.h.
 */
static const struct device {
	enum step_result (*create)(struct vm *vm, struct error *error);
	bool (*map)(struct vm *vm, gpa_t address, hpa_t chunk);
	bool (*quiesce)(struct vm *vm);
	void (*unmap)(struct vm *vm, gpa_t address, hpa_t chunk);
	void (*destroy)(struct vm *vm);
	void (*forget)(struct vm *vm);
} devices[] = {
	{create_fixed, .destroy = destroy_fixed},
	{create_input, .destroy = destroy_input},
	{create_chipset, .forget = chipset_forget},
	{create_gpu, map_gpu, quiesce_gpu, .unmap = unmap_gpu},
	{create_disks, map_disks, quiesce_disks, unmap_disks, destroy_disks, forget_disks},
	{create_network, .destroy = destroy_network},
	{create_passthrough, map_passthrough, quiesce_passthrough, unmap_passthrough,
	 .destroy = destroy_passthrough},
};

enum step_result board_create(struct vm *vm, struct error *error)
{
	if (!vm->board)
		vm->board = memory_alloc(sizeof(*vm->board));
	if (!vm->board)
		return step_done_if(failure(error, "not enough memory for the guest's devices"));

	struct board *board = vm->board;

	board->begun = board->made + 1;

	enum step_result result = devices[board->made].create(vm, error);

	if (result != STEP_DONE)
		return result;
	if (++board->made < ARRAY_SIZE(devices))
		return STEP_AGAIN;
	volume_reserve(&vm->config);
	return STEP_DONE;
}

bool board_does_dma(const struct vm *vm)
{
	bool has_volume = false;

	for (unsigned index = 0; index < VM_DISKS; index++)
		has_volume |= vm->volumes[index] != NULL;
	return vm->config.gpu || vm->config.pci_count || has_volume;
}

static hpa_t chunk_on_host(const struct vm *vm, size_t chunk)
{
	return memory_to_hpa(vm->memory.chunks[chunk].host);
}

bool board_map(struct vm *vm, size_t chunk)
{
	for (size_t i = 0; i < ARRAY_SIZE(devices); i++)
		if (devices[i].map && !devices[i].map(vm, guest_memory_chunk_address(chunk),
						      chunk_on_host(vm, chunk)))
			return false;
	return true;
}

bool board_quiesce(struct vm *vm)
{
	bool quiet = true;

	for (size_t i = vm->board ? vm->board->begun : 0; i--;)
		quiet &= !devices[i].quiesce || devices[i].quiesce(vm);
	return quiet;
}

void board_unmap(struct vm *vm, size_t chunk)
{
	for (size_t i = ARRAY_SIZE(devices); i--;)
		if (devices[i].unmap)
			devices[i].unmap(vm, guest_memory_chunk_address(chunk),
					 chunk_on_host(vm, chunk));
}

enum step_result board_destroy(struct vm *vm)
{
	if (vm->board && vm->board->begun) {
		const struct device *device = &devices[--vm->board->begun];

		if (device->destroy)
			device->destroy(vm);
		return STEP_AGAIN;
	}
	memory_free(vm->board, sizeof(*vm->board));
	vm->board = NULL;
	return STEP_DONE;
}

void board_forget(struct vm *vm)
{
	for (size_t i = ARRAY_SIZE(devices); i--;)
		if (devices[i].forget)
			devices[i].forget(vm);
}

struct vi8042 *board_keyboard(struct vm *vm)
{
	return &vm->board->keyboard;
}

void board_press_power_button(struct vm *vm)
{
	spin_guard(&vm->device_lock);
	vpower_press_button(&vm->board->power);
}
