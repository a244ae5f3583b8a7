/* Volumes: how they are named, and what a guest's requests do to them. */
#include "tests/host/board/volume_rig.h"

#define CONFIG_BLOCK_SIZE 20
#define CONFIG_TOPOLOGY	  24

static size_t count_bytes(const uint8_t *data, size_t size, uint8_t byte)
{
	size_t count = 0;

	for (size_t i = 0; i < size; i++)
		count += data[i] == byte;
	return count;
}

static void assert_refused(struct guest *guest, const char *name, const char *cause)
{
	assert_false(attach(guest, name));
	assert_contains(error.text, name);
	assert_contains(error.text, cause);
}

static void a_flushed_write_is_on_the_medium_in_its_own_volume(UNUSED void **state)
{
	const struct fake_drive *drive = share_a_drive(512);

	assert_int_equal(driver_read(b, b->config, 4), VOLUME_SIZE / 512);
	assert_int_equal(write_filled(b, 3, 4096, 0x5a), OK);
	assert_int_equal(driver_take_interrupt(b), 1);
	assert_int_equal(count_bytes(drive->medium, 32 * MIB, 0x5a), 0);
	assert_int_equal(request(b, FLUSH, 0, 0), OK);
	assert_int_equal(count_bytes(drive->medium, 32 * MIB, 0x5a), 4096);
	assert_int_equal(count_bytes(drive->medium + START_OF_B + 3 * 512ULL, 4096, 0x5a), 4096);

	assert_int_equal(request(b, READ, 2, 1024), OK);
	assert_int_equal(rig_peek(&b->vm, DATA + 511, 2), 0x5a00);
	assert_int_equal(rig_peek(&b->vm, USED(0) + 8 + 2 * 8, 4), 1025);
	assert_int_equal(request(b, SERIAL, 0, 20), OK);
	assert_string_equal(rig_ram(&b->vm, DATA), "b");
}

static void a_driver_that_cannot_flush_gets_lasting_writes(UNUSED void **state)
{
	a->features = 0;

	const struct fake_drive *drive = share_a_drive(512);

	assert_int_equal(write_filled(a, 0, 512, 0x5a), OK);
	assert_int_equal(drive->medium[START_OF_A], 0x5a);
}

static uint64_t discard(struct guest *guest, uint64_t sector, uint32_t count)
{
	rig_poke(&guest->vm, DATA, 8, sector);
	rig_poke(&guest->vm, DATA + 8, 8, count);
	return request(guest, DISCARD, 0, 16);
}

static void requests_past_the_end_or_that_wrap_get_errors(UNUSED void **state)
{
	static const uint64_t sectors[] = {VOLUME_SIZE / 512 - 1,
					   VOLUME_SIZE / 512,
					   BIT64(32),
					   BIT64(48),
					   BIT64(55),
					   UINT64_MAX,
					   -(START_OF_A / 512)};
	const struct fake_drive *drive = share_a_drive(512);
	unsigned commands = drive->commands;

	for (size_t i = 0; i < ARRAY_SIZE(sectors); i++) {
		assert_int_equal(request(a, READ, sectors[i], 1024), FAILED);
		assert_int_equal(request(a, WRITE, sectors[i], 1024), FAILED);
		assert_int_equal(discard(a, sectors[i], 2), FAILED);
	}
	assert_int_equal(discard(a, 0, UINT32_MAX), FAILED);
	assert_int_equal(request(a, WRITE, 0, 100), FAILED);
	assert_int_equal(request(a, WRITE, 0, 0), OK);
	assert_int_equal(discard(a, 0, 0), OK);

	/* Its last byte is not RAM. */
	begin_at(a, 0, READ, 0, 4 * MIB - 510, 512);
	assert_contains(a->block.device.queues[0].fault, "not in RAM");
	fake_ahci_run(MSEC);
	assert_int_equal(drive->commands, commands);
}

static void note_result(struct drive_request *command, bool succeeded)
{
	command->count = succeeded ? OK : FAILED;
}

static void the_driver_checks_the_range_again(UNUSED void **state)
{
	static struct drive_request command = {.operation = DRIVE_DISCARD, .done = note_result};
	const struct fake_drive *drive = share_a_drive(512);

	command.block = VOLUME_SIZE / 512 - 1;
	command.count = 2;
	drive_submit(&a->block.volume->client, &command);
	fake_ahci_run(MSEC);
	assert_true(command.count == FAILED && !drive->discarded);
}

static void a_cdrom_is_read_only_and_can_be_shared(UNUSED void **state)
{
	const struct fake_drive *drive = plug_shared(0, "SHARED", 512);

	assert_true(attach_as(a, VM_CDROM, "part:a"));
	assert_refused(b, "part:a", "a is using it");
	assert_true(attach_as(b, VM_CDROM, "part:a"));
	assert_int_equal(write_filled(a, 0, 512, 1), FAILED);
	assert_int_equal(discard(a, 0, 8), UNSUPPORTED);
	assert_int_equal(request(a, READ, 0, 512), OK);
	assert_int_equal(drive->contents[START_OF_A], 0);
}

/* Random requests at odd places, against a plain copy of what the volume should hold. */
static void try_any_shape(uint32_t block_size)
{
	static uint8_t expected[VOLUME_SIZE];
	const struct fake_drive *drive = share_a_drive(block_size);
	unsigned seed = block_size;

	memset(expected, 0, sizeof(expected));
	assert_int_equal(driver_read(a, a->config + CONFIG_BLOCK_SIZE, 4), 512);
	for (unsigned round = 0; round < 200; round++) {
		uint32_t size = 512 * (1 + (uint32_t)rand_r(&seed) % (round % 20 ? 24 : 5000));
		uint64_t offset = 512 * ((uint64_t)rand_r(&seed) % 4000);
		uint64_t data =
			round % 20 ? 2 * MIB - (uint64_t)rand_r(&seed) % 9000 : DATA + round % 3;
		uint8_t *part = expected + offset;
		static uint8_t seen[3 * MIB];

		for (size_t i = 0; round % 3 && i < size; i++)
			part[i] = (uint8_t)(round + i * 7 + i / 512);
		assert_true(round % 3 == 0 ||
			    guest_memory_write(&a->vm.memory, GPA(data), part, size));
		begin_at(a, 0, round % 3 ? WRITE : READ, offset / 512, data, size);
		assert_int_equal(await(a, 0), OK);
		assert_true(guest_memory_read(&a->vm.memory, GPA(data), seen, size));
		assert_int_equal(memcmp(seen, part, size), 0);
	}
	assert_int_equal(memcmp(drive->contents + START_OF_A, expected, VOLUME_SIZE), 0);
	assert_int_equal(count_bytes(drive->contents + START_OF_B, VOLUME_SIZE, 0), VOLUME_SIZE);
}

static void requests_of_any_shape_work(UNUSED void **state)
{
	try_any_shape(512);
}

static void a_partition_of_a_4kn_drive_takes_512_byte_sectors(UNUSED void **state)
{
	try_any_shape(4096);
	assert_int_equal(driver_read(a, a->config + CONFIG_TOPOLOGY, 2), 3);

	/* Eight writes to one of the drive's blocks, all offered at once. */
	for (unsigned i = 0; i < 8; i++) {
		memset(rig_ram(&b->vm, DATA + 512 * i), (int)i + 1, 512);
		begin_at(b, i, WRITE, i, DATA + 512 * i, 512);
	}
	for (unsigned i = 0; i < 8; i++) {
		assert_int_equal(await(b, i), OK);
		driver_take_interrupt(b);
	}
	assert_memory_equal(fake_ahci.drives[1].contents + START_OF_B, rig_ram(&b->vm, DATA), 4096);

	assert_int_equal(discard(b, 1, 22), OK);
	assert_int_equal(fake_ahci.drives[1].discarded, 4096);
	assert_int_equal(fake_ahci.drives[1].contents[START_OF_B + 4095], 8);
}

static void a_whole_drive_keeps_its_own_sectors(UNUSED void **state)
{
	const struct fake_drive *large = fake_ahci_plug(0, "4KN", 4096 * GIB, 4096);

	fake_ahci_plug(1, "512E", GIB, 512)->physical_shift = 3;
	assert_true(attach(a, "drive:4kn") && attach(b, "drive:512E"));
	assert_int_equal(driver_read(a, a->config + CONFIG_BLOCK_SIZE, 4), 4096);
	assert_int_equal(driver_read(b, b->config + CONFIG_BLOCK_SIZE, 4), 512);
	assert_int_equal(driver_read(b, b->config + CONFIG_TOPOLOGY, 2), 3);
	assert_int_equal(request(a, READ, 1, 4096), FAILED);
	assert_int_equal(write_filled(a, 4096 * GIB / 512 - 8, 4096, 7), OK);
	assert_int_equal(large->contents[4096 * GIB - 1], 7);
	assert_int_equal(discard(b, 8, DRIVE_DISCARD_MAX / 512), OK);
	assert_int_equal(fake_ahci.drives[1].discarded, DRIVE_DISCARD_MAX);
}

static void memory_does_not_grow_with_a_volume(UNUSED void **state)
{
	uint64_t used[3];

	fake_ahci_plug(0, "SMALL", 8 * GIB, 512);
	fake_ahci_plug(1, "LARGE", 2048 * GIB, 512);
	drives_find();
	for (unsigned i = 0; i < 2; i++) {
		used[i] = fake_memory_used();
		assert_true(attach(&guests[i], i ? "drive:LARGE" : "drive:SMALL"));
		assert_int_equal(write_filled(&guests[i],
					      volume_size(guests[i].block.volume) / 512 - 1, 512,
					      9),
				 OK);
	}
	used[2] = fake_memory_used();
	assert_int_equal(used[2] - used[1], used[1] - used[0]);
	assert_int_equal(fake_ahci.drives[1].contents[2048 * GIB - 1], 9);
}

static void a_doubtful_volume_is_refused_by_name(UNUSED void **state)
{
	struct fake_gpt first = fake_drive_table(plug_shared(0, "ONE", 512));
	struct fake_gpt second = fake_drive_table(plug_shared(1, "TWO", 512));

	fake_ahci_plug(2, "LOCKED", GIB, 512)->locked = true;
	fake_gpt_add(first, 2, u"c", 40000, 40100);
	fake_gpt_add(first, 3, u"d", 40100, 40200);
	fake_gpt_add(second, 2, u"Desk", 40000, 40099);
	fake_gpt_add(second, 3, u"desk", 40100, 40299);
	assert_refused(a, "part:none", "no partition has that label");
	assert_refused(a, "drive:none", "no drive has that serial number");
	assert_refused(a, "drive:LOCKED", "locked with a password");
	assert_refused(a, "part:a", "partition 1 of drive ONE and partition 1 of drive TWO both");
	assert_refused(a, "part:DESK", "both have that label");
	assert_refused(a, "part:c", "partition 3 of drive ONE overlaps partition 4");
	assert_true(attach(a, "part:desk"));
	assert_int_equal(driver_read(a, a->config, 4), 200);
	assert_refused(b, "part:desk", "a is using it");
	assert_refused(b, "drive:TWO", "a is using a partition on it");
	assert_false(drives_release(FAKE_AHCI));
}

static void a_damaged_table_falls_back_or_is_named(UNUSED void **state)
{
	struct fake_gpt mended = fake_drive_table(plug_shared(0, "MENDED", 512));
	struct fake_gpt broken = fake_drive_table(plug_shared(1, "BROKEN", 512));

	fake_gpt_header(mended, false)[0]++;
	fake_gpt_header(broken, false)[0]++;
	fake_gpt_header(broken, true)[0]++;
	assert_true(attach(a, "part:a"));
	assert_int_equal(fake_machine_logged("drive MENDED: its GPT is damaged"), 1);
	assert_refused(b, "part:c", "on drive BROKEN, its GPT has a damaged header");
}

static void a_drive_that_a_guest_has_whole_is_never_searched(UNUSED void **state)
{
	const struct fake_drive *forged = plug_shared(0, "FORGED", 512);
	struct vm_config config = {.name = "owner", .disks = {"", "drive:forged"}};

	plug_shared(1, "TRUE", 512);
	volume_reserve(&config);
	assert_true(attach(a, "part:a"));
	assert_string_equal(a->block.volume->client.drive->serial, "TRUE");
	assert_refused(b, "part:c",
		       "drive FORGED is not searched, since it is given whole to owner");
	assert_int_equal(forged->commands, 0);

	/* One that has only been defined counts as long as it is. */
	memcpy(b->vm.config.disks[1], "drive:TRUE", sizeof("drive:TRUE"));
	list_append(&vm_list, &b->vm.link);
	assert_refused(b, "part:b", "given whole to b");
	list_remove(&b->vm.link);
	assert_true(attach(b, "part:b"));
}

/* This one comes last, because it lasts until the machine is reset. */
static void nor_is_one_whose_controller_was_passed_through(UNUSED void **state)
{
	plug_shared(0, "ANY", 512);
	volume_reserve(&(struct vm_config){.name = "nas", .pci_count = 1, .pci = {FAKE_AHCI}});
	assert_refused(a, "part:a", "given whole to nas");
}

static struct write_tracker tracker;
static uint64_t announced;

static void ignore_touch(UNUSED struct write_tracker *self, UNUSED gpa_t page)
{
}

static void count_write(UNUSED struct write_tracker *self, UNUSED gpa_t address, const void *data,
			size_t size)
{
	announced += count_bytes(data, size, 0x77);
}

static void a_read_into_a_tracked_page_is_announced(UNUSED void **state)
{
	memset(share_a_drive(512)->contents + START_OF_A, 0x77, 3 * PAGE_SIZE);
	tracker = (struct write_tracker){ignore_touch, count_write};
	a->vm.memory.tracker = &tracker;
	assert_true(guest_memory_track(&a->vm.memory, GPA(DATA + PAGE_SIZE), true));
	assert_int_equal(request(a, READ, 0, 3 * PAGE_SIZE), OK);
	assert_int_equal(announced, PAGE_SIZE);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		volume_test(a_flushed_write_is_on_the_medium_in_its_own_volume),
		volume_test(a_driver_that_cannot_flush_gets_lasting_writes),
		volume_test(requests_past_the_end_or_that_wrap_get_errors),
		volume_test(the_driver_checks_the_range_again),
		volume_test(a_cdrom_is_read_only_and_can_be_shared),
		volume_test(requests_of_any_shape_work),
		volume_test(a_partition_of_a_4kn_drive_takes_512_byte_sectors),
		volume_test(a_whole_drive_keeps_its_own_sectors),
		volume_test(memory_does_not_grow_with_a_volume),
		volume_test(a_read_into_a_tracked_page_is_announced),
		volume_test(a_doubtful_volume_is_refused_by_name),
		volume_test(a_damaged_table_falls_back_or_is_named),
		volume_test(a_drive_that_a_guest_has_whole_is_never_searched),
		volume_test(nor_is_one_whose_controller_was_passed_through),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
