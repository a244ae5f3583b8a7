/* Just enough of a virtio driver, with the layouts taken from the specification. */
#pragma once

#include "tests/host/board/rig.h"
#include "vmm/devices/disk.h"
#include "vmm/devices/ioapic.h"
#include "vmm/devices/virtio/block.h"
#include "vmm/devices/virtio/net.h"

#define RING_SIZE	   256
#define DESCRIPTORS(queue) (0x1000 + (queue)*0x3000U)
#define AVAILABLE(queue)   (DESCRIPTORS(queue) + 0x1000)
#define USED(queue)	   (DESCRIPTORS(queue) + 0x2000)

#define HAS_NEXT      1
#define DEVICE_WRITES 2

#define COMMON_STATUS 0x14
#define NEEDS_RESET   0x40

struct guest {
	struct vm vm;
	struct vioapic ioapic;
	struct vpci_bus pci;
	struct virtio_block block;
	struct virtio_net net;
	struct virtio *device;
	uint64_t common, doorbell, interrupt_status, config;
	uint32_t features; /* that the driver accepts */
	uint64_t window;   /* the access capability's address */
};

static inline void guest_create_with_memory(struct guest *guest, unsigned id, uint64_t memory)
{
	memset(guest, 0, sizeof(*guest));
	rig_create(&guest->vm, memory);
	guest->vm.id = id;
	vioapic_init(&guest->ioapic, &guest->vm);
	vpci_bus_init(&guest->pci, &guest->vm, &guest->ioapic);
}

static inline void guest_create(struct guest *guest, unsigned id)
{
	guest_create_with_memory(guest, id, 2 * MIB);
}

static inline bool guest_add_disk(struct guest *guest, const struct module *module,
				  uint64_t changes)
{
	struct error error;

	guest->vm.disks[0] = disk_create(module, changes, &error);
	return virtio_block_add(&guest->block, 0, &guest->pci, &error);
}

static inline void guest_destroy(struct guest *guest)
{
	virtio_net_remove(&guest->net);
	virtio_block_remove(&guest->block);
	disk_destroy(guest->block.disk);
	rig_destroy(&guest->vm);
}

static inline uint64_t driver_read(struct guest *guest, uint64_t address, unsigned size)
{
	return bus_read(&guest->vm.mmio, address, size);
}

static inline void driver_set(struct guest *guest, unsigned offset, unsigned size, uint64_t value)
{
	bus_write(&guest->vm.mmio, guest->common + offset, size, value);
}

static inline void driver_set_command(struct guest *guest, uint16_t command)
{
	bus_write(&guest->vm.mmio, 0xfef00004 + (guest->device->function.slot << 15), 2, command);
}

static inline void driver_start(struct guest *guest, struct virtio *device)
{
	const struct vpci_function *function = &device->function;
	uint64_t *places[] = {NULL, &guest->common, &guest->doorbell, &guest->interrupt_status,
			      &guest->config};

	guest->device = device;
	for (unsigned at = vpci_get(function, 0x34, 1); at; at = vpci_get(function, at + 1, 1)) {
		unsigned type = vpci_get(function, at + 3, 1);

		if (type == 5)
			guest->window = 0xfef00000 + (function->slot << 15) + at;
		else
			*places[type] = vpci_get(function, 0x10, 4) + vpci_get(function, at + 8, 4);
	}
	driver_set_command(guest, 6);
	driver_set(guest, COMMON_STATUS, 1, 0);
	driver_set(guest, 0x0c, 4, guest->features);
	driver_set(guest, 0x08, 4, 1);
	driver_set(guest, 0x0c, 4, 1);
	for (unsigned queue = 0; queue < driver_read(guest, guest->common + 0x12, 2); queue++) {
		memset(rig_ram(&guest->vm, DESCRIPTORS(queue)), 0, 0x3000);
		driver_set(guest, 0x16, 2, queue);
		driver_set(guest, 0x20, 4, DESCRIPTORS(queue));
		driver_set(guest, 0x28, 4, AVAILABLE(queue));
		driver_set(guest, 0x30, 4, USED(queue));
		driver_set(guest, 0x1c, 2, 1);
	}
	driver_set(guest, COMMON_STATUS, 1, 0x0f);
}

/* It is followed by the next one, if the flags say so. */
static inline void driver_describe(struct guest *guest, unsigned queue, unsigned index,
				   uint64_t address, uint32_t size, uint16_t flags)
{
	rig_poke(&guest->vm, DESCRIPTORS(queue) + 16 * index, 8, address);
	rig_poke(&guest->vm, DESCRIPTORS(queue) + 16 * index + 8, 8,
		 size | (uint64_t)flags << 32 | (index + 1ULL) << 48);
}

static inline void driver_offer(struct guest *guest, unsigned queue, uint16_t head)
{
	uint64_t index = rig_peek(&guest->vm, AVAILABLE(queue) + 2, 2);

	rig_poke(&guest->vm, AVAILABLE(queue) + 4 + index % RING_SIZE * 2, 2, head);
	rig_poke(&guest->vm, AVAILABLE(queue) + 2, 2, index + 1);
}

static inline void driver_ring(struct guest *guest, unsigned queue)
{
	bus_write(&guest->vm.mmio, guest->doorbell, 2, queue);
}

static inline uint64_t driver_used(struct guest *guest, unsigned queue)
{
	return rig_peek(&guest->vm, USED(queue) + 2, 2);
}

/* Returns the causes of an interrupt, or 0 if the line is not raised. */
static inline uint64_t driver_take_interrupt(struct guest *guest)
{
	return guest->device->function.intx.asserted
		       ? driver_read(guest, guest->interrupt_status, 1)
		       : 0;
}
