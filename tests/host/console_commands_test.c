/* The console's commands and their replies. */
#include "tests/host/console_user.h"

static void test_selftest_reports_what_it_can(UNUSED void **state)
{
	rig.has_gpu = true;
	assert_has(run("selftest"), "not run now: a is using the GPU");
	assert_has(port.seen, "FAILED       vcs went on");
	assert_has(port.seen, "123456 ns");
	assert_has(port.seen, "selftest: 1 passed, 1 failed, 21 not checked");
	rig.has_gpu = false;
	assert_has(run("selftest"), "selftest: 0 passed, 0 failed, 23 not checked");
}

static bool boots_into_selftest(const char *command_line)
{
	console_selftest_if_asked(command_line);
	return strstr(type("\r"), "CHECK  ");
}

static void test_only_the_whole_word_asks_for_the_selftest(UNUSED void **state)
{
	assert_true(boots_into_selftest("selftest"));
	assert_true(boots_into_selftest(" SelfTest\tconsole=com2"));
	assert_true(boots_into_selftest("selftest selftests selftest=later"));
	assert_false(boots_into_selftest("selftests no-selftest selftest=no self"));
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
	assert_null(vm_find("b"));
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

	struct vm *vm = vm_find("a");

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
		assert_has(port.seen, "error: not enough memory");
		assert_int_equal(fake_memory_used(), 0);
	}
	fake_memory_fail_at(0);
	assert_int_equal(nth, 4);
	assert_int_equal(vm_find("a")->state, VM_RUNNING);
}

static void test_reports(UNUSED void **state)
{
	struct vm *vm = running_vm("a");
	char text[60];

	vm->life.past_stats.exits[EXIT_PORT] = 1234;
	gpu_of(vm)->stats.traps[GVT_TRAP_TAIL] = 77;
	gpu_of(vm)->stats.engine[0].requests = 30;
	gpu_of(vm)->stats.engine[2].requests = 12;
	gpu_of(vm)->stats.refusals[GVT_REFUSED_FENCE] = 5;
	assert_has(run("gpu"), "a          64M     1792M       8       1  100%        42");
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
	vm->life.past_stats.cpu_time += 500 * MSEC;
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

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_selftest_reports_what_it_can),
		TEST(test_only_the_whole_word_asks_for_the_selftest),
		TEST(test_help_covers_every_command),
		TEST(test_each_failure_is_one_line),
		TEST(test_create_and_set),
		TEST(test_a_new_vm_gets_what_the_others_leave),
		TEST(test_each_allocation_can_fail),
		TEST(test_reports),
		TEST(test_top_shows_rates_until_a_key),
	};

	return cmocka_run_group_tests(tests, boot_to_the_prompt, NULL);
}
