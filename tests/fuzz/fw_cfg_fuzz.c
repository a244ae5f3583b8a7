/*
 * A guest's accesses to fw_cfg and to the other devices that come with firmware. Whatever it does,
 * neither fw_cfg's files nor the firmware's code may change.
 */
#include "tests/host/board/firmware_rig.h"

#define REQUEST 0x1000

struct PACKED step {
	uint8_t kind;
	uint8_t size;
	uint16_t place;
	uint32_t length;
	uint64_t value;
};

static void take_step(struct step step)
{
	static const uint16_t ports[] = {0x510, 0x514, 0x518, 0x20, 0x40, 0x60, 0xa0, 0x4d0};
	uint16_t port = ports[step.place / 4 % ARRAY_SIZE(ports)] + step.place % 4;
	unsigned port_size = BIT(step.size % 3);

	switch (step.kind % 6) {
	case 0:
		bus_read(&pc.vm.ports, port, port_size);
		break;
	case 1:
		bus_write(&pc.vm.ports, port, port_size, step.value);
		break;
	case 2:
		pc_describe_dma(REQUEST, (uint32_t)step.place << 16 | step.size, step.length,
				step.value);
		pc_start_dma(REQUEST);
		break;
	case 3:
		pc_start_dma(step.value);
		break;
	case 4:
		bus_read(&pc.vm.mmio, IMAGE_BASE + step.place, BIT(step.size % 4));
		break;
	default:
		bus_write(&pc.vm.mmio, IMAGE_BASE + step.place, BIT(step.size % 4), step.value);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static uint8_t files[FW_CFG_CONTENTS_MAX];
	struct step step;

	/* Making the guest's memory is slow, so one guest serves every input. */
	if (!pc.vm.chipset) {
		pc_make_image();
		if (!pc_create(FIRMWARE_UEFI, 64 * MIB) || !pc_load())
			abort();
		memcpy(files, pc.vm.chipset->fw_cfg.contents, sizeof(files));
	}
	for (; size >= sizeof(step); data += sizeof(step), size -= sizeof(step)) {
		memcpy(&step, data, sizeof(step));
		take_step(step);
	}
	if (memcmp(files, pc.vm.chipset->fw_cfg.contents, sizeof(files)) != 0 ||
	    memcmp(pc.vm.memory.rom.data + STORE_SIZE, pc.image + STORE_SIZE,
		   IMAGE_SIZE - STORE_SIZE) != 0)
		abort();
	return 0;
}
