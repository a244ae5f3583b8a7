/* What a VM's own CPUs and devices can do to it: stop its clock, or end its run. */
#include "lib/format.h"
#include "vmm/core/vm.h"

void vm_hold(struct vm *vm)
{
	group_hold(&vm->group);
}

void vm_release(struct vm *vm)
{
	group_release(&vm->group);
}

uint64_t vm_time(const struct vm *vm)
{
	return group_time(&vm->group);
}

/* Only the first ending counts. */
static bool claim_ending(struct vm *vm, enum vm_ending ending)
{
	enum vm_ending none = VM_GOES_ON;

	return atomic_compare_exchange_strong(&vm->ending, &none, ending);
}

static void begin_ending(struct vm *vm)
{
	vm_hold(vm);
	work_queue(&vm->life.work);
}

void vm_end(struct vm *vm, enum vm_ending ending)
{
	if (claim_ending(vm, ending))
		begin_ending(vm);
}

NOINLINE void vm_crash(struct vm *vm, const char *cause, ...)
{
	if (!claim_ending(vm, VM_CRASH))
		return;
	format_own_arguments(vm->crash_cause.text, sizeof(vm->crash_cause.text), cause);
	begin_ending(vm);
}
