/* A driver that does anything to a running disk or network card, a step for every 12 bytes. */
#include "tests/host/board/virtio_driver.h"

struct PACKED step {
	uint8_t kind;
	uint8_t small;
	uint16_t place;
	uint64_t value;
};

static void take_step(struct guest *guest, const struct step *step)
{
	unsigned size = 1U << step->small % 4;
	unsigned queue = step->small % 2;
	uint64_t address = guest->device->bar.region.base + step->place % 0x500;

	switch (step->kind % 7) {
	case 0:
		rig_poke(&guest->vm, step->place, size, step->value);
		break;
	case 1:
		driver_describe(guest, queue, step->small / 2 % 4, step->place,
				(uint32_t)step->value, (uint16_t)(step->value >> 32) % 4);
		break;
	case 2:
		driver_offer(guest, queue, step->place);
		driver_ring(guest, queue);
		break;
	case 3:
		bus_write(&guest->vm.mmio, address, size, step->value);
		break;
	case 4:
		driver_read(guest, address, size);
		break;
	case 5:
		driver_take_interrupt(guest);
		break;
	default:
		driver_start(guest, queue ? &guest->net.device : &guest->block.device);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const uint8_t image[20000];
	static const struct module module = {"disk", image, sizeof(image)};
	static struct guest guests[2];
	struct error error;

	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++) {
		struct guest *guest = &guests[id];

		guest_create(guest, id);
		if (!guest_add_disk(guest, &module, id * MIB) ||
		    !virtio_net_add(&guest->net, &guest->pci, &error))
			abort();
		driver_start(guest, &guest->block.device);
	}
	for (const struct step *step = (const struct step *)data; size >= sizeof(*step);
	     size -= sizeof(*step), step++)
		take_step(&guests[step->kind / 128], step);
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++)
		guest_destroy(&guests[id]);
	if (fake_memory_used())
		abort();
	return 0;
}
