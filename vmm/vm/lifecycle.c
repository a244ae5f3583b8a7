#include "vmm/core/vm.h"

#include "lib/format.h"
#include "lib/string.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/devices/board.h"
#include "vmm/loader/loader.h"
#include "vmm/vm/foreground.h"

/* Starting costs the boot CPU time, so a guest that reboots in a loop is slowed down. */
#define SHORTEST_LIFE  SECOND
#define LIFE_PER_START 10

#define DRAIN_POLL MSEC

void vm_read_stats(const struct vm *vm, struct vm_stats *stats)
{
	*stats = vm->past_stats;
	stats->cpu_time += vm->work_time;
	vm_for_each_vcpu(vcpu, vm) {
		stats->cpu_time += vcpu->stats.cpu_time;
		for (enum exit_kind kind = 0; kind < EXIT_KINDS; kind++)
			stats->exits[kind] += vcpu->stats.exits[kind];
	}
}

static bool require(const struct vm *vm, bool allowed, struct error *error)
{
	return allowed || failure(error, "%s is %s", vm->config.name, vm_state_name(vm->state));
}

static bool create_vcpus(struct vm *vm, struct error *error)
{
	for (unsigned id = 0; id < vm->config.cpus; id++) {
		vm->vcpus[id] = vcpu_create(vm, id);
		if (!vm->vcpus[id])
			return failure(error, "not enough memory for its CPUs");
	}
	return true;
}

/*
 * Stops the guest's CPUs for good. False if a drive is still reading or writing its RAM, which must
 * not be freed yet. The reaper then comes back until the drive has finished or been reset.
 */
static bool bring_to_rest(struct vm *vm)
{
	if (!vm->draining) {
		vm_hold(vm);
		vm_for_each_vcpu(vcpu, vm)
			scheduler_retire(vcpu);
	}
	vm->draining = !board_quiesce(vm);
	if (vm->draining)
		timer_set(&vm->reaper, time_now() + DRAIN_POLL);
	return !vm->draining;
}

/* Undoes build(), however far that got, once the VM is at rest. */
static void take_down(struct vm *vm)
{
	struct vm_stats stats;

	foreground_vm_stopping(vm);
	board_destroy(vm);
	vm_read_stats(vm, &stats);
	vm->past_stats = stats;
	vm->work_time = 0;
	vm_for_each_vcpu(vcpu, vm)
		vcpu_destroy(vcpu);
	memset(vm->vcpus, 0, sizeof(vm->vcpus));
	guest_memory_destroy(&vm->memory);
	timer_set(&vm->reaper, TIME_NEVER);
}

/* The VM is left held, with its clock at the first tick. */
static bool build(struct vm *vm, struct error *error)
{
	vm->ending = VM_GOES_ON;
	vm->past_stats = (struct vm_stats){0};
	vm->holds = 1;
	vm->awake_cpus = 0;
	vm->frozen_tsc = 1;
	bus_init(&vm->ports);
	bus_init(&vm->mmio);
	return guest_memory_create(&vm->memory, vm->config.memory, vcpu_flush_all, error) &&
	       create_vcpus(vm, error) && board_create(vm, error) &&
	       loader_load(vm, &vm->vcpus[0]->start, error);
}

static void stop(struct vm *vm, enum vm_state state)
{
	take_down(vm);
	board_forget(vm);
	vm->state = state;
}

static bool launch(struct vm *vm, struct error *error)
{
	uint64_t began = time_now();

	if (!build(vm, error)) {
		bring_to_rest(vm);
		stop(vm, VM_STOPPED);
		return failure(error, "cannot start %s: %s", vm->config.name, error->text);
	}
	vm->earliest_reboot = began + MAX(SHORTEST_LIFE, LIFE_PER_START * (time_now() - began));
	vm->state = VM_RUNNING;
	vm_release(vm);
	log_limited(&vm->log_limit, "%s: started", vm->config.name);
	foreground_vm_started(vm);
	return true;
}

static void reap(struct timer *timer)
{
	struct vm *vm = container_of(timer, struct vm, reaper);
	struct error error;

	if (!bring_to_rest(vm))
		return;
	if (vm->ending == VM_DESTROY) {
		stop(vm, VM_STOPPED);
	} else if (vm->ending == VM_POWER_OFF) {
		stop(vm, VM_STOPPED);
		log_line("%s: powered off", vm->config.name);
	} else if (vm->ending == VM_CRASH) {
		stop(vm, VM_CRASHED);
		log_line("%s: crashed: %s", vm->config.name, vm->crash_cause.text);
	} else if (!vm_reboot(vm, &error)) {
		log_line("%s", error.text);
	}
}

/* Only the first ending counts. */
static bool claim_ending(struct vm *vm, enum vm_ending ending)
{
	enum vm_ending none = VM_GOES_ON;

	return atomic_compare_exchange_strong(&vm->ending, &none, ending);
}

static void call_reaper(struct vm *vm)
{
	vm_hold(vm);
	timer_set(&vm->reaper, vm->ending == VM_REBOOT ? vm->earliest_reboot : 0);
}

void vm_end(struct vm *vm, enum vm_ending ending)
{
	if (claim_ending(vm, ending))
		call_reaper(vm);
}

NOINLINE void vm_crash(struct vm *vm, const char *cause, ...)
{
	if (!claim_ending(vm, VM_CRASH))
		return;
	format_own_arguments(vm->crash_cause.text, sizeof(vm->crash_cause.text), cause);
	call_reaper(vm);
}

bool vm_start(struct vm *vm, struct error *error)
{
	if (!virt_is_on())
		return failure(error,
			       "cannot start %s: hardware virtualization is not usable (see log)",
			       vm->config.name);
	if (!require(vm, !vm_is_live(vm), error))
		return false;
	timer_init(&vm->reaper, reap);
	return launch(vm, error);
}

bool vm_shutdown(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_RUNNING, error))
		return false;
	board_press_power_button(vm);
	return true;
}

bool vm_reboot(struct vm *vm, struct error *error)
{
	if (!require(vm, vm_is_live(vm), error))
		return false;
	if (!bring_to_rest(vm)) {
		vm->ending = VM_REBOOT;
		return true;
	}
	take_down(vm);
	return launch(vm, error);
}

bool vm_destroy(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state != VM_STOPPED, error))
		return false;
	if (!vm_is_live(vm))
		vm->state = VM_STOPPED;
	else if (bring_to_rest(vm))
		stop(vm, VM_STOPPED);
	else
		vm->ending = VM_DESTROY;
	return true;
}

bool vm_pause(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_RUNNING, error))
		return false;
	vm_hold(vm);
	vm->state = VM_PAUSED;
	return true;
}

bool vm_unpause(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_PAUSED, error))
		return false;
	vm_release(vm);
	vm->state = VM_RUNNING;
	return true;
}
