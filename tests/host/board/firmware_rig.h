/* The rig's VM with the devices of a guest that has firmware, and made-up firmware for it. */
#pragma once

#include "drivers/rtc.h"
#include "tests/host/board/kernels.h"
#include "tests/host/board/rig.h"
#include "vmm/devices/chipset.h"
#include "vmm/loader/loader.h"

#define IMAGE_SIZE	(128 * KIB)
#define IMAGE_BASE	(4 * GIB - IMAGE_SIZE)
#define STORE_SIZE	(16 * KIB)
#define FIRST_VARIABLE	100
#define IMAGE_CODE_BYTE 0x90

static struct {
	struct vm vm;
	struct vcpu vcpu;
	struct vioapic ioapic;
	struct vrtc rtc;
	struct vpci_bus pci;
	struct vpci_function bridges[2];
	struct virt_start start;
	struct error error;
	uint8_t image[IMAGE_SIZE];
} pc;

uint64_t rtc_now(void)
{
	return time_now();
}

/* It serves as either kind: an empty variable store, and then code. */
static inline void pc_make_image(void)
{
	static const char headers[FIRST_VARIABLE] =
		"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
		"\x8d\x2b\xf1\xff\x96\x76\x8b\x4c\xa9\x85\x27\x47\x07\x5b\x4f\x50"
		"\0\x40\0\0\0\0\0\0_FVH\0\0\0\0"
		"\x48\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
		"\x78\x2c\xf3\xaa\x7b\x94\x9a\x43\xa1\x80\x2e\x14\x4e\xc3\x77\x92"
		"\0\x20\0\0\x5a\xfe";

	memset(pc.image, IMAGE_CODE_BYTE, IMAGE_SIZE);
	memset(pc.image, 0xff, STORE_SIZE);
	memcpy(pc.image, headers, sizeof(headers));
	*kernel_module("firmware/bios") = (struct module){"firmware/bios", pc.image, IMAGE_SIZE};
	*kernel_module("firmware/uefi") = (struct module){"firmware/uefi", pc.image, IMAGE_SIZE};
}

/* Makes the board. Like a reboot, it keeps the chipset of an earlier one. */
static inline bool pc_create(enum firmware firmware, uint64_t memory)
{
	struct chipset *kept = pc.vm.chipset;

	rig_destroy(&pc.vm);
	rig_create(&pc.vm, memory);
	pc.vm.chipset = kept;
	pc.vm.config.firmware = firmware;
	pc.vm.vcpus[0] = &pc.vcpu;
	vioapic_init(&pc.ioapic, &pc.vm);
	vrtc_init(&pc.rtc, &pc.vm, (struct irq_line){.ioapic = &pc.ioapic, .pin = 8});
	vpci_bus_init(&pc.pci, &pc.vm, &pc.ioapic);
	for (unsigned i = 0; i < ARRAY_SIZE(pc.bridges); i++) {
		vpci_init(&pc.bridges[i], &(struct vpci_identity){.vendor = PCI_VENDOR_INTEL});
		if (!vpci_add(&pc.pci, &pc.bridges[i], i * VPCI_SLOT_ISA_BRIDGE, &pc.error))
			abort();
	}
	return chipset_create(&pc.pci, &pc.rtc, &pc.error);
}

static inline bool pc_load(void)
{
	return loader_load(&pc.vm, &pc.start, &pc.error);
}

static inline void pc_destroy(void)
{
	vrtc_destroy(&pc.rtc);
	chipset_forget(&pc.vm);
	rig_destroy(&pc.vm);
}

/* Puts an fw_cfg request in the guest's memory, without starting it. */
static inline void pc_describe_dma(uint64_t place, uint32_t control, uint32_t length,
				   uint64_t address)
{
	rig_poke(&pc.vm, place, 4, __builtin_bswap32(control));
	rig_poke(&pc.vm, place + 4, 4, __builtin_bswap32(length));
	rig_poke(&pc.vm, place + 8, 8, __builtin_bswap64(address));
}

static inline void pc_start_dma(uint64_t place)
{
	bus_write(&pc.vm.ports, 0x514, 4, __builtin_bswap32((uint32_t)(place >> 32)));
	bus_write(&pc.vm.ports, 0x518, 4, __builtin_bswap32((uint32_t)place));
}
