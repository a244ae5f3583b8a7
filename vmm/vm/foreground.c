/*
 * The choice is a name, and outlasts the guest's runs. When that guest stops the monitor goes black
 * rather than to another, so no guest can come to read what is typed unless a person chose it.
 */
#include "vmm/vm/foreground.h"

#include "drivers/igd/display/display.h"
#include "gvt/display/display.h"
#include "lib/format.h"
#include "lib/string.h"
#include "vmm/devices/board.h"
#include "vmm/devices/gpu.h"
#include "vmm/devices/i8042.h"
#include "vmm/devices/input.h"

static char chosen[VM_NAME_MAX];
static struct vm *shown;
static bool held[KEY_CODES];

struct vm *foreground_vm(void)
{
	return shown;
}

static void copy_lights(void)
{
	uint8_t lights = vi8042_lights(board_keyboard(shown));

	keyboard_set_lights(lights);
	vinput_set_lights(lights);
}

bool foreground_choose(struct vm *vm, struct error *error)
{
	if (!vm->config.gpu)
		return failure(error, "%s has no GPU", vm->config.name);
	if (!vm_is_live(vm))
		return failure(error, "%s is %s", vm->config.name, vm_state_name(vm->state));
	if (!vm_is_up(vm))
		return failure(error, "%s is restarting", vm->config.name);
	if (!vdisplay_show(gpu_of(vm), error))
		return false;
	if (shown && shown != vm)
		vi8042_release_all(board_keyboard(shown));
	shown = vm;
	format(chosen, sizeof(chosen), "%s", vm->config.name);
	copy_lights();
	return true;
}

void foreground_vm_started(struct vm *vm)
{
	bool wanted = !strcmp(vm->config.name, chosen);
	struct error error;

	if ((wanted || !chosen[0]) && !foreground_choose(vm, &error) && wanted)
		log_limited(&vm->log_limit, "display: %s", error.text);
}

void foreground_vm_stopping(struct vm *vm)
{
	if (shown == vm)
		shown = NULL;
}

/* The guests after the chosen one come first, and then the list from its start. */
static void choose_next(void)
{
	struct vm *last = vm_find(chosen);
	struct error error;
	bool passed = false;

	for (unsigned round = 0; round < 2; round++) {
		vm_for_each(vm) {
			if ((passed || round) && foreground_choose(vm, &error))
				return;
			passed |= vm == last;
		}
	}
}

static bool either_is_held(uint8_t key)
{
	return held[key] || held[key | KEY_EXTENDED];
}

static void key_changed(uint8_t key, bool pressed)
{
	bool repeated = held[key];

	held[key] = pressed;
	if (pressed && key == KEY_TAB && either_is_held(KEY_CTRL) && either_is_held(KEY_ALT)) {
		if (!repeated)
			choose_next();
	} else if (shown) {
		vi8042_key(board_keyboard(shown), key, pressed);

		/* By the time that a lock key comes up, the guest has set its light. */
		copy_lights();
	}
}

static void mouse_moved(struct mouse_packet packet)
{
	if (shown)
		vi8042_mouse(board_keyboard(shown), packet);
}

void foreground_init(const char *name)
{
	static const struct keyboard_listener listener = {key_changed, mouse_moved};

	format(chosen, sizeof(chosen), "%s", name);
	vinput_connect(&listener);
	if (igd_monitor())
		keyboard_init(&listener);
}
