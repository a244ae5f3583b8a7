/* The virtqueue, the disk, and the network cards on their switch. */
#include "tests/host/board/virtio_driver.h"
#include "tests/host/support/test.h"

#define HEADER	   0x8000
#define RESULT	   0x8100
#define DATA	   0x10000
#define READ	   0
#define WRITE	   1
#define IMAGE_SIZE (3 * MIB + 100)

#define RECEIVE	  0
#define SEND	  1
#define BROADCAST 0xffffffffffff
#define OUTSIDER  0x665544332210

static struct guest guests[3];
static struct guest *const a = &guests[0], *const b = &guests[1], *const c = &guests[2];
static struct error error;
static uint8_t image[IMAGE_SIZE];
static const struct module module = {"disk", image, sizeof(image)};

static int set_up(UNUSED void **state)
{
	for (size_t i = 0; i < sizeof(image); i += 4)
		memcpy(&image[i], &i, 4);
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++) {
		struct guest *guest = &guests[id];

		guest_create(guest, id);
		assert_true(guest_add_disk(guest, &module, 2 * MIB));
		assert_true(virtio_net_add(&guest->net, &guest->pci, &error));
		driver_start(guest, &guest->block.device);
	}
	return 0;
}

static int tear_down(UNUSED void **state)
{
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++)
		guest_destroy(&guests[id]);
	return fake_memory_used() != 0;
}

static void describe_request(struct guest *guest, uint32_t type, uint64_t sector, uint32_t size)
{
	rig_poke(&guest->vm, HEADER, 8, type);
	rig_poke(&guest->vm, HEADER + 8, 8, sector);
	rig_poke(&guest->vm, RESULT, 1, 0xff);
	driver_describe(guest, 0, 0, HEADER, 16, HAS_NEXT);
	driver_describe(guest, 0, 1, DATA, size, HAS_NEXT | (type == WRITE ? 0 : DEVICE_WRITES));
	driver_describe(guest, 0, 2, RESULT, 1, DEVICE_WRITES);
}

static uint64_t submit(struct guest *guest)
{
	driver_offer(guest, 0, 0);
	driver_ring(guest, 0);
	return rig_peek(&guest->vm, RESULT, 1);
}

static uint64_t request(struct guest *guest, uint32_t type, uint64_t sector, uint32_t size)
{
	describe_request(guest, type, sector, size);
	return submit(guest);
}

static void a_write_is_seen_by_its_guest_alone(UNUSED void **state)
{
	memset(rig_ram(&a->vm, DATA), 0x5a, 1024);
	assert_int_equal(request(a, WRITE, 7, 1024), 0);
	assert_int_equal(driver_take_interrupt(a), 1);
	assert_int_equal(request(a, READ, 0, 8192), 0);
	assert_int_equal(rig_peek(&a->vm, USED(0) + 16, 4), 8193);
	assert_memory_equal(rig_ram(&a->vm, DATA), image, 7 * 512);
	assert_int_equal(rig_peek(&a->vm, DATA + 4095, 2), 0x5a5a);
	assert_memory_equal(rig_ram(&a->vm, DATA + 9 * 512), image + 9 * 512, 7 * 512);
	assert_int_equal(request(b, READ, 7, 1024), 0);
	assert_int_equal(rig_peek(&b->vm, DATA, 4), 7 * 512);
}

static void the_disk_ends_in_a_padded_sector(UNUSED void **state)
{
	uint64_t sectors = driver_read(a, a->config, 4);

	assert_int_equal(sectors, IMAGE_SIZE / 512 + 1);
	assert_int_equal(request(a, READ, sectors - 1, 512), 0);
	assert_int_equal(rig_peek(&a->vm, DATA + 96, 8), IMAGE_SIZE - 4);
	assert_int_equal(request(a, READ, sectors - 1, 1024), 1);
	assert_int_equal(request(a, READ, BIT64(55), 512), 1);
	assert_int_equal(request(a, READ, 0, 100), 1);
	assert_int_equal(request(a, 11, 0, 0), 2);
}

static void a_long_request_ends_with_no_further_exit(UNUSED void **state)
{
	assert_int_equal(request(a, READ, 0, MIB + 512), 0xff);
	fake_time_advance(MSEC);
	assert_int_equal(rig_peek(&a->vm, RESULT, 1), 0);
	assert_memory_equal(rig_ram(&a->vm, DATA), image, MIB + 512);

	assert_int_equal(request(a, READ, 0, MIB + 512), 0xff);
	driver_start(a, &a->block.device);
	fake_time_advance(MSEC);
	assert_int_equal(rig_peek(&a->vm, RESULT, 1), 0xff);
}

static void a_reply_claims_only_the_bytes_that_were_written(UNUSED void **state)
{
	assert_int_equal(request(a, READ, BIT64(55), 512), 1);
	assert_int_equal(rig_peek(&a->vm, USED(0) + 8, 4), 0);
	assert_int_equal(request(a, 9, 0, 20), 2);
	assert_int_equal(rig_peek(&a->vm, USED(0) + 16, 4), 0);
	assert_int_equal(request(a, WRITE, 0, 512), 0);
	assert_int_equal(rig_peek(&a->vm, USED(0) + 24, 4), 1);
}

/* Returns the address of the window's data. */
static uint64_t aim_window(uint8_t bar, uint64_t address, uint32_t size)
{
	bus_write(&a->vm.mmio, a->window + 4, 1, bar);
	bus_write(&a->vm.mmio, a->window + 8, 4, address - a->device->bar.region.base);
	bus_write(&a->vm.mmio, a->window + 12, 4, size);
	return a->window + 16;
}

static void configuration_space_has_a_window_on_the_bar(UNUSED void **state)
{
	assert_int_equal(driver_read(a, a->window + 2, 1), 20);
	driver_set_command(a, PCI_COMMAND_MASTER);
	assert_int_equal(driver_read(a, aim_window(0, a->config, 4), 4), IMAGE_SIZE / 512 + 1);
	describe_request(a, READ, 0, 512);
	driver_offer(a, 0, 0);
	bus_write(&a->vm.mmio, aim_window(0, a->doorbell, 2), 4, 0xffff0000);
	assert_int_equal(driver_used(a, 0), 1);

	/* Only its data reaches the BAR, and only when it is aimed well. */
	driver_read(a, aim_window(0, a->interrupt_status, 1) - 4, 4);
	driver_read(a, aim_window(1, a->interrupt_status, 1), 1);
	driver_read(a, aim_window(0, a->interrupt_status, 0), 1);
	driver_read(a, aim_window(0, a->interrupt_status, 64), 1);
	assert_true(a->device->function.intx.asserted);
	assert_int_equal(driver_read(a, aim_window(0, a->interrupt_status, 1), 1), 1);
	assert_false(a->device->function.intx.asserted);
}

static void changes_stop_at_their_limit(UNUSED void **state)
{
	uint64_t used = fake_memory_used();

	assert_int_equal(request(a, WRITE, 0, MIB), 0);
	assert_int_equal(request(a, WRITE, 2048, MIB), 0);
	assert_int_equal(request(a, WRITE, 4096, 512), 1);
	assert_int_equal(request(a, WRITE, 0, 512), 0);
	assert_int_equal(fake_memory_used(), used);
}

static void work_is_done_a_turn_at_a_time(UNUSED void **state)
{
	static const struct {
		uint32_t size;
		unsigned each_turn;
	} cases[] = {{512, VIRTIO_TURN_CHAINS}, {128 * KIB, 2}};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		driver_start(a, &a->block.device);
		describe_request(a, READ, 0, cases[i].size);
		rig_poke(&a->vm, AVAILABLE(0), 4,
			 RING_SIZE << 16 | 1); /* asking for no interrupt */
		driver_ring(a, 0);
		for (unsigned done = cases[i].each_turn; done < RING_SIZE;
		     done += cases[i].each_turn) {
			assert_int_equal(driver_used(a, 0), done);
			assert_int_equal(driver_take_interrupt(a), 1);
		}
		assert_int_equal(driver_used(a, 0), RING_SIZE);
		assert_int_equal(driver_take_interrupt(a), 0);
	}
}

static void ring_indexes_wrap(UNUSED void **state)
{
	for (unsigned i = 0; i < 70000; i++)
		assert_int_equal(request(a, 4, 0, 0), 0);
	assert_int_equal(driver_used(a, 0), 70000 % 65536);
}

static void a_broken_queue_stops_until_it_is_reset(UNUSED void **state)
{
	static const struct {
		uint64_t address;
		unsigned size;
		uint64_t value;
		const char *fault;
	} cases[] = {
		{DESCRIPTORS(0) + 14, 2, 0, "loops"},
		{DESCRIPTORS(0) + 14, 2, RING_SIZE, "beyond"},
		{DESCRIPTORS(0) + 12, 2, 4, "indirect"},
		{DESCRIPTORS(0) + 12, 2, 0, "no room"},
		{DESCRIPTORS(0) + 32 + 12, 2, 0, "follows"},
		{DESCRIPTORS(0) + 16, 8, 2 * MIB - 1, "not in RAM"},
		{DESCRIPTORS(0) + 16, 8, UINT64_MAX, "not in RAM"},
		{AVAILABLE(0) + 2, 2, RING_SIZE, "more chains"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		describe_request(a, READ, 0, 512);
		rig_poke(&a->vm, cases[i].address, cases[i].size, cases[i].value);
		submit(a);
		assert_non_null(strstr(a->block.device.queues[0].fault, cases[i].fault));
		assert_int_equal(driver_take_interrupt(a), 2);
		driver_set(a, COMMON_STATUS, 1, 0x0f);
		assert_true(driver_read(a, a->common + COMMON_STATUS, 1) & NEEDS_RESET);
		assert_int_equal(request(a, READ, 0, 512), 0xff);
		assert_int_equal(driver_used(a, 0), 0);
		driver_start(a, &a->block.device);
	}
	assert_int_equal(request(a, READ, 0, 512), 0);
}

static void nothing_moves_without_agreement(UNUSED void **state)
{
	driver_set_command(a, 2);
	assert_int_equal(request(a, READ, 0, 512), 0xff);
	driver_set(b, COMMON_STATUS, 1, 0);
	driver_set(b, 0x18, 2, 512);
	driver_set(b, 0x18, 2, 0);
	driver_set(b, 0x18, 2, 3);
	assert_int_equal(driver_read(b, b->common + 0x18, 2), RING_SIZE);
	driver_set(b, COMMON_STATUS, 1, 0x0b);
	assert_int_equal(driver_read(b, b->common + COMMON_STATUS, 1), 0x03);
}

static void start_cards(void)
{
	for (unsigned id = 0; id < ARRAY_SIZE(guests); id++)
		driver_start(&guests[id], &guests[id].net.device);
}

static uint64_t address(struct guest *guest)
{
	return driver_read(guest, guest->config, 4) | driver_read(guest, guest->config + 4, 2)
							      << 32;
}

static void send(struct guest *guest, uint64_t source, uint64_t destination, uint32_t size)
{
	uint64_t used = driver_used(guest, SEND);

	rig_poke(&guest->vm, HEADER + 12, 6, destination);
	rig_poke(&guest->vm, HEADER + 18, 6, source);
	driver_describe(guest, SEND, 0, HEADER, 12 + size, 0);
	driver_offer(guest, SEND, 0);
	driver_ring(guest, SEND);
	assert_int_equal(driver_used(guest, SEND), used + 1);
}

/* Returns the next frame's source, or 0. A buffer that is not used stays offered. */
static uint64_t receive(struct guest *guest)
{
	uint64_t used = driver_used(guest, RECEIVE);

	driver_describe(guest, RECEIVE, 0, DATA, 2048, DEVICE_WRITES);
	rig_poke(&guest->vm, AVAILABLE(RECEIVE) + 2, 2, used + 1);
	driver_ring(guest, RECEIVE);
	return driver_used(guest, RECEIVE) == used ? 0 : rig_peek(&guest->vm, DATA + 18, 6);
}

static void a_frame_reaches_only_its_addressee(UNUSED void **state)
{
	start_cards();
	assert_int_equal(receive(b), 0);
	send(a, address(a), address(b), 1514);
	assert_int_equal(driver_take_interrupt(b), 1);
	assert_int_equal(rig_peek(&b->vm, USED(RECEIVE) + 8, 4), 12 + 1514);
	assert_memory_equal(rig_ram(&b->vm, DATA + 12), rig_ram(&a->vm, HEADER + 12), 1514);
	assert_int_equal(receive(c), 0);
	send(a, address(a), BROADCAST, 60);
	assert_int_equal(receive(a), 0);
	assert_int_equal(receive(b), address(a));
	assert_int_equal(receive(c), address(a));
}

static void a_frame_that_came_while_dma_was_off_is_not_stranded(UNUSED void **state)
{
	start_cards();
	assert_int_equal(receive(b), 0);
	driver_set_command(b, 2);
	send(a, address(a), address(b), 60);
	driver_take_interrupt(b);
	assert_int_equal(driver_used(b, RECEIVE), 0);
	driver_set_command(b, 6);
	assert_int_equal(driver_take_interrupt(b), 1);
	assert_int_equal(driver_used(b, RECEIVE), 1);
}

static void forged_and_misshapen_frames_are_refused(UNUSED void **state)
{
	start_cards();
	send(a, address(b), address(c), 60);
	send(a, address(b) + BIT64(44), address(c), 60); /* a guest's that has yet to start */
	send(a, BROADCAST, address(c), 60);
	send(a, address(a), address(c), 13);
	send(a, address(a), address(c), 1519);
	send(a, address(a), address(c), (uint32_t)-10);
	assert_int_equal(receive(c), 0);
}

static void addresses_behind_a_bridge_are_learned_and_kept(UNUSED void **state)
{
	start_cards();
	send(a, OUTSIDER, address(b), 60);
	assert_int_equal(receive(b), OUTSIDER);
	for (uint64_t i = 1; i <= 2 * SWITCH_LEARNED_MAX; i++)
		send(c, i << 8, address(c), 60);
	send(c, OUTSIDER, address(b), 60);
	assert_int_equal(receive(b), 0);
	send(b, address(b), OUTSIDER, 60);
	assert_int_equal(receive(a), address(b));
	assert_int_equal(receive(c), 0);
	fake_time_advance(SWITCH_LEARNED_LIFE);
	send(c, OUTSIDER, address(b), 60);
	assert_int_equal(receive(b), OUTSIDER);
}

static void a_flood_stalls_nobody(UNUSED void **state)
{
	start_cards();
	for (unsigned i = 0; i < 10 * SWITCH_QUEUE_FRAMES; i++) {
		send(a, address(a), address(c), 60);
		assert_int_equal(driver_take_interrupt(c), i == 0);
	}
	send(b, address(b), address(c), 60);
	for (unsigned i = 0; i < SWITCH_QUEUE_FRAMES / 2; i++)
		assert_int_equal(receive(c), address(a));
	assert_int_equal(receive(c), address(b));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(a_write_is_seen_by_its_guest_alone, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(the_disk_ends_in_a_padded_sector, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(a_reply_claims_only_the_bytes_that_were_written,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(configuration_space_has_a_window_on_the_bar, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(changes_stop_at_their_limit, set_up, tear_down),
		cmocka_unit_test_setup_teardown(work_is_done_a_turn_at_a_time, set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_long_request_ends_with_no_further_exit, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(ring_indexes_wrap, set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_broken_queue_stops_until_it_is_reset, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(nothing_moves_without_agreement, set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_frame_reaches_only_its_addressee, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(a_frame_that_came_while_dma_was_off_is_not_stranded,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(forged_and_misshapen_frames_are_refused, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(addresses_behind_a_bridge_are_learned_and_kept,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_flood_stalls_nobody, set_up, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
