/* The terminal, joined to a guest's serial port. */
#include "tests/host/console_user.h"

static void test_attaching_replays_and_holds_the_log_back(UNUSED void **state)
{
	struct vm *vm = running_vm("a");

	guest_prints(vm, "earlier\r\n");
	assert_has(type("console a\r\n"), "prompt]\r\nearlier\r\n");
	log_line("meanwhile");
	guest_prints(vm, "\033[1m$ ");
	assert_string_equal(type("l\003\r\n"), "\033[1m$ ");
	for (const char *key = "l\003\r\n"; *key; key++)
		assert_int_equal(serial_line_read(vm->serial), *key);
	assert_false(serial_line_has_input(vm->serial));
	assert_memory_equal(type(DETACH), "\033[0m\r\n[", 7);
	assert_has(port.seen, "meanwhile\r\n" PROMPT);
}

static void test_keys_for_a_crashed_guest_are_never_commands(UNUSED void **state)
{
	struct vm *vm = running_vm("a");

	type("console a\r");
	guest_prints(vm, "last words");
	vm->state = VM_CRASHED;
	assert_string_equal(type("remove a\r"),
			    "last words\r\n[a is crashed; Ctrl-] returns to the prompt]\r\n");
	assert_has(type(DETACH "console a\r"), "last words");
}

static void test_a_script_sees_the_whole_replay(UNUSED void **state)
{
	struct vm *vm = running_vm("a");
	char line[16];

	for (int i = 0; i < 20000; i++) {
		format(line, sizeof(line), "%07d\r\n", i);
		guest_prints(vm, line);
	}
	type("console a\n" DETACH "list\n");
	assert_has(port.seen, "prompt]\r\n0012719\r\n");
	assert_has(port.seen, "0019999\r\n" PROMPT "list");
}

static unsigned flooded;
static bool flood_is_polite;

static void flood_the_line(void)
{
	struct serial_line *line = vm_find("a")->serial;

	for (int i = 0; i < 500 && (!flood_is_polite || serial_line_has_room(line)); i++)
		serial_line_write(line, (uint8_t)('A' + flooded++ % 23));
}

static void flood_for(uint64_t duration, bool polite)
{
	running_vm("a");
	type("console a\r");
	port_forget_seen();
	flood_is_polite = polite;
	flooded = 0;
	rig.every_tick = flood_the_line;
	rig_run(duration);
}

static void assert_detaches_promptly(void)
{
	port_type(DETACH, 1);
	rig_run(60 * MSEC);
	assert_string_equal(port.seen + port.seen_length - strlen(PROMPT), PROMPT);
	assert_true(serial_line_has_room(vm_find("a")->serial));
}

static void test_a_guest_that_waits_loses_nothing(UNUSED void **state)
{
	flood_for(20 * SECOND, true);
	assert_in_range(port.seen_length, 20 * SECOND / BYTE_TIME * 8 / 10, SIZE_MAX);
	for (size_t i = 0; i < port.seen_length; i++)
		assert_int_equal(port.seen[i], 'A' + i % 23);
	assert_detaches_promptly();
}

/* It comes first, since the console polls less once it has had an interrupt. */
static void test_a_guest_that_waits_loses_nothing_when_polled(void **state)
{
	rig.interrupts_work = false;
	test_a_guest_that_waits_loses_nothing(state);
	rig.interrupts_work = true;
}

static void test_a_guest_that_does_not_wait_cannot_hold_the_console(UNUSED void **state)
{
	flood_for(SECOND, false);
	assert_has(port.seen, "bytes were lost: a does not wait");
	assert_detaches_promptly();
}

static void test_input_waits_for_the_guest_but_does_not_trap_the_user(UNUSED void **state)
{
	static char text[20000];
	struct vm *vm = running_vm("a");

	for (size_t i = 0; i + 1 < sizeof(text); i++)
		text[i] = (char)('a' + i % 23);
	type("console a\r");
	type(text);
	rig_run(5 * SECOND);
	for (const char *next = text; *next; next++) {
		if (!serial_line_has_input(vm->serial))
			rig_run(20 * MSEC);
		assert_int_equal(serial_line_read(vm->serial), *next);
	}

	type(text);
	type(DETACH);
	rig_run(3 * SECOND);
	assert_has(port.seen, "[input was dropped: a is not reading it]\r\n" PROMPT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_a_guest_that_waits_loses_nothing_when_polled),
		TEST(test_attaching_replays_and_holds_the_log_back),
		TEST(test_keys_for_a_crashed_guest_are_never_commands),
		TEST(test_a_script_sees_the_whole_replay),
		TEST(test_a_guest_that_waits_loses_nothing),
		TEST(test_a_guest_that_does_not_wait_cannot_hold_the_console),
		TEST(test_input_waits_for_the_guest_but_does_not_trap_the_user),
	};

	return cmocka_run_group_tests(tests, boot_to_the_prompt, NULL);
}
