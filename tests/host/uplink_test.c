/* Who may use which Ethernet address, when one guest leads to a LAN. */
#include "lib/format.h"
#include "lib/span.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/test.h"
#include "vmm/devices/addresses.h"
#include "vmm/devices/switch.h"

#define BROADCAST 0xffffffffffff
#define ROUTER	  0x665544332210
#define CHOSEN	  0x563412005452 /* 52:54:00:12:34:56 */
#define LAN_SIZE  20000

static struct card {
	struct vm vm;
	struct switch_port *port;
	uint64_t address;
} cards[3], *const io = &cards[0], *const desk = &cards[1], *const server = &cards[2];

static struct error error;

static void ignore(UNUSED void *context)
{
}

static bool start(struct card *card)
{
	card->address = address_claim(&card->vm, &error);
	if (!card->address)
		return false;
	card->port = switch_plug(card->vm.id, ignore, NULL);
	switch_listen(card->port, true);
	return true;
}

static void stop(struct card *card)
{
	switch_unplug(card->port);
	card->port = NULL;
	if (card->address)
		address_release(card->address);
}

static uint64_t restart(struct card *card)
{
	stop(card);
	assert_true(start(card));
	return card->address;
}

static void set_mac(struct card *card, uint64_t address)
{
	memcpy(card->vm.config.mac, &address, ETHERNET_ADDRESS_SIZE);
}

static const char *send(struct card *card, uint64_t source, uint64_t destination)
{
	uint8_t frame[60] = {0};

	memcpy(frame, &destination, ETHERNET_ADDRESS_SIZE);
	memcpy(frame + ETHERNET_ADDRESS_SIZE, &source, ETHERNET_ADDRESS_SIZE);
	return switch_send(card->port, frame, sizeof(frame));
}

/* Returns the next frame's source, or 0. */
static uint64_t receive(struct card *card)
{
	uint8_t frame[ETHERNET_FRAME_MAX];
	size_t size = switch_receive(card->port, frame);

	return span_read(SPAN(frame, size), ETHERNET_ADDRESS_SIZE, ETHERNET_ADDRESS_SIZE);
}

static int set_up(UNUSED void **state)
{
	static const char *const names[] = {"io", "desk", "server"};

	vm_list = (struct list)LIST_EMPTY(vm_list);
	address_set_machine(1);
	for (unsigned id = 0; id < ARRAY_SIZE(cards); id++) {
		cards[id] = (struct card){
			.vm = {.id = id, .config = {.network = true, .uplink = id == 0}}};
		format(cards[id].vm.config.name, VM_NAME_MAX, "%s", names[id]);
		list_append(&vm_list, &cards[id].vm.link);
	}
	set_mac(server, CHOSEN);
	return !start(io) || !start(desk) || !start(server);
}

static int tear_down(UNUSED void **state)
{
	for (unsigned id = 0; id < ARRAY_SIZE(cards); id++)
		stop(&cards[id]);
	return fake_memory_used() != 0;
}

static void a_lan_of_any_size_is_reached_through_the_uplink_alone(UNUSED void **state)
{
	for (uint64_t host = 1; host <= LAN_SIZE; host++) {
		assert_null(send(io, host << 8, desk->address));
		assert_int_equal(receive(desk), host << 8);
	}
	for (uint64_t host = 1; host <= 2 * LAN_SIZE; host++) {
		assert_null(send(desk, desk->address, host << 8));
		assert_int_equal(receive(io), desk->address);
	}
	assert_int_equal(receive(server), 0);
}

static void frames_go_only_where_they_are_wanted(UNUSED void **state)
{
	assert_null(send(desk, desk->address, CHOSEN));
	assert_null(send(io, ROUTER, ROUTER + BIT64(40)));
	assert_int_equal(receive(server), desk->address);
	assert_int_equal(receive(io) | receive(desk) | receive(server), 0);

	assert_null(send(io, ROUTER, BROADCAST));
	assert_null(send(server, CHOSEN, BROADCAST));
	assert_int_equal(receive(io), CHOSEN);
	assert_int_equal(receive(desk), ROUTER);
	assert_int_equal(receive(desk), CHOSEN);
	assert_int_equal(receive(server), ROUTER);

	stop(server);
	assert_null(send(desk, desk->address, CHOSEN));
	assert_int_equal(receive(io), 0);
}

static void no_guest_can_claim_an_address_of_the_lan(UNUSED void **state)
{
	assert_non_null(strstr(send(desk, ROUTER, CHOSEN), "only from its own address"));
	assert_non_null(send(desk, 0, CHOSEN));
	assert_null(send(io, ROUTER, desk->address));
	fake_time_advance(2 * SWITCH_LEARNED_LIFE);
	assert_non_null(send(desk, ROUTER, CHOSEN));
	stop(io);
	assert_non_null(send(desk, ROUTER, CHOSEN));
	assert_int_equal(receive(server), 0);
}

static void what_a_guest_claimed_before_there_was_an_uplink_is_void(UNUSED void **state)
{
	io->vm.config.uplink = false;
	stop(io);
	assert_null(send(desk, ROUTER, desk->address));
	io->vm.config.uplink = true;
	assert_true(start(io));
	assert_null(send(server, CHOSEN, ROUTER));
	assert_int_equal(receive(io), CHOSEN);
	assert_int_equal(receive(desk), 0);
	assert_non_null(send(desk, ROUTER, CHOSEN));
}

static void nobody_can_claim_a_guests_address_even_while_it_is_stopped(UNUSED void **state)
{
	assert_non_null(strstr(send(io, desk->address, CHOSEN), "a machine on the LAN"));
	assert_int_equal(receive(server), 0);
	stop(server);
	assert_non_null(send(io, CHOSEN, BROADCAST));
	assert_non_null(strstr(send(desk, CHOSEN, BROADCAST), "another guest's"));
	assert_int_equal(receive(io) | receive(desk), 0);
}

static void a_default_address_goes_by_the_machine_and_the_name(UNUSED void **state)
{
	uint64_t first = desk->address;

	assert_int_equal(first & UINT8_MAX, 0x02);
	assert_int_equal(first >> 48, 0);
	assert_int_not_equal(first, io->address);
	assert_int_equal(server->address, CHOSEN);
	stop(desk);
	desk->vm.id = 9;
	assert_true(start(desk));
	assert_int_equal(desk->address, first);
	address_set_machine(2);
	assert_int_not_equal(restart(desk), first);
}

static void without_an_uplink_addresses_are_numbered_and_kept_while_running(UNUSED void **state)
{
	io->vm.config.uplink = false;
	assert_int_equal(restart(io), 0x0100004c4d02);
	assert_int_equal(restart(desk), 0x0200004c4d02);
	assert_int_equal(restart(server), CHOSEN);
	io->vm.config.uplink = true;
	restart(io);
	assert_null(send(desk, 0x0200004c4d02, ROUTER));
}

static void a_second_user_of_an_address_or_a_second_uplink_does_not_start(UNUSED void **state)
{
	stop(server);
	set_mac(server, desk->address);
	assert_false(start(server));
	assert_non_null(strstr(error.text, "desk has the same Ethernet address"));
	restart(io);
	assert_null(send(desk, desk->address, ROUTER));

	set_mac(server, CHOSEN);
	server->vm.config.uplink = true;
	assert_false(start(server));
	assert_string_equal(error.text, "io is the uplink already");
	restart(desk);
	assert_null(send(io, ROUTER, BROADCAST));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_lan_of_any_size_is_reached_through_the_uplink_alone),
		TEST(frames_go_only_where_they_are_wanted),
		TEST(no_guest_can_claim_an_address_of_the_lan),
		TEST(what_a_guest_claimed_before_there_was_an_uplink_is_void),
		TEST(nobody_can_claim_a_guests_address_even_while_it_is_stopped),
		TEST(a_default_address_goes_by_the_machine_and_the_name),
		TEST(without_an_uplink_addresses_are_numbered_and_kept_while_running),
		TEST(a_second_user_of_an_address_or_a_second_uplink_does_not_start),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
