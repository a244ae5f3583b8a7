/* The console, as the terminal at the far end of the cable sees it. */
#include "lib/format.h"
#include "tests/host/console_rig.h"
#include "tests/host/support/test.h"
#include "vmm/console/command.h"

#define UP    "\033[A"
#define DOWN  "\033[B"
#define RIGHT "\033[C"
#define LEFT  "\033[D"

/* The text is often a command's reply, so it is worked out only once. */
#define assert_has(text, part)                \
	do {                                  \
		const char *whole = (text);   \
		assert_contains(whole, part); \
	} while (0)

#define assert_lacks(text, part) assert_null(strstr(text, part))

static unsigned count_of(const char *text, const char *part)
{
	unsigned count = 0;

	for (; *text; text++)
		count += *text == *part && strncmp(text, part, strlen(part)) == 0;
	return count;
}

/* Returns all that came back. */
static const char *type(const char *keys)
{
	port_forget_seen();
	port_type(keys, strlen(keys));
	rig_settle();
	return port.seen;
}

/* Returns what lies between the echo and the next prompt. */
static const char *run(const char *line)
{
	type(line);
	type("\r");
	assert_string_equal(port.seen + port.seen_length - strlen(PROMPT), PROMPT);
	port.seen[port.seen_length - strlen(PROMPT)] = '\0';
	return port.seen + 2;
}

static void assert_refused(const char *line, const char *cause)
{
	const char *reply = run(line);

	assert_memory_equal(reply, "error: ", 7);
	assert_int_equal(count_of(reply, "\n"), 1);
	assert_has(reply, cause);
}

/* Types keys at a fresh prompt, and checks the row that an 80-column terminal would show. */
static void assert_edits(const char *keys, const char *expected, size_t cursor)
{
	char row[200];
	size_t column = 0;

	memset(row, ' ', sizeof(row));
	port_forget_seen();
	port_type("\003", 1);
	port_type(keys, strlen(keys));
	rig_settle();
	for (const char *next = strrchr(port.seen, '\n') + 1; *next; next++) {
		assert_in_range(column, *next == '\b', 79);
		if (*next == '\b' || *next == '\r')
			column = *next == '\b' ? column - 1 : 0;
		else
			row[column++] = *next;
	}
	assert_memory_equal(row, PROMPT, strlen(PROMPT));
	assert_memory_equal(row + strlen(PROMPT), expected, strlen(expected));
	for (size_t i = strlen(PROMPT) + strlen(expected); i < sizeof(row); i++)
		assert_int_equal(row[i], ' ');
	assert_int_equal(column, strlen(PROMPT) + cursor);
}

static struct vm *running_vm(const char *name)
{
	char line[80];

	format(line, sizeof(line), "create %s kernel=vmlinuz gpu=yes autostart=yes", name);
	assert_string_equal(run(line), "");
	return command_find_vm(name);
}

static void guest_prints(struct vm *vm, const char *text)
{
	while (*text)
		serial_line_write(vm->serial, (uint8_t)*text++);
}

static int back_to_the_prompt(UNUSED void **state)
{
	rig.every_tick = NULL;
	rig.has_gpu = true;
	port.stuck = false;
	type(DETACH "\003");
	rig_remove_vms();
	return fake_memory_used() ? -1 : 0;
}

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
	assert_has(port.seen, "module3:14: out of memory\r\n");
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

static void test_editing(UNUSED void **state)
{
	assert_edits("lisx\177t", "list", 4);
	assert_edits("lst" LEFT LEFT "i", "list", 2);
	assert_edits("ist\001l\005s\b", "list", 4);
	assert_edits("xlist\033[H\033[3~\033OF", "list", 4);
	assert_edits("one two  \027", "one", 4);
	assert_edits("one two" LEFT LEFT "\025", "wo", 0);
	assert_edits("one two\033b\013", "one", 4);
	assert_edits("one two\033[1;5D\033[1;5D\033f" RIGHT, "one two", 4);
	assert_edits("\b" LEFT RIGHT "\004a\033[15~\033[200~b\033[24;80R", "ab", 2);
	assert_edits("caf\xc3\xa9", "caf??", 5);
}

static void test_a_long_line_scrolls_when_edited(UNUSED void **state)
{
	char digits[101] = "";

	for (int i = 0; i < 100; i++)
		digits[i] = (char)('0' + i % 10);

	char keys[120];

	format(keys, sizeof(keys), "%sx\b", digits);
	assert_edits(keys, digits + 30, 70);
	format(keys, sizeof(keys), "%s\001", digits);
	digits[70] = '\0';
	assert_edits(keys, digits, 0);
}

static void test_a_line_that_is_too_long_is_not_run(UNUSED void **state)
{
	static char line[5000];

	format(line, sizeof(line), "%-4095s", "list");
	assert_has(run(line), "NAME");
	format(line, sizeof(line), "%-4096s", "list");
	assert_refused(line, "the limit is 4095 bytes");
}

static void test_history(UNUSED void **state)
{
	char line[8];

	for (int i = 0; i < 40; i++) {
		format(line, sizeof(line), "# %d", i);
		run(line);
		run(line);
		run("");
	}
	assert_edits(UP, "# 39", 4);
	assert_edits(UP UP UP DOWN, "# 38", 4);
	assert_edits("new" UP DOWN DOWN, "new", 3);

	char keys[41] = "";

	memset(keys, '\020', 40);
	assert_edits(keys, "# 8", 3);
}

static void test_completion(UNUSED void **state)
{
	running_vm("desk");
	running_vm("devel");
	assert_edits("unp\t", "unpause ", 8);
	assert_edits("help  po\t", "help  poweroff ", 15);
	assert_edits("pause \t", "pause de", 8);
	assert_edits("pause DES\t", "pause DESk ", 11);
	assert_edits("create x ker\tv\tinitrd=i\t", "create x kernel=vmlinuz initrd=initrd.img ",
		     42);
	assert_edits("list \tx\t", "list x", 6);
	assert_edits("sta\t", "sta", 3);
	assert_has(port.seen, "\r\nstart  stats\r\n");
}

static void test_selftest_reports_what_it_can(UNUSED void **state)
{
	rig.has_gpu = true;
	assert_has(run("selftest"), "not run now: a is using the GPU");
	assert_has(port.seen, "FAILED       vcs went on");
	assert_has(port.seen, "123456 ns");
	assert_has(port.seen, "selftest: 1 passed, 1 failed, 19 not checked");
	rig.has_gpu = false;
	assert_has(run("selftest"), "selftest: 0 passed, 0 failed, 21 not checked");
}

static void test_help_covers_every_command(UNUSED void **state)
{
	static const char *const names[] = {"help",    "info",	   "log",    "list",	 "console",
					    "start",   "shutdown", "reboot", "destroy",	 "pause",
					    "unpause", "create",   "remove", "set",	 "gpu",
					    "top",     "stats",	   "reset",  "poweroff", "display"};
	char line[40];

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		assert_has(run("help"), names[i]);
		format(line, sizeof(line), "HELP %s", names[i]);
		run(line);
		format(line, sizeof(line), "usage: %s", names[i]);
		assert_has(port.seen, line);
	}
	assert_has(run("help set"), "graphics_memory");
}

static void test_each_failure_is_one_line(UNUSED void **state)
{
	running_vm("a");
	assert_refused("lsit", "unknown command 'lsit'");
	assert_refused("\xe2\x9b", "'\\xe2\\x9b'");
	assert_refused("help me", "unknown command 'me'");
	assert_refused("list all", "usage: list");
	assert_refused("start", "usage: start NAME");
	assert_refused("stats a b", "usage: stats [NAME]");
	assert_refused("set a", "usage: set NAME KEY=VALUE...");
	assert_refused("start b", "no VM is named 'b'");
	assert_refused("start a", "a is running");
	assert_refused("create A kernel=vmlinuz", "already");
	assert_refused("create b/c kernel=vmlinuz", "cannot name a VM");
	assert_refused("create b cpus=2", "needs a kernel");
	assert_refused("create b kernel=absent", "no module is named 'absent'");
	assert_refused("create b kernel=vmlinuz cmdline=a b", "expected KEY=VALUE, not 'b'");
	assert_refused("create b kernel=vmlinuz cmdline=\"a b", "closing \"");
	assert_refused("create b kernel=vmlinuz cpus=1 cpus=2", "duplicate key cpus");
	assert_refused("create b kernel=vmlinuz hang_limit=1", "[hypervisor]");
	assert_refused(
		"a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a a",
		"too many words");
	assert_null(command_find_vm("b"));
	rig.has_gpu = false;
	assert_refused("gpu", "no GPU");
	assert_refused("display absent", "absent");
	assert_has(run("display"), "no guest is shown");
}

static void test_create_and_set(UNUSED void **state)
{
	assert_string_equal(
		run("create a kernel=vmlinuz cmdline='x \"y z\"' \"MEMORY=1 GiB\" gpu=on # hi"),
		"");

	struct vm *vm = command_find_vm("a");

	assert_int_equal(vm->state, VM_STOPPED);
	assert_string_equal(vm->config.cmdline, "x \"y z\"");
	assert_int_equal(vm->config.memory, GIB);
	assert_int_equal(vm->config.width, 1920);

	assert_string_equal(run("set a aperture=8M cpus=2"), "");
	assert_int_equal(vm->config.width, 1280);
	assert_refused("set a cpus=3 resolution=1920x1080", "needs 16M of aperture");
	assert_int_equal(vm->config.cpus, 2);

	run("start a");
	assert_refused("set a weight=9 cpus=3", "only weight and cap");
	assert_int_equal(vm->config.weight, 1);
	assert_string_equal(run("set a weight=4 cap=30%"), "");
	assert_int_equal(gpu_of(vm)->weight, 4);
	assert_int_equal(gpu_of(vm)->cap, 30);

	run("create plain kernel=vmlinuz autostart=yes");
	assert_refused("set plain weight=2", "has no GPU");
}

static void test_a_new_vm_gets_what_the_others_leave(UNUSED void **state)
{
	run("create big kernel=vmlinuz aperture=216M");
	assert_int_equal(running_vm("a")->config.aperture, 40 * MIB);
	run("start big");
	assert_refused("create b kernel=vmlinuz gpu=yes",
		       "makes 258M in all, and the GPU has 256M");
	run("destroy big");
	assert_int_equal(running_vm("b")->config.aperture, 64 * MIB);
	assert_string_equal(run("set big cpus=2"), "");
}

static void test_each_allocation_can_fail(UNUSED void **state)
{
	unsigned nth = 1;

	for (;; nth++) {
		fake_memory_fail_at(nth);
		run("create a kernel=vmlinuz autostart=yes");
		if (!fake_memory_has_failed())
			break;
		assert_has(port.seen, "error: out of memory");
		assert_int_equal(fake_memory_used(), 0);
	}
	fake_memory_fail_at(0);
	assert_int_equal(nth, 4);
	assert_int_equal(command_find_vm("a")->state, VM_RUNNING);
}

static void test_reports(UNUSED void **state)
{
	struct vm *vm = running_vm("a");
	char text[60];

	vm->past_stats.exits[EXIT_PORT] = 1234;
	gpu_of(vm)->stats.traps[GVT_TRAP_TAIL] = 77;
	gpu_of(vm)->stats.engine[0].requests = 30;
	gpu_of(vm)->stats.engine[2].requests = 12;
	gpu_of(vm)->stats.refusals[GVT_REFUSED_FENCE] = 5;
	assert_has(run("gpu"), "a          64M      512M       8       1  100%        42");
	assert_has(port.seen, gvt_refusal_name(GVT_REFUSED_FENCE));
	assert_has(run("stats"), "1234            0          77");
	assert_has(run("stats a"), "aperture 0x100000-0x1fffff\r\n"
				   "graphics memory 0x10000000-0x101fffff\r\nfences 8-11\r\n"
				   "host RAM 0x100a00000-0x100ffffff\r\n"
				   "host RAM 0x102800000-0x1029fffff\r\n");
	format(text, sizeof(text), "(%llu pages)", memory_free_bytes() / PAGE_SIZE);
	assert_has(run("info"), text);
	assert_has(port.seen, "initrd.img");

	vm->state = VM_CRASHED;
	error_set(&vm->crash_cause, "bad\033[2J\nnews");
	assert_has(run("list"), "bad\\x1b[2J\\x0anews\r\n");
}

static void test_top_shows_rates_until_a_key(UNUSED void **state)
{
	struct vm *vm = running_vm("a");

	type("top\r");
	rig_run(600 * MSEC);
	vm->past_stats.cpu_time += 500 * MSEC;
	gpu_of(vm)->stats.engine[2].busy_time += 250 * MSEC;
	rig_run(SECOND);
	assert_has(port.seen, "a     running  50%        0           0   0%   0%  25%    0%");
	assert_lacks(port.seen, PROMPT);
	assert_string_equal(type("q"), PROMPT);

	type("top\nlist\n");
	rig_run(SECOND);
	assert_has(port.seen, "EXITS/S");
	assert_has(port.seen, PROMPT "list\r\nNAME");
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
	assert_non_null(command_find_vm("a"));
	rig.every_tick = NULL;
	rig_settle();

	port_forget_seen();
	port_type("log\r", 4);
	rig_run(100 * MSEC);
	assert_has(type("\003"), PROMPT);
	assert_in_range(port.seen_length, 1, 100);
}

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
	struct serial_line *line = command_find_vm("a")->serial;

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
	assert_true(serial_line_has_room(command_find_vm("a")->serial));
}

static void test_a_guest_that_waits_loses_nothing(UNUSED void **state)
{
	flood_for(20 * SECOND, true);
	assert_in_range(port.seen_length, 20 * SECOND / BYTE_TIME * 8 / 10, SIZE_MAX);
	for (size_t i = 0; i < port.seen_length; i++)
		assert_int_equal(port.seen[i], 'A' + i % 23);
	assert_detaches_promptly();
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

#define TEST(name) cmocka_unit_test_teardown(name, back_to_the_prompt)

/* They share one boot: it is polled at first, then takes interrupts, and at last panics. */
int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_start_up_logs_at_once_and_a_bad_vm_spoils_only_itself),
		TEST(test_a_script_survives_slow_commands),
		TEST(test_a_guest_that_waits_loses_nothing),
		TEST(test_with_interrupts_an_idle_console_is_cheap),
		TEST(test_a_script_survives_slow_commands),
		TEST(test_a_guest_that_waits_loses_nothing),
		TEST(test_a_line_with_a_gap_is_not_run),
		TEST(test_editing),
		TEST(test_a_long_line_scrolls_when_edited),
		TEST(test_a_line_that_is_too_long_is_not_run),
		TEST(test_history),
		TEST(test_completion),
		TEST(test_help_covers_every_command),
		TEST(test_selftest_reports_what_it_can),
		TEST(test_each_failure_is_one_line),
		TEST(test_create_and_set),
		TEST(test_a_new_vm_gets_what_the_others_leave),
		TEST(test_each_allocation_can_fail),
		TEST(test_reports),
		TEST(test_top_shows_rates_until_a_key),
		TEST(test_the_log_goes_above_the_line_being_typed),
		TEST(test_a_flooded_log_leaves_the_prompt_working),
		TEST(test_attaching_replays_and_holds_the_log_back),
		TEST(test_keys_for_a_crashed_guest_are_never_commands),
		TEST(test_a_script_sees_the_whole_replay),
		TEST(test_a_guest_that_does_not_wait_cannot_hold_the_console),
		TEST(test_input_waits_for_the_guest_but_does_not_trap_the_user),
		TEST(test_a_stuck_port_blocks_nothing),
		TEST(test_poweroff_drains_the_port_first),
		cmocka_unit_test(test_a_panic_needs_no_timer),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
