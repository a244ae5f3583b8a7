/* Guests whose disks are volumes on the fake SATA controller, and a driver for those disks. */
#pragma once

#include "drivers/ioapic.h"
#include "drivers/vtd/vtd.h"
#include "tests/host/board/virtio_driver.h"
#include "tests/host/support/fake_ahci.h"
#include "tests/host/support/fake_vtd.h"
#include "tests/host/support/test.h"
#include "vmm/devices/volume.h"

#define VOLUME_SIZE (8 * MIB)
#define START_OF_A  MIB
#define START_OF_B  (START_OF_A + VOLUME_SIZE)

/* Each request has a number, which gives it three descriptors and a place for all but its data. */
#define HEADER(number) (0x8000 + 32ULL * (number))
#define RESULT(number) (HEADER(number) + 16)
#define DATA	       0x10000

enum {
	READ,
	WRITE,
	FLUSH = 4,
	SERIAL = 8,
	DISCARD = 11
};
enum {
	OK,
	FAILED,
	UNSUPPORTED,
	PENDING = 0xff
};

static struct guest guests[2];
static struct guest *const a = &guests[0], *const b = &guests[1];
static struct error error;
static uint64_t memory_at_start;

static inline int set_up(void **state)
{
	fake_machine_reset(state);
	fake_ahci_add();
	pci_init();
	vtd_init();
	ioapic_init();
	memory_at_start = fake_memory_used();
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++) {
		guest_create_with_memory(&guests[id], id, 4 * MIB);
		guests[id].vm.config.name[0] = (char)('a' + id);
		guests[id].vm.config.name[1] = '\0';
		guests[id].features = BIT(9);
	}
	return 0;
}

static inline void detach(struct guest *guest)
{
	while (!virtio_block_quiesce(&guest->block))
		fake_ahci_run(MSEC);
	vpci_remove(&guest->block.device.function);
	guest->pci.slots[guest->block.kind.slot] = NULL;
	for (size_t i = 0; guest->block.volume && i < guest->vm.memory.chunks_held; i++)
		drive_revoke(guest->block.volume->client.drive,
			     memory_to_hpa(guest->vm.memory.chunks[i].host), LARGE_PAGE_SIZE);
	virtio_block_remove(&guest->block);
	volume_close(guest->block.volume);
	guest->block = (struct virtio_block){0};
}

static inline int tear_down(UNUSED void **state)
{
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++) {
		detach(&guests[id]);
		guest_destroy(&guests[id]);
	}
	assert_true(drives_release(FAKE_AHCI));
	fake_ahci_remove();
	return fake_memory_used() != memory_at_start;
}

#define volume_test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

static inline bool attach_as(struct guest *guest, unsigned index, const char *name)
{
	format(guest->vm.config.disks[index], VM_FILE_MAX, "%s", name);
	guest->vm.volumes[index] = volume_open(&guest->vm, index, &error);
	if (!guest->vm.volumes[index])
		return false;
	assert_true(virtio_block_add(&guest->block, index, &guest->pci, &error));
	for (size_t i = 0; i < guest->vm.memory.chunks_held; i++)
		assert_true(drive_grant(guest->block.volume->client.drive,
					memory_to_hpa(guest->vm.memory.chunks[i].host),
					LARGE_PAGE_SIZE));
	driver_start(guest, &guest->block.device);
	return true;
}

static inline bool attach(struct guest *guest, const char *name)
{
	return attach_as(guest, 0, name);
}

/* With the partitions "a" and "b", side by side. */
static inline struct fake_drive *plug_shared(unsigned port, const char *serial, uint32_t block_size)
{
	struct fake_drive *drive = fake_ahci_plug(port, serial, 32 * MIB, block_size);

	fake_gpt_create(fake_drive_table(drive));
	fake_gpt_add(fake_drive_table(drive), 0, u"a", START_OF_A / block_size,
		     START_OF_B / block_size - 1);
	fake_gpt_add(fake_drive_table(drive), 1, u"b", START_OF_B / block_size,
		     (START_OF_B + VOLUME_SIZE) / block_size - 1);
	return drive;
}

static inline void attach_both(void)
{
	assert_true(attach(a, "part:a") && attach(b, "part:b"));
}

static inline struct fake_drive *share_a_drive(uint32_t block_size)
{
	struct fake_drive *drive = plug_shared(1, "SHARED", block_size);

	attach_both();
	return drive;
}

static inline void begin_at(struct guest *guest, unsigned number, uint32_t type, uint64_t sector,
			    uint64_t data, uint32_t size)
{
	rig_poke(&guest->vm, HEADER(number), 8, type);
	rig_poke(&guest->vm, HEADER(number) + 8, 8, sector);
	rig_poke(&guest->vm, RESULT(number), 1, PENDING);
	driver_describe(guest, 0, 3 * number, HEADER(number), 16, HAS_NEXT);
	driver_describe(guest, 0, 3 * number + 1, data, size,
			HAS_NEXT | (type == READ || type == SERIAL ? DEVICE_WRITES : 0));
	driver_describe(guest, 0, 3 * number + 2, RESULT(number), 1, DEVICE_WRITES);
	driver_offer(guest, 0, (uint16_t)(3 * number));
	driver_ring(guest, 0);
}

static inline void begin(struct guest *guest, unsigned number, uint32_t type, uint64_t sector,
			 uint32_t size)
{
	begin_at(guest, number, type, sector, DATA, size);
}

static inline uint64_t result(struct guest *guest, unsigned number)
{
	return rig_peek(&guest->vm, RESULT(number), 1);
}

/* As firmware does: with no exit of any kind. */
static inline uint64_t await(struct guest *guest, unsigned number)
{
	for (uint64_t end = time_now() + 200 * SECOND;
	     result(guest, number) == PENDING && time_now() < end;)
		fake_ahci_run(1);
	return result(guest, number);
}

static inline uint64_t request(struct guest *guest, uint32_t type, uint64_t sector, uint32_t size)
{
	begin(guest, 0, type, sector, size);
	return await(guest, 0);
}

static inline uint64_t write_filled(struct guest *guest, uint64_t sector, uint32_t size,
				    uint8_t byte)
{
	memset(rig_ram(&guest->vm, DATA), byte, size);
	return request(guest, WRITE, sector, size);
}
