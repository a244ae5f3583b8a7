/* The console and its port: start-up, scripts, the log, and the last words of the machine. */
#include "tests/host/console_user.h"

static void test_start_up_logs_at_once_and_a_bad_vm_spoils_only_itself(UNUSED void **state)
{
	rig_power_on();
	startup_read_config();
	assert_has(port.seen, "no configuration: add 'module2 PATH mullion.conf'");
	assert_true(startup_config()->mitigations);

	rig_add_module("", "# it has no name\n[hypervisor]\nmitigations=off\n"
			   "[vm a]\nkernel=/boot/vmlinuz\n"
			   "[vm b]\nkernel=absent\n"
			   "[vm c]\nkernel=vmlinuz\nautostart=no\n"
			   "[vm d]\nkernel=vmlinuz\naperture=300M\n"
			   "[vm e]\nkernel=vmlinuz\n");
	assert_false(startup_read_config()->mitigations);
	assert_has(port.seen, "module3:7: no module is named 'absent'");
	fake_memory_fail_at(8);
	startup_run_vms();
	assert_has(port.seen, "module3:13: not enough aperture: d asks for 300M");
	assert_has(port.seen, "module3:14: not enough memory\r\n");
	assert_lacks(port.seen, PROMPT);

	console_start();
	assert_string_equal(type(""), PROMPT);
	assert_string_equal(run("list"), "NAME  STATE    CPUS  MEMORY  GPU  CPU TIME\r\n"
					 "a     running     1    256M  no     0.000s\r\n"
					 "c     stopped     1    256M  no     0.000s\r\n"
					 "e     stopped     1    256M  no     0.000s\r\n");
}

static void test_a_script_survives_slow_commands(UNUSED void **state)
{
	static char script[8 * KIB];
	size_t length = 0;

	for (int i = 0; i < 40; i++)
		length += format(script + length, sizeof(script) - length,
				 "create v%d kernel=vmlinuz\r\nstart v%d\ndestroy v%d\r", i, i, i);
	type(script);
	assert_lacks(port.seen, "error");
	assert_int_equal(count_of(port.seen, PROMPT), 120);
	assert_int_equal(count_of(run("list"), "stopped"), 40);
}

static void test_with_interrupts_an_idle_console_is_cheap(UNUSED void **state)
{
	rig.interrupts_work = true;
	run("list");
	port.accesses = 0;
	rig_run(10 * SECOND);
	assert_in_range(port.accesses, 1, 100);

	/* If they stop, it is only slower. */
	rig.interrupts_work = false;
	type("list\r");
	rig_run(SECOND);
	assert_has(port.seen, "NAME");
	rig.interrupts_work = true;
}

static void test_a_line_with_a_gap_is_not_run(UNUSED void **state)
{
	const char *line = "create a kernel=vmlinuz memory=512M";

	port_type(line, strlen(line));
	time_delay(2 * MSEC);
	rig_settle();
	assert_has(type("\r"), "error: the serial port dropped some input");
	assert_true(list_is_empty(&vm_list));
	assert_has(run("list"), "NAME");
}

static void test_the_log_goes_above_the_line_being_typed(UNUSED void **state)
{
	type("lis");
	log_line("news");
	type("");
	assert_memory_equal(port.seen, "\r            \r[", 15);
	assert_has(port.seen, "] news\r\n" PROMPT "lis");
	assert_has(type("t\r"), "NAME");
	assert_has(run("log"), "] news\r\n");
}

static void flood_the_log(void)
{
	log_line("a line that comes far more often than the port could ever show it");
}

static void test_a_flooded_log_leaves_the_prompt_working(UNUSED void **state)
{
	rig.every_tick = flood_the_log;
	rig_run(SECOND);
	port_type("create a kernel=vmlinuz\r", 24);
	rig_run(SECOND);
	assert_non_null(vm_find("a"));
	rig.every_tick = NULL;
	rig_settle();

	port_forget_seen();
	port_type("log\r", 4);
	rig_run(100 * MSEC);
	assert_has(type("\003"), PROMPT);
	assert_in_range(port.seen_length, 1, 100);
}

static void test_a_stuck_port_blocks_nothing(UNUSED void **state)
{
	uint64_t start = time_now();

	port.stuck = true;
	port_forget_seen();
	port_type("help\r", 5);
	log_line("while stuck");
	rig_run(SECOND);
	assert_in_range(time_now() - start, SECOND, SECOND + MSEC);
	port.stuck = false;
	assert_has(type(""), "poweroff");
	assert_has(port.seen, "while stuck");
}

static void test_poweroff_drains_the_port_first(UNUSED void **state)
{
	assert_has(run("poweroff"), "error: the machine is still on");
	assert_true(rig.drained_at_power_off);
}

static void test_a_panic_needs_no_timer(UNUSED void **state)
{
	type("half a li");
	log_line("before");
	console_flush();
	log_line("after");
	assert_has(port.seen, "half a li\r\n[");
	assert_has(port.seen, "before\r\n");
	assert_has(port.seen, "after\r\n");

	/* Nobody listens: it gives up once, and then does not wait again. */
	port.stuck = true;
	log_line("unheard");
	port.accesses = 0;
	log_line("unheard too");
	assert_in_range(port.accesses, 1, 10);
}

/* They share one boot: it is polled at first, then takes interrupts, and at last panics. */
int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_start_up_logs_at_once_and_a_bad_vm_spoils_only_itself),
		TEST(test_a_script_survives_slow_commands),
		TEST(test_with_interrupts_an_idle_console_is_cheap),
		TEST(test_a_script_survives_slow_commands),
		TEST(test_a_line_with_a_gap_is_not_run),
		TEST(test_the_log_goes_above_the_line_being_typed),
		TEST(test_a_flooded_log_leaves_the_prompt_working),
		TEST(test_a_stuck_port_blocks_nothing),
		TEST(test_poweroff_drains_the_port_first),
		cmocka_unit_test(test_a_panic_needs_no_timer),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
