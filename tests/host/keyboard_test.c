/*
 * From the machine's keyboard to the chosen guest's. The controller that guests get also stands in
 * for the machine's own, so the driver and the device are each other's witness; the system tests
 * hold them against QEMU's controller and Linux's driver.
 */
#include "drivers/igd/display/display.h"
#include "drivers/ioapic.h"
#include "gvt/display/display.h"
#include "lib/format.h"
#include "tests/host/board/rig.h"
#include "tests/host/support/fake_io.h"
#include "tests/host/support/test.h"
#include "vmm/devices/board.h"
#include "vmm/devices/gpu.h"
#include "vmm/devices/i8042.h"
#include "vmm/vm/foreground.h"

#define KEY_A		    0x1e
#define KEY_UP		    (KEY_EXTENDED | 0x48)
#define CAPS_LIGHT	    4
#define LEFT_BUTTON	    (MOUSE_ALWAYS_SET | 1)
#define KEYBOARD_TEST(test) cmocka_unit_test_setup(test, start)

static struct pc {
	struct vm vm;
	struct vi8042 i8042;
	unsigned edges;
} machine, guests[3], *const one = &guests[0], *const blind = &guests[1], *const two = &guests[2];

static void (*handler)(void *context);
static bool keyboard_is_plugged_in, mouse_is_plugged_in;
static unsigned bytes_until_damage; /* 0 for never */
static struct error error;

struct vi8042 *board_keyboard(struct vm *vm)
{
	return &container_of(vm, struct pc, vm)->i8042;
}

struct vgpu *gpu_of(struct vm *vm)
{
	return (struct vgpu *)vm;
}

bool vdisplay_show(struct vgpu *vgpu, struct error *failed)
{
	return vgpu != gpu_of(&blind->vm) || failure(failed, "no screen");
}

const struct igd_monitor *igd_monitor(void)
{
	static const struct igd_monitor monitor;

	return &monitor;
}

bool ioapic_route_isa(UNUSED unsigned irq, void (*routed)(void *context), UNUSED void *context)
{
	handler = routed;
	return true;
}

void irq_line_set(struct irq_line *line, bool asserted)
{
	((struct pc *)line->ioapic)->edges += asserted && !line->asserted;
	line->asserted = asserted;
}

static uint8_t in(struct pc *pc, uint64_t port)
{
	return (uint8_t)bus_read(&pc->vm.ports, port, 1);
}

static void out(struct pc *pc, uint64_t port, uint8_t byte)
{
	bus_write(&pc->vm.ports, port, 1, byte);
}

static uint64_t machine_read(UNUSED void *context, uint64_t offset, UNUSED unsigned size)
{
	uint8_t value = in(&machine, I8042_DATA + offset);

	if (offset)
		return value | (bytes_until_damage == 1 ? I8042_STATUS_DAMAGED : 0);
	bytes_until_damage -= bytes_until_damage > 0;
	return value;
}

static void machine_write(UNUSED void *context, uint64_t offset, UNUSED unsigned size,
			  uint64_t value)
{
	if (machine.i8042.command == I8042_SEND_TO_MOUSE && !mouse_is_plugged_in)
		machine.i8042.command = 0;
	else if (offset || machine.i8042.command || keyboard_is_plugged_in)
		out(&machine, I8042_DATA + offset, (uint8_t)value);
}

/* Reads all that is waiting, and compares it as hex. The mouse's bytes are marked. */
static void assert_reads(struct pc *pc, const char *expected)
{
	char text[2048] = "";

	for (uint8_t status; (status = in(pc, I8042_COMMAND)) & I8042_STATUS_HAS_DATA;)
		format(text + strlen(text), 8, "%s%s%02x", text[0] ? " " : "",
		       status & I8042_STATUS_FROM_MOUSE ? "m" : "", in(pc, I8042_DATA));
	assert_string_equal(text, expected);
}

static void send(struct pc *pc, uint8_t command, const char *bytes)
{
	for (; *bytes; bytes++) {
		if (command)
			out(pc, I8042_COMMAND, command);
		out(pc, I8042_DATA, (uint8_t)*bytes);
	}
}

static void power_on(struct pc *pc, const char *name)
{
	struct irq_line line = {.ioapic = (struct vioapic *)pc};

	*pc = (struct pc){.vm = {.state = VM_RUNNING, .life.phase = VM_IS_UP, .config.gpu = true}};
	format(pc->vm.config.name, VM_NAME_MAX, "%s", name);
	bus_init(&pc->vm.ports);
	vi8042_init(&pc->i8042, &pc->vm, line, line);
}

static void take_interrupts(void)
{
	while (machine.edges) {
		machine.edges = 0;
		handler(NULL);
	}
}

static void key(uint8_t code, bool pressed)
{
	vi8042_key(&machine.i8042, code, pressed);
	take_interrupts();
}

static void tap(uint8_t code)
{
	key(code, true);
	key(code, false);
}

static void hot_key(void)
{
	key(KEY_CTRL, true);
	key(KEY_ALT | KEY_EXTENDED, true);
	key(KEY_TAB, true);
	tap(KEY_TAB);
	key(KEY_CTRL, false);
	key(KEY_ALT | KEY_EXTENDED, false);
}

static void move(uint8_t first, uint8_t x, uint8_t y, uint8_t wheel)
{
	vi8042_mouse(&machine.i8042, (struct mouse_packet){{first, x, y, wheel}});
	take_interrupts();
}

static void boot(const char *display)
{
	static const char *const names[] = {"one", "blind", "two"};

	vm_list = (struct list)LIST_EMPTY(vm_list);
	power_on(&machine, "machine");
	foreground_init(display);
	for (size_t index = 0; index < ARRAY_SIZE(guests); index++) {
		foreground_vm_stopping(&guests[index].vm);
		power_on(&guests[index], names[index]);
		list_append(&vm_list, &guests[index].vm.link);
		foreground_vm_started(&guests[index].vm);
	}
}

static int start(UNUSED void **state)
{
	keyboard_is_plugged_in = mouse_is_plugged_in = true;
	fake_io_reset();
	fake_io_add_ports(I8042_DATA, 5,
			  (struct fake_registers){machine_read, machine_write, NULL});
	boot("");
	return 0;
}

static void stop(struct pc *pc, enum vm_state state)
{
	foreground_vm_stopping(&pc->vm);
	pc->vm.state = state;
}

static void keys_reach_only_the_chosen_guest(UNUSED void **state)
{
	send(one, I8042_WRITE_MODE, "\x01");
	tap(KEY_A);
	tap(KEY_UP);
	tap(KEY_PAUSE);
	assert_reads(one, "1e 9e e0 48 e0 c8 e1 1d 45 e1 9d c5");
	assert_int_equal(one->edges, 12);
	assert_reads(two, "");
	assert_true(foreground_choose(&two->vm, &error));
	tap(KEY_A);
	assert_reads(one, "");
	assert_reads(two, "1e 9e");
}

static void the_hot_key_moves_on_and_leaves_nothing_held(UNUSED void **state)
{
	send(one, I8042_SEND_TO_MOUSE, "\xf4");
	move(LEFT_BUTTON, 0, 0, 0);
	assert_reads(one, "mfa m09 m00 m00");
	hot_key();
	assert_ptr_equal(foreground_vm(), &two->vm);
	assert_reads(one, "1d e0 38 9d e0 b8 m08 m00 m00");
	assert_reads(two, "");
	hot_key();
	assert_ptr_equal(foreground_vm(), &one->vm);
}

static void a_dead_guest_keeps_the_choice_until_a_person_moves_it(UNUSED void **state)
{
	stop(one, VM_CRASHED);
	foreground_vm_started(&two->vm);
	tap(KEY_A);
	move(LEFT_BUTTON, 1, 1, 0);
	assert_null(foreground_vm());
	assert_reads(two, "");
	hot_key();
	assert_ptr_equal(foreground_vm(), &two->vm);

	/* It comes back to a guest that starts again. */
	stop(two, VM_STOPPED);
	hot_key();
	assert_null(foreground_vm());
	two->vm.state = VM_RUNNING;
	foreground_vm_started(&two->vm);
	assert_ptr_equal(foreground_vm(), &two->vm);
}

static void the_configuration_chooses_and_refusals_change_nothing(UNUSED void **state)
{
	boot("two");
	assert_false(foreground_choose(&blind->vm, &error));
	stop(one, VM_STOPPED);
	assert_false(foreground_choose(&one->vm, &error));
	assert_string_equal(error.text, "one is stopped");
	one->vm.config.gpu = false;
	assert_false(foreground_choose(&one->vm, &error));
	assert_string_equal(error.text, "one has no GPU");
	assert_ptr_equal(foreground_vm(), &two->vm);
}

static void a_guest_that_reads_nothing_cannot_block_the_hot_key(UNUSED void **state)
{
	for (unsigned count = 0; count < 1000; count++)
		tap(KEY_UP);
	hot_key();
	assert_ptr_equal(foreground_vm(), &two->vm);

	uint8_t last = 0;

	while (in(one, I8042_COMMAND) & I8042_STATUS_HAS_DATA)
		last = in(one, I8042_DATA);
	assert_int_equal(last, 0xc8);
}

static void releases_fit_however_much_is_held_and_unread(UNUSED void **state)
{
	send(one, I8042_SEND_TO_MOUSE, "\xf4");
	for (uint8_t code = 1; code < KEY_ALT; code++)
		key(KEY_EXTENDED | code, true);
	for (uint8_t count = 0; count < 200; count++) {
		key(KEY_A, true);
		move(MOUSE_ALWAYS_SET | 1 | (count & 6), 1, 1, 0);
	}
	assert_true(foreground_choose(&two->vm, &error));
	for (unsigned code = 0; code < KEY_CODES; code++)
		assert_false(one->i8042.held[code]);
	assert_int_equal(one->i8042.buttons, 0);
}

static void the_wheel_reaches_a_guest_that_asks_for_it(UNUSED void **state)
{
	move(MOUSE_ALWAYS_SET, 1, 2, 3);
	send(one, I8042_SEND_TO_MOUSE, "\xff");
	assert_reads(one, "mfa maa m00");
	send(one, I8042_SEND_TO_MOUSE, "\xf3\xc8\xf3\x64\xf3\x50\xf2\xe8\x03\xe1");
	assert_reads(one, "mfa mfa mfa mfa mfa mfa mfa m03 mfa mfa mfe");
	send(one, I8042_SEND_TO_MOUSE, "\xf4\xe9");
	move(LEFT_BUTTON, 5, 6, 0xff);
	assert_reads(one, "mfa mfa m20 m03 m50 m09 m05 m06 mff");
}

static void a_damaged_byte_costs_only_its_own_key_or_movement(UNUSED void **state)
{
	bytes_until_damage = 2;
	key(KEY_UP, true);
	tap(KEY_A);
	assert_reads(one, "1e 9e");

	send(one, I8042_SEND_TO_MOUSE, "\xf4");
	assert_reads(one, "mfa");
	for (unsigned damaged = 1; damaged <= MOUSE_PACKET_MAX; damaged++) {
		bytes_until_damage = damaged;
		move(MOUSE_ALWAYS_SET, 0x0f, 0x0f, 0xff);
		move(MOUSE_ALWAYS_SET, 1, 2, 0);
		assert_reads(one, "m08 m01 m02");
	}
}

static void the_lights_are_those_of_the_chosen_guest(UNUSED void **state)
{
	key(KEY_A, true);
	send(one, 0, "\xed\x04");
	key(KEY_A, false);
	assert_reads(one, "1e fa fa 9e");
	assert_int_equal(machine.i8042.lights, CAPS_LIGHT);
	hot_key();
	assert_int_equal(machine.i8042.lights, 0);
}

static void the_lights_catch_up_once_the_keyboard_is_back(UNUSED void **state)
{
	send(two, 0, "\xed\x04");
	keyboard_is_plugged_in = false;
	assert_true(foreground_choose(&two->vm, &error));
	fake_time_advance(SECOND);
	keyboard_is_plugged_in = true;
	tap(KEY_A);
	assert_int_equal(machine.i8042.lights, CAPS_LIGHT);
	hot_key();
	assert_int_equal(machine.i8042.lights, 0);
}

static void the_controller_answers_a_driver(UNUSED void **state)
{
	out(one, I8042_COMMAND, I8042_TEST_SELF);
	assert_reads(one, "55");
	send(one, I8042_ECHO_AS_MOUSE, "\x5a");
	assert_reads(one, "m5a");
	send(one, 0, "\xff\xf2\xee\x12");
	assert_reads(one, "fa aa fa ab 41 ee fe");
	out(one, I8042_COMMAND, I8042_DISABLE_KEYBOARD);
	tap(KEY_A);
	out(one, I8042_COMMAND, I8042_READ_MODE);
	assert_reads(one, "74");
	out(one, I8042_COMMAND, I8042_ENABLE_KEYBOARD);
	assert_reads(one, "1e 9e");
	send(one, 0, "\xf5");
	tap(KEY_A);
	assert_reads(one, "fa");
}

static void any_bytes_from_a_guest_harm_no_one(UNUSED void **state)
{
	srand(1);
	for (unsigned count = 0; count < 100000; count++) {
		int choice = rand();

		if (choice & 0x100)
			out(one, choice & 0x200 ? I8042_DATA : I8042_COMMAND, (uint8_t)choice);
		else if (choice & 0x600)
			in(one, I8042_DATA);
		else
			tap(KEY_A);
	}
	hot_key();
	tap(KEY_A);
	assert_reads(two, "1e 9e");
}

static void the_mouse_or_the_controller_may_be_missing(UNUSED void **state)
{
	mouse_is_plugged_in = false;
	boot("");
	tap(KEY_A);
	assert_reads(one, "1e 9e");

	handler = NULL;
	fake_io_reset();
	boot("");
	assert_null(handler);
	assert_true(foreground_choose(&two->vm, &error));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		KEYBOARD_TEST(keys_reach_only_the_chosen_guest),
		KEYBOARD_TEST(the_hot_key_moves_on_and_leaves_nothing_held),
		KEYBOARD_TEST(a_dead_guest_keeps_the_choice_until_a_person_moves_it),
		KEYBOARD_TEST(the_configuration_chooses_and_refusals_change_nothing),
		KEYBOARD_TEST(a_guest_that_reads_nothing_cannot_block_the_hot_key),
		KEYBOARD_TEST(releases_fit_however_much_is_held_and_unread),
		KEYBOARD_TEST(the_wheel_reaches_a_guest_that_asks_for_it),
		KEYBOARD_TEST(a_damaged_byte_costs_only_its_own_key_or_movement),
		KEYBOARD_TEST(the_lights_are_those_of_the_chosen_guest),
		KEYBOARD_TEST(the_lights_catch_up_once_the_keyboard_is_back),
		KEYBOARD_TEST(the_controller_answers_a_driver),
		KEYBOARD_TEST(any_bytes_from_a_guest_harm_no_one),
		KEYBOARD_TEST(the_mouse_or_the_controller_may_be_missing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
