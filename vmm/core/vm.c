/* The VMs that are defined, whether or not they run. */
#include "vmm/core/vm.h"
#include "lib/scan.h"
#include "vmm/core/serial_line.h"

struct list vm_list = LIST_EMPTY(vm_list);

static uint64_t ids_in_use;

_Static_assert(VM_MAX <= 64, "ids_in_use has a bit for each VM");

const char *vm_state_name(enum vm_state state)
{
	static const char *const names[] = {
		[VM_STOPPED] = "stopped",
		[VM_RUNNING] = "running",
		[VM_PAUSED] = "paused",
		[VM_CRASHED] = "crashed",
	};

	return names[state];
}

struct vm *vm_find(const char *name)
{
	vm_for_each(vm)
		if (same_word(vm->config.name, name))
			return vm;
	return NULL;
}

struct vm *vm_define(const struct vm_config *config, struct error *error)
{
	if (vm_find(config->name)) {
		error_set(error, "there is already a VM named %s", config->name);
		return NULL;
	}

	unsigned id = 0;

	while (id < VM_MAX && ids_in_use & BIT64(id))
		id++;
	if (id == VM_MAX) {
		error_set(error, "at most %u VMs can be defined", VM_MAX);
		return NULL;
	}

	struct vm *vm = memory_alloc(sizeof(*vm));
	struct serial_line *serial = vm ? serial_line_create() : NULL;

	if (!serial) {
		memory_free(vm, sizeof(*vm));
		error_set(error, "not enough memory to define %s", config->name);
		return NULL;
	}
	vm->id = id;
	vm->config = *config;
	vm->serial = serial;
	ids_in_use |= BIT64(id);
	list_append(&vm_list, &vm->link);
	return vm;
}

void vm_undefine(struct vm *vm)
{
	list_remove(&vm->link);
	ids_in_use &= ~BIT64(vm->id);
	serial_line_destroy(vm->serial);
	memory_free(vm, sizeof(*vm));
}
