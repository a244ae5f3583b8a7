#include "vmm/vm/power_down.h"

#include "drivers/ahci/drive.h"
#include "drivers/pci.h"
#include "drivers/power.h"
#include "vmm/vm/lifecycle.h"

#define WATCH_PERIOD  (50 * MSEC)
#define BUTTON_PERIOD (250 * MSEC)

/* A guest that is still booting does not hear its button. */
#define PRESS_PERIOD (5 * SECOND)

static void (*drain_log)(void);
static struct timer button_timer;
static struct timer watch_timer;
static enum power_down_kind ending;
static bool begun;

/* By VM id. */
static struct farewell {
	uint64_t deadline; /* 0 until the guest is first asked */
	uint64_t next_press;
} farewells[VM_MAX];

/* A USB controller may have drives behind it too, so its guest is given the same chance. */
static bool has_lasting_disk(const struct vm *vm)
{
	for (unsigned i = 0; i < VM_CDROM; i++)
		if (vm->volumes[i])
			return true;
	for (unsigned i = 0; i < vm->config.pci_count; i++)
		if (pci_class(vm->config.pci[i]) >> 8 == PCI_BASE_CLASS_STORAGE ||
		    (pci_class(vm->config.pci[i]) == PCI_CLASS_USB && !vm->config.input))
			return true;
	return false;
}

static bool must_shut_down(const struct vm *vm)
{
	return vm_is_live(vm) && has_lasting_disk(vm);
}

/* Whether a chain of "after" settings leads from one VM to the other. */
static bool comes_after(const struct vm *later, const struct vm *earlier)
{
	for (unsigned steps = 0; later && steps < VM_MAX; steps++) {
		later = vm_find(later->config.after);
		if (later == earlier)
			return true;
	}
	return false;
}

/* Settings changed at the console can make a circle, whose members then go together. */
static bool is_still_needed(const struct vm *vm)
{
	vm_for_each(other)
		if (must_shut_down(other) && comes_after(other, vm) && !comes_after(vm, other))
			return true;
	return false;
}

static void urge(struct vm *vm, uint64_t now)
{
	struct farewell *farewell = &farewells[vm->id];
	struct error error;
	bool done = true;

	if (!farewell->deadline) {
		log_line("%s: asked to shut down within %llu s", vm->config.name,
			 POWER_DOWN_TIME_LIMIT / SECOND);
		farewell->deadline = now + POWER_DOWN_TIME_LIMIT;
	}
	if (now >= farewell->deadline && vm->ending != VM_DESTROY) {
		log_line("%s: did not shut down in time, so it is stopped", vm->config.name);
		done = vm_destroy(vm, &error);
	} else if (now >= farewell->next_press) {
		farewell->next_press = now + PRESS_PERIOD;
		done = (vm->state != VM_PAUSED || vm_unpause(vm, &error)) &&
		       vm_shutdown(vm, &error);
	}
	if (!done)
		log_line("%s", error.text);
}

void power_down_by_force(enum power_down_kind kind, struct error *error)
{
	log_line("%s", kind == POWER_DOWN_OFF ? "powering off" : "resetting");
	drain_log();
	if (kind == POWER_DOWN_OFF)
		power_off(error);
	else
		power_reset(error);
}

static void flush_drives(void)
{
	for (size_t i = 0; drive_at(i); i++) {
		struct drive *drive = drive_at(i);

		if (drive->unusable)
			continue;
		log_line("drive %s: %s", drive->serial,
			 drive_flush(drive) ? "flushed" : "could not be flushed");
		if (ending == POWER_DOWN_OFF)
			drive_stand_by(drive);
	}
}

/* False if it has come to the end, and the machine would not go. */
static bool step(struct error *error)
{
	bool waiting = false;

	vm_for_each(vm)
		if (must_shut_down(vm) && !is_still_needed(vm))
			urge(vm, time_now());
	vm_for_each(vm)
		waiting |= must_shut_down(vm);
	timer_set(&watch_timer, waiting ? time_now() + WATCH_PERIOD : TIME_NEVER);
	if (waiting)
		return true;
	flush_drives();
	power_down_by_force(ending, error);
	begun = false;
	return false;
}

static void watch(UNUSED struct timer *timer)
{
	struct error error;

	if (!step(&error))
		log_line("%s", error.text);
}

bool power_down(enum power_down_kind kind, struct error *error)
{
	if (!begun)
		memset(farewells, 0, sizeof(farewells));
	begun = true;
	ending = kind;
	return step(error);
}

bool power_down_has_begun(void)
{
	return begun;
}

static void poll_button(struct timer *timer)
{
	struct error error;

	timer_set(timer, time_now() + BUTTON_PERIOD);
	if (!power_button_was_pressed())
		return;
	log_line("the power button was pressed");
	if (!power_down(POWER_DOWN_OFF, &error))
		log_line("%s", error.text);
}

void power_down_init(void (*drain)(void))
{
	drain_log = drain;
	timer_init(&watch_timer, watch);
	timer_init(&button_timer, poll_button);
	if (power_button_take())
		timer_set(&button_timer, time_now() + BUTTON_PERIOD);
}
