/* The SATA driver under two guests: sharing a drive, and what becomes of each kind of fault. */
#include "tests/host/board/volume_rig.h"

#define FLOOD 64

static void await_all(struct guest *guest, unsigned count, unsigned failing)
{
	for (unsigned i = 0; i < count; i++) {
		for (unsigned steps = 0; result(guest, i) == PENDING && steps < 100000; steps++) {
			fake_ahci_run(MSEC);
			driver_take_interrupt(guest);
		}
		assert_int_equal(result(guest, i), i == failing ? FAILED : OK);
	}
}

static void begin_reads(struct guest *guest, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		begin(guest, i, READ, 8ULL * i, 4096);
}

static void only_drives_that_can_be_used_are(UNUSED void **state)
{
	fake_ahci_plug(0, "", GIB, 512)->signature = 0xeb140101;
	fake_ahci_plug(2, "SLOW\x1b", GIB, 512)->wake_time = 8 * SECOND;
	drives_find();
	assert_contains(drive_at(0)->unusable, "not a hard disk");
	assert_null(drive_at(1)->unusable);
	assert_string_equal(drive_at(1)->serial, "SLOW?");
	assert_string_equal(drive_at(1)->model, "Fake drive");
	assert_null(drive_at(2));
	assert_in_range(time_now(), 8 * SECOND, 9 * SECOND);

	assert_true(drives_release(FAKE_AHCI));
	assert_int_equal(fake_ahci.drives[2].flushes, 1);
	assert_false(fake_ahci.function->config[PCI_COMMAND] & PCI_COMMAND_MASTER);
	fake_ahci.drives[0].wake_time = 1000 * SECOND;
	fake_ahci.drives[2].block_size = 520;
	drives_find();
	assert_contains(drive_at(0)->unusable, "stays busy");
	assert_contains(drive_at(1)->unusable, "blocks are not of 512");

	assert_true(drives_release(FAKE_AHCI));
	fake_ahci.capabilities &= ~BIT(31);
	drives_find();
	assert_null(drive_at(0));
	assert_int_equal(fake_machine_logged("00:1f.2 is not used: it cannot reach memory above"),
			 1);
}

static void the_queue_is_as_deep_as_drive_and_controller_allow(UNUSED void **state)
{
	static const struct {
		unsigned drive_depth;
		uint32_t capabilities;
		unsigned deepest;
	} cases[] = {{32, BIT(30) | 31 << 8, 32},
		     {5, BIT(30) | 31 << 8, 5},
		     {32, BIT(30) | 7 << 8, 8},
		     {0, BIT(30) | 31 << 8, 1},
		     {32, 31 << 8, 1}};
	struct fake_drive *drive = plug_shared(0, "ANY", 512);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		drive->queue_depth = cases[i].drive_depth;
		drive->deepest_queue = 0;
		fake_ahci.capabilities = BIT(31) | cases[i].capabilities;
		assert_true(attach(a, "part:a"));
		begin_reads(a, FLOOD);
		await_all(a, FLOOD, FLOOD);
		assert_int_equal(drive->deepest_queue, cases[i].deepest);
		detach(a);
		assert_true(drives_release(FAKE_AHCI));
	}
}

/* The longest that b waits for one of its requests, while a keeps its whole queue full. */
static uint64_t wait_beside_a_flood(uint32_t flood_type, uint32_t type)
{
	uint64_t longest = 0;

	for (unsigned i = 0; i < FLOOD; i++)
		begin(a, i, flood_type, 0, flood_type == FLUSH ? 0 : 512);
	for (unsigned round = 0; round < 3; round++) {
		uint64_t began = time_now();

		begin(b, 0, type, 0, type == FLUSH ? 0 : 512);
		while (result(b, 0) == PENDING && time_now() < began + SECOND) {
			for (unsigned i = 0; i < FLOOD; i++)
				if (result(a, i) != PENDING)
					begin(a, i, flood_type, 0, flood_type == FLUSH ? 0 : 512);
			fake_ahci_run(1);
			driver_take_interrupt(a);
		}
		assert_int_equal(result(b, 0), OK);
		longest = MAX(longest, time_now() - began);
	}
	await_all(a, FLOOD, FLOOD);
	return longest;
}

static void a_busy_guest_starves_nobody(UNUSED void **state)
{
	share_a_drive(512);

	/* This drive always prefers a's blocks, so here the driver has to hold a back. */
	assert_in_range(wait_beside_a_flood(READ, READ), 100 * MSEC, 110 * MSEC);
	assert_in_range(wait_beside_a_flood(WRITE, FLUSH), 0, 20 * FAKE_COMMAND_TIME);
	assert_in_range(wait_beside_a_flood(FLUSH, READ), 0, 4 * FAKE_COMMAND_TIME);
}

static void nor_on_a_drive_with_no_queue(UNUSED void **state)
{
	plug_shared(0, "OLD", 512)->queue_depth = 0;
	attach_both();
	assert_in_range(wait_beside_a_flood(READ, READ), 0, 4 * FAKE_COMMAND_TIME);
}

static void a_bad_block_fails_one_request_of_one_guest(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	drive->bad_block = START_OF_A / 512 + 8ULL * 5;
	begin_reads(b, 20);
	begin_reads(a, 20);
	await_all(a, 20, 5);
	await_all(b, 20, 20);
	assert_int_equal(
		fake_machine_logged("drive SHARED: error 0x4051 in the 8 blocks from 2088"), 1);

	/* Trying it again and again does not keep the drive in resets. */
	for (unsigned i = 0; i < 20; i++)
		assert_int_equal(request(a, i % 2 ? READ : WRITE, 8ULL * 5, 512), FAILED);
	assert_int_equal(drive->resets, 2);
	assert_int_equal(request(b, FLUSH, 0, 0), OK);
}

static void passing_faults_are_not_seen_by_guests(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	drive->commands_to_garble = 2;
	assert_int_equal(write_filled(a, 0, 512, 1), OK);
	drive->commands_to_swallow = 1;
	begin_reads(a, 3);
	begin_reads(b, 3);
	await_all(a, 3, 3);
	await_all(b, 3, 3);
	assert_int_equal(fake_machine_logged("after 30 s without an answer"), 1);
	fake_ahci.mute = true;
	assert_int_equal(request(a, FLUSH, 0, 0), OK);
	assert_int_equal(drive->medium[START_OF_A], 1);

	drive->commands_to_garble = 3;
	assert_int_equal(request(a, READ, 0, 512), FAILED);
}

static void a_bad_cable_is_driven_ever_more_gently(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	for (unsigned fault = 0; fault < 12; fault++) {
		assert_int_equal(drive->speed, 3 - fault / 4);
		drive->commands_to_garble = 1;
		assert_int_equal(request(a, READ, 0, 512), OK);
	}
	drive->deepest_queue = 0;
	begin_reads(b, 8);
	await_all(b, 8, 8);
	assert_int_equal(drive->deepest_queue, 1);
}

static void a_table_that_could_not_be_read_is_tried_again(UNUSED void **state)
{
	struct fake_drive *drive = plug_shared(0, "ANY", 512);

	drive->bad_block = 0;
	assert_false(attach(a, "part:a"));
	assert_contains(error.text, "on drive ANY, its first block cannot be read");
	drive->bad_block = FAKE_NO_BLOCK;
	fake_ahci_run(10 * SECOND);
	assert_true(attach(a, "part:a"));
}

static void lost_writes_fail_their_owners_next_flush(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	/* It is b's flush that meets the error, but only a had anything to lose. */
	assert_int_equal(write_filled(a, 0, 512, 1), OK);
	drive->fails_flushes = true;
	assert_int_equal(request(b, FLUSH, 0, 0), OK);
	drive->fails_flushes = false;
	assert_int_equal(request(a, FLUSH, 0, 0), FAILED);
	assert_int_equal(request(a, FLUSH, 0, 0), OK);

	assert_int_equal(write_filled(b, 0, 512, 2), OK);
	fake_ahci_glitch(1);
	assert_int_equal(request(b, FLUSH, 0, 0), FAILED);
	assert_int_equal(request(a, FLUSH, 0, 0), OK);
}

static void a_drive_may_go_and_come_back_but_not_be_swapped(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	begin_reads(a, 1);
	drive->unplugged = true;
	assert_int_equal(await(a, 0), FAILED);
	assert_true(drive_has_failed(drive_at(0)));

	drive->unplugged = false;
	drive->serial = "IMPOSTOR";
	fake_ahci_run(10 * SECOND);
	assert_int_equal(write_filled(a, 0, 512, 1), FAILED);
	assert_int_equal(fake_machine_logged("another drive has taken its place"), 1);
	assert_int_equal(drive->contents[START_OF_A], 0);

	drive->serial = "SHARED";
	fake_ahci_run(10 * SECOND);
	assert_int_equal(write_filled(a, 0, 512, 1), OK);
}

static void a_reset_waits_for_the_drive_and_hands_nothing_back(UNUSED void **state)
{
	share_a_drive(512);
	begin_reads(a, FLOOD);
	driver_set(a, COMMON_STATUS, 1, 0);
	while (driver_read(a, a->common + COMMON_STATUS, 1))
		fake_ahci_run(1);
	assert_int_equal(fake_ahci_commands_in_flight(), 0);
	assert_int_equal(driver_used(a, 0), 0);
	assert_int_equal(result(a, 0), PENDING);
	driver_start(a, &a->block.device);
	assert_int_equal(request(a, READ, 0, 512), OK);
}

static void no_dma_is_in_flight_when_a_guest_is_quiet(UNUSED void **state)
{
	struct fake_drive *drive = share_a_drive(512);

	drive->commands_to_swallow = 1;
	begin_reads(a, FLOOD);
	detach(a);
	assert_int_equal(fake_ahci_commands_in_flight(), 0);
	assert_int_equal(request(b, READ, 0, 512), OK);

	/* A controller that will not stop loses its DMA before the guest's RAM is let go. */
	drive->commands_to_swallow = 1;
	fake_ahci.never_stops = true;
	begin_reads(b, 1);
	detach(b);
	assert_false(fake_ahci.function->config[PCI_COMMAND] & PCI_COMMAND_MASTER);
	fake_ahci.never_stops = false;
}

static void each_failed_allocation_is_an_error_and_leaks_nothing(UNUSED void **state)
{
	unsigned nth = 0;

	plug_shared(0, "ANY", 512);
	memcpy(a->vm.config.disks[0], "part:a", sizeof("part:a"));
	for (bool failed = true; failed;) {
		uint64_t used = fake_memory_used();

		fake_memory_fail_at(++nth);
		a->vm.volumes[0] = volume_open(&a->vm, 0, &error);

		bool added = a->vm.volumes[0] && virtio_block_add(&a->block, 0, &a->pci, &error);

		failed = fake_memory_has_failed();
		assert_true(added || failed);
		fake_memory_fail_at(0);
		detach(a);
		assert_true(drives_release(FAKE_AHCI));
		assert_int_equal(fake_memory_used(), used);
	}
	assert_true(nth > 8);
}

/* This one comes last, because VT-d stays on. */
static void vtd_lets_the_controller_reach_only_its_guests(UNUSED void **state)
{
	uint64_t of_a = memory_to_hpa(rig_ram(&a->vm, 3 * MIB)).raw;
	uint64_t used = fake_memory_used();

	fake_vtd_add();
	vtd_init();
	fake_ahci.through_vtd = true;
	plug_shared(0, "ANY", 512);
	assert_true(attach(b, "part:b"));
	assert_int_equal(fake_vtd_write(FAKE_AHCI, of_a), FAKE_VTD_BLOCKED);
	assert_true(attach(a, "part:a"));
	begin_at(a, 0, READ, 0, 3 * MIB, 512);
	assert_int_equal(await(a, 0), OK);
	begin_at(a, 0, READ, 0, 3 * MIB + 1, 512);
	assert_int_equal(await(a, 0), OK);
	detach(a);
	assert_int_equal(fake_vtd_write(FAKE_AHCI, of_a), FAKE_VTD_BLOCKED);
	assert_int_equal(request(b, READ, 0, 512), OK);
	detach(b);
	assert_true(vtd_is_attached(FAKE_AHCI) && drives_release(FAKE_AHCI));
	assert_false(vtd_is_attached(FAKE_AHCI));
	memory_at_start += fake_memory_used() - used;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		volume_test(only_drives_that_can_be_used_are),
		volume_test(the_queue_is_as_deep_as_drive_and_controller_allow),
		volume_test(a_busy_guest_starves_nobody),
		volume_test(nor_on_a_drive_with_no_queue),
		volume_test(a_bad_block_fails_one_request_of_one_guest),
		volume_test(passing_faults_are_not_seen_by_guests),
		volume_test(a_bad_cable_is_driven_ever_more_gently),
		volume_test(a_table_that_could_not_be_read_is_tried_again),
		volume_test(lost_writes_fail_their_owners_next_flush),
		volume_test(a_drive_may_go_and_come_back_but_not_be_swapped),
		volume_test(a_reset_waits_for_the_drive_and_hands_nothing_back),
		volume_test(no_dma_is_in_flight_when_a_guest_is_quiet),
		volume_test(each_failed_allocation_is_an_error_and_leaks_nothing),
		volume_test(vtd_lets_the_controller_reach_only_its_guests),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
