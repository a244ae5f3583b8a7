/* The hypervisor's end of the input channel. */
#include "tests/host/board/input_rig.h"
#include "tests/host/support/test.h"

#define KEY_A 0x1eU

static struct vm io;
static struct vinput input;

static int set_up(UNUSED void **state)
{
	input_rig_create(&io, &input);
	return 0;
}

static void queue(uint32_t event)
{
	bus_write(&io.ports, 0x560, 4, event);
}

static void send(uint32_t event)
{
	queue(event);
	fake_time_advance(MSEC);
}

static uint64_t status(void)
{
	return bus_read(&io.ports, 0x560, 4);
}

static void hold_a_key_and_a_button(void)
{
	send(KEY_EVENT(KEY_A, 1U));
	send(MOUSE_EVENT(1U, 0, 0, 0));
	assert_true(heard.held[KEY_A]);
	assert_int_equal(heard.packet.bytes[0], 0x09);
}

static void events_are_passed_on_by_the_boot_cpu(UNUSED void **state)
{
	vinput_set_lights(4);
	queue(KEY_EVENT(KEY_PAUSE, 1U));
	assert_int_equal(heard.events, 0);
	assert_int_equal(status(), 0x49310400 + VINPUT_QUEUE_EVENTS - 1);
	fake_time_advance(0);
	assert_true(heard.held[KEY_PAUSE]);
	send(KEY_EVENT(KEY_PAUSE, 0U));
	assert_false(heard.held[KEY_PAUSE]);

	send(MOUSE_EVENT(5U, 0x81, 3, 0xff));
	assert_memory_equal(heard.packet.bytes, "\x1d\x81\x03\xff", 4);
	send(MOUSE_EVENT(0U, 127, 0xfe, 100));
	assert_memory_equal(heard.packet.bytes, "\x28\x7f\xfe\x07", 4);
	send(MOUSE_EVENT(0U, 0, 0, 0x80));
	assert_int_equal(heard.packet.bytes[3], 0xf8);
}

static void malformed_events_are_refused(UNUSED void **state)
{
	static const uint8_t not_keys[] = {0x00, 0x60, 0x61, 0x7a, 0x7f};

	for (size_t i = 0; i < ARRAY_SIZE(not_keys); i++) {
		queue(KEY_EVENT(not_keys[i], 1U));
		queue(KEY_EVENT(not_keys[i] | 0x80U, 1U));
	}
	queue(0);
	queue(UINT32_MAX);
	queue(RELEASE_ALL | 1);
	queue(KEY_EVENT(KEY_A, 3U));
	queue(MOUSE_EVENT(8U, 0, 0, 0));
	bus_write(&io.ports, 0x560, 2, KEY_EVENT(KEY_A, 1U));
	assert_int_equal(status() & 0xff, VINPUT_QUEUE_EVENTS);
}

static void a_guest_cannot_release_what_it_did_not_press(UNUSED void **state)
{
	send(KEY_EVENT(KEY_A, 0U));
	send(RELEASE_ALL);
	assert_int_equal(heard.events, 0);
	hold_a_key_and_a_button();
	send(RELEASE_ALL);
	assert_int_equal(heard.events, 4);
	assert_false(heard_anything_held());
}

static void nothing_stays_held_when_the_guest_ends(UNUSED void **state)
{
	hold_a_key_and_a_button();
	queue(KEY_EVENT(KEY_CTRL, 1U));
	vinput_destroy(&input);
	assert_false(heard_anything_held());
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
}

static void nothing_stays_held_when_the_guest_falls_silent(UNUSED void **state)
{
	hold_a_key_and_a_button();
	for (unsigned second = 0; second < 10; second++) {
		fake_time_advance(SECOND);
		send(STILL_HELD);
	}
	assert_true(heard.held[KEY_A]);
	fake_time_advance(2 * SECOND);
	assert_false(heard_anything_held());
}

static void nothing_stays_held_when_a_release_finds_no_room(UNUSED void **state)
{
	hold_a_key_and_a_button();
	for (unsigned count = 0; count < 2 * VINPUT_QUEUE_EVENTS; count++)
		queue(MOUSE_EVENT(1U, 1, 1, 0));
	queue(KEY_EVENT(KEY_A, 0U));
	assert_int_equal(status() & 0xff, 0);
	fake_time_advance(10 * MSEC);
	assert_false(heard_anything_held());
}

/* Returns how many events get through in ten seconds. */
static unsigned flood(void)
{
	uint64_t end = time_now() + 10 * SECOND;

	heard.events = 0;
	while (time_now() < end) {
		while (status() & 0xff)
			queue(KEY_EVENT(KEY_A, 1U));
		fake_time_advance(MSEC);
	}
	return heard.events;
}

static void a_flood_gets_a_twentieth_of_the_boot_cpu(UNUSED void **state)
{
	assert_in_range(flood(), 100000, 111000);
	heard.cost = 10 * MSEC;
	assert_in_range(flood(), 45, 56);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(events_are_passed_on_by_the_boot_cpu, set_up),
		cmocka_unit_test_setup(malformed_events_are_refused, set_up),
		cmocka_unit_test_setup(a_guest_cannot_release_what_it_did_not_press, set_up),
		cmocka_unit_test_setup(nothing_stays_held_when_the_guest_ends, set_up),
		cmocka_unit_test_setup(nothing_stays_held_when_the_guest_falls_silent, set_up),
		cmocka_unit_test_setup(nothing_stays_held_when_a_release_finds_no_room, set_up),
		cmocka_unit_test_setup(a_flood_gets_a_twentieth_of_the_boot_cpu, set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
