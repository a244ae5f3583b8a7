/* Commands that define VMs and take them through their lives. */
#include "vmm/config/plan.h"
#include "vmm/config/rules.h"
#include "vmm/config/units.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"
#include "vmm/console/view.h"
#include "vmm/devices/gpu.h"
#include "vmm/memory/modules.h"
#include "vmm/vm/power_down.h"
#include "vmm/vm/startup.h"

#define LIVE_KEYS (BIT(KEY_WEIGHT) | BIT(KEY_CAP))

static bool list(UNUSED const struct request *request, UNUSED struct error *error)
{
	table_begin("NAME STATE >CPUS >MEMORY GPU >CPU_TIME _");
	vm_for_each(vm) {
		struct vm_stats stats;

		vm_read_stats(vm, &stats);
		table_cell("%s", vm->config.name);
		table_cell("%s", vm_state_name(vm->state));
		table_number(vm->config.cpus);
		table_cell("%s", SIZE_TEXT(vm->config.memory));
		if (vm->config.gpu && vm->config.width)
			table_cell("%ux%u", vm->config.width, vm->config.height);
		else
			table_cell("%s", vm->config.gpu ? "headless" : "no");
		table_time(stats.cpu_time);
		table_cell("%s", vm->state == VM_CRASHED ? vm->crash_cause.text : "");
	}
	table_end();
	return true;
}

/* Adds a bit to *keys for each key that is set. */
static bool apply_settings(struct vm_config *config, char **settings, uint32_t *keys,
			   struct error *error)
{
	for (; *settings; settings++) {
		char *value = *settings;
		enum key key;

		while (*value && *value != '=')
			value++;
		if (!*value || value == *settings)
			return failure(
				error,
				"expected KEY=VALUE, not '%.40s'; quote a value that has spaces",
				*settings);
		*value++ = '\0';
		if (!key_find(*settings, &key, error) || !vm_config_set(config, key, value, error))
			return false;
		if (*keys & BIT(key))
			return failure(error, "duplicate key %s", key_name(key));
		if (vm_config_file(config, key) &&
		    !module_check(vm_config_file(config, key), error))
			return false;
		*keys |= BIT(key);
	}
	if (*keys & BIT(KEY_AFTER) && config->after[0] && !vm_find(config->after))
		return failure(error, "after names '%s', which is not a VM", config->after);

	enum key blamed;

	return rules_check_vm(config, &blamed, error);
}

static struct gvt_share share_left_by_others(const struct vm *self, bool live_only)
{
	struct gvt_share left = startup_gpu_capacity();

	vm_for_each(vm) {
		if (vm == self || !vm->config.gpu || (live_only && !vm_is_live(vm)))
			continue;
		left.aperture -= MIN(left.aperture, vm->config.aperture);
		left.fences -= MIN(left.fences, vm->config.fences);
	}
	return left;
}

/* It is best if every VM can run at once, but a stopped one holds nothing. */
static bool fit(struct vm_config *config, const struct vm *self, struct error *error)
{
	struct gvt_share capacity = startup_gpu_capacity();
	struct vm_config trial = *config;
	bool keeps_share = self && self->config.gpu && config->aperture == self->config.aperture &&
			   config->fences == self->config.fences;

	if (keeps_share)
		return plan_fit_one(config, capacity, capacity, error);
	if (!plan_fit_one(&trial, capacity, share_left_by_others(self, false), error))
		return plan_fit_one(config, capacity, share_left_by_others(self, true), error);
	*config = trial;
	return true;
}

static struct {
	struct vm *vm;
	bool remove_on_failure;
} awaited;

static bool await_step(void)
{
	struct vm *vm = awaited.vm;
	struct error error;
	uint8_t key;

	if (vm_is_changing(vm) && !(terminal_peek(&key) && key == CONTROL('C'))) {
		console_step_by(time_now() + MSEC);
		return true;
	}
	vm->life.is_awaited = false;
	if (vm_is_changing(vm) || !vm->life.failed)
		return false;
	terminal_line("error: %s", vm->life.failure.text);
	if (awaited.remove_on_failure && !vm_remove(vm, &error))
		log_line("%s", error.text);
	return false;
}

/* The prompt waits, so that the next command finds the VM as this one was to leave it. */
static void await(struct vm *vm, bool remove_on_failure)
{
	if (!vm_is_changing(vm))
		return;
	awaited.vm = vm;
	awaited.remove_on_failure = remove_on_failure;
	vm->life.is_awaited = true;
	console_show_view(await_step);
}

static bool start(struct vm *vm, struct error *error)
{
	if (power_down_has_begun())
		return failure(error, "cannot start %s: the machine is shutting down",
			       vm->config.name);
	return vm_start(vm, error);
}

static bool create(const struct request *request, struct error *error)
{
	struct vm_config config;
	struct error ignored;
	uint32_t keys = 0;

	if (vm_find(request->name))
		return failure(error, "there is already a VM named %s", request->name);
	if (!vm_config_init(&config, request->name, error))
		return false;
	config.autostart = false;
	if (!apply_settings(&config, request->settings, &keys, error) || !fit(&config, NULL, error))
		return false;

	struct vm *vm = vm_define(&config, error);

	if (!vm || !config.autostart)
		return vm != NULL;
	if (start(vm, error)) {
		await(vm, true);
		return true;
	}
	if (!vm_remove(vm, &ignored))
		log_line("%s", ignored.text);
	return false;
}

static bool set(const struct request *request, struct error *error)
{
	struct vm *vm = request->vm;
	struct vm_config config = vm->config;
	uint32_t keys = 0;

	if (!apply_settings(&config, request->settings, &keys, error))
		return false;
	if (!vm_is_live(vm)) {
		if (!fit(&config, vm, error))
			return false;
		vm->config = config;
		return true;
	}
	if (keys & ~LIVE_KEYS)
		return failure(error,
			       "%s is %s: only weight and cap can change until it is stopped",
			       config.name, vm_state_name(vm->state));
	if (!vm->config.gpu)
		return failure(error, "%s has no GPU", config.name);
	vm->config.weight = config.weight;
	vm->config.cap_percent = config.cap_percent;
	if (gpu_of(vm))
		vgpu_set_schedule(gpu_of(vm), config.weight, config.cap_percent);
	return true;
}

static bool act(const struct request *request, struct error *error)
{
	if (!request->command->action(request->vm, error))
		return false;
	await(request->vm, false);
	return true;
}

static bool remove_vm(const struct request *request, struct error *error)
{
	return vm_remove(request->vm, error);
}

const struct command vm_commands[] = {
	{"list", 0, list, "Show each VM and its state",
	 .details =
		 "A VM is running, paused, stopped or crashed. A crash is followed by its cause.\n"},
	{"start", TAKES_VM, act, "Boot a VM", .details = "It must be stopped or crashed.\n",
	 .action = start},
	{"shutdown", TAKES_VM, act, "Press a VM's power button",
	 .details = "The guest decides what to do, and may take its time. See also destroy.\n",
	 .action = vm_shutdown},
	{"reboot", TAKES_VM, act, "Reset a VM and boot it again",
	 .details = "The guest is not asked, and loses what it has not saved.\n",
	 .action = vm_reboot},
	{"destroy", TAKES_VM, act, "Stop a VM at once",
	 .details = "Its memory and its share of the GPU are returned. It can be started again.\n",
	 .action = vm_destroy},
	{"pause", TAKES_VM, act, "Freeze a VM's CPUs and clock",
	 .details = "It keeps its memory and its share of the GPU.\n", .action = vm_pause},
	{"unpause", TAKES_VM, act, "Let a paused VM go on", .action = vm_unpause},
	{"create", TAKES_NEW_NAME | TAKES_SETTINGS, create, "Define a VM from loaded modules",
	 .details =
		 "The keys are those of the configuration file, and kernel or firmware is required.\n"
		 "'info' lists the modules. The VM is left stopped, unless autostart=yes is given.\n"},
	{"remove", TAKES_VM, remove_vm, "Forget a VM that is stopped", .details = NULL},
	{"set", TAKES_VM | TAKES_SETTINGS, set, "Change a VM's settings",
	 .details = "Weight and cap can change at any time, and the rest while the VM is stopped.\n"
		    "If one setting is refused, none is changed.\n"},
	{0},
};
