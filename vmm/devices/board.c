#include "vmm/devices/board.h"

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

static bool add_bridges(struct board *board, struct error *error)
{
	vpci_init(&board->host_bridge, &host_bridge);
	vpci_init(&board->isa_bridge, &isa_bridge);

	/* Otherwise i915 finds room for a window that it only ever reads through the GPU. */
	vpci_define(&board->host_bridge, HOST_BRIDGE_MCHBAR, 4, MCHBAR_ENABLED, 0);
	return vpci_add(&board->pci, &board->host_bridge, VPCI_SLOT_HOST_BRIDGE, error) &&
	       vpci_add(&board->pci, &board->isa_bridge, VPCI_SLOT_ISA_BRIDGE, error);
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

static bool add_disks(struct vm *vm, struct error *error)
{
	for (unsigned index = 0; index < VM_DISKS; index++) {
		if (!vm->config.disks[index][0])
			continue;
		if (!vm->volumes[index] && !vm->disks[index] && !open_disk(vm, index, error))
			return false;
		if (!virtio_block_add(&vm->board->blocks[index], index, &vm->board->pci, error))
			return false;
	}
	return true;
}

static bool add_passthrough(struct vm *vm, struct error *error)
{
	for (unsigned i = 0; i < vm->config.pci_count; i++)
		if (!drives_release(vm->config.pci[i]))
			return failure(
				error,
				"PCI device %s has drives whose volumes are in use; see 'drives'",
				PCI_TEXT(vm->config.pci[i]));
	if (!passthrough_create(&vm->board->passthrough, &vm->board->pci, error))
		return false;
	volume_reserve(&vm->config);
	return true;
}

bool board_create(struct vm *vm, struct error *error)
{
	struct board *board = memory_alloc(sizeof(*board));

	if (!board)
		return failure(error, "not enough memory for the guest's devices");
	vm->board = board;
	vioapic_init(&board->ioapic, vm);
	vpower_init(&board->power, vm, wire(board, GUEST_PIN_SCI));
	vrtc_init(&board->rtc, vm, wire(board, GUEST_PIN_RTC));
	vuart_init(&board->uart, vm, GUEST_PORT_SERIAL, wire(board, GUEST_PIN_SERIAL));
	vi8042_init(&board->keyboard, vm, wire(board, I8042_KEYBOARD_IRQ),
		    wire(board, I8042_MOUSE_IRQ));
	if (vm->config.input)
		vinput_init(&board->input, vm);
	vpci_bus_init(&board->pci, vm, &board->ioapic);
	return add_bridges(board, error) && chipset_create(&board->pci, &board->rtc, error) &&
	       (!vm->config.gpu || gpu_create(vm, &board->pci, error)) && add_disks(vm, error) &&
	       (!vm->config.network || virtio_net_add(&board->net, &board->pci, error)) &&
	       add_passthrough(vm, error);
}

bool board_quiesce(struct vm *vm)
{
	bool quiet = true;

	for (unsigned index = 0; vm->board && index < VM_DISKS; index++)
		quiet &= virtio_block_quiesce(&vm->board->blocks[index]);
	return quiet;
}

void board_destroy(struct vm *vm)
{
	struct board *board = vm->board;

	if (!board)
		return;
	passthrough_destroy(board->passthrough);
	gpu_destroy(vm);
	for (unsigned index = 0; index < VM_DISKS; index++)
		virtio_block_remove(&board->blocks[index]);
	virtio_net_remove(&board->net);
	vinput_destroy(&board->input);
	vuart_destroy(&board->uart);
	vrtc_destroy(&board->rtc);
	memory_free(board, sizeof(*board));
	vm->board = NULL;
}

void board_forget(struct vm *vm)
{
	chipset_forget(vm);
	for (unsigned index = 0; index < VM_DISKS; index++) {
		disk_destroy(vm->disks[index]);
		volume_close(vm->volumes[index]);
		vm->disks[index] = NULL;
		vm->volumes[index] = NULL;
	}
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

void board_end_of_interrupt(struct vm *vm, uint8_t vector)
{
	passthrough_end_of_interrupt(vm->board->passthrough);
	vioapic_end_of_interrupt(&vm->board->ioapic, vector);
}
