/* Ending the machine's run: which guests are shut down, in what order, and for how long. */
#include "tests/host/console_user.h"
#include "vmm/devices/volume.h"

static struct volume some_volume;

static struct vm *lasting_vm(const char *name, const char *after)
{
	struct vm *vm = running_vm(name);

	vm->volumes[0] = &some_volume;
	format(vm->config.after, VM_NAME_MAX, "%s", after);
	return vm;
}

static void test_guests_with_lasting_disks_go_first_and_in_order(UNUSED void **state)
{
	struct vm *server = lasting_vm("server", "");
	struct vm *between = running_vm("between");
	struct vm *desk = lasting_vm("desk", "between");

	memcpy(between->config.after, "server", sizeof("server"));
	sata = (typeof(sata)){.drive = {.serial = "S1", .blocks = 100}};
	rig.deaf_vms = BIT64(desk->id);
	run("pause server");
	assert_has(type("poweroff\r"), "desk: asked to shut down within 90 s");
	assert_refused("create late kernel=vmlinuz autostart=yes", "the machine is shutting down");
	fake_time_advance(80 * SECOND);
	assert_true(desk->state == VM_RUNNING && server->state == VM_PAUSED && !sata.flushes);

	port_forget_seen();
	fake_time_advance(10 * SECOND);
	rig_settle();
	assert_has(port.seen, "desk: did not shut down in time, so it is stopped");
	assert_has(strstr(port.seen, "so it is stopped"), "server: asked to shut down");
	assert_has(strstr(port.seen, "server: asked"), "drive S1: flushed");
	assert_has(strstr(port.seen, "S1: flushed"), "powering off");
	assert_true(server->state == VM_STOPPED && between->state == VM_RUNNING);
	assert_true(sata.flushes == 1 && sata.standbys == 1);
}

static void test_force_waits_for_nothing(UNUSED void **state)
{
	struct vm *vm = lasting_vm("a", "");

	sata.flushes = sata.standbys = 0;
	rig.deaf_vms = 0;
	assert_refused("reset now", "usage: reset [--force]");
	assert_has(run("reset --force"), "resetting");
	assert_true(vm->state == VM_RUNNING && !sata.flushes);
	assert_has(run("reset"), "resetting");
	assert_true(vm->state == VM_STOPPED && sata.flushes == 1 && !sata.standbys);
}

static void test_the_button_powers_off_even_a_circle_of_guests(UNUSED void **state)
{
	struct vm *first = lasting_vm("a", "b");
	struct vm *second = lasting_vm("b", "a");

	port_forget_seen();
	rig.button_is_pressed = true;
	fake_time_advance(SECOND);
	assert_true(first->state == VM_STOPPED && second->state == VM_STOPPED);
	assert_has(port.seen, "powering off");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_guests_with_lasting_disks_go_first_and_in_order),
		TEST(test_force_waits_for_nothing),
		TEST(test_the_button_powers_off_even_a_circle_of_guests),
	};

	return cmocka_run_group_tests(tests, boot_to_the_prompt, NULL);
}
