#include "vmm/vm/lifecycle.h"

#include "lib/string.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/devices/board.h"
#include "vmm/loader/loader.h"
#include "vmm/vm/foreground.h"

/* A guest that reboots in a loop pays for its own starts, but they also flash the monitor. */
#define SHORTEST_LIFE SECOND

#define WAIT_PERIOD MSEC

static size_t chunk_count(const struct vm *vm)
{
	return vm->memory.size / LARGE_PAGE_SIZE;
}

/*
 * A VM that reboots gives up its RAM, devices and part of the GPU, and then takes them again. So
 * that none of that goes to a newcomer meanwhile, first starts and reboots wait for each other.
 */
static bool another_is_starting(const struct vm *vm)
{
	vm_for_each(other)
		if (other != vm && !other->life.has_run && vm_is_changing(other) &&
		    other->life.phase < VM_IS_UP)
			return true;
	return false;
}

static bool another_is_rebooting(const struct vm *vm)
{
	vm_for_each(other) {
		enum vm_phase phase = other->life.phase;

		if (other != vm && other->life.has_run && vm_is_changing(other) &&
		    (phase < VM_IS_UP || (phase > VM_STOPS_VCPUS && other->ending == VM_REBOOT)))
			return true;
	}
	return false;
}

static enum step_result begin(struct vm *vm)
{
	if (!vm->life.has_run && another_is_rebooting(vm))
		return STEP_WAIT;
	vm->life.past_stats = (struct vm_stats){0};
	vm->life.earliest_reboot = time_now() + SHORTEST_LIFE;
	bus_init(&vm->ports);
	bus_init(&vm->mmio);
	return step_done_if(guest_memory_create(&vm->memory, vm->config.memory, vcpu_flush_all,
						&vm->life.failure));
}

static enum step_result take_memory(struct vm *vm)
{
	return guest_memory_grow(&vm->memory, &vm->life.failure);
}

static enum step_result create_vcpus(struct vm *vm)
{
	for (unsigned id = 0; id < vm->config.cpus; id++) {
		vm->vcpus[id] = vcpu_create(vm, id);
		if (!vm->vcpus[id])
			return step_done_if(
				failure(&vm->life.failure, "not enough memory for its CPUs"));
	}
	return STEP_DONE;
}

static enum step_result create_devices(struct vm *vm)
{
	return board_create(vm, &vm->life.failure);
}

/* A chunk that fails halfway counts as mapped, so that it is taken back too. */
static enum step_result map_memory(struct vm *vm)
{
	if (vm->life.mapped_chunks == chunk_count(vm) || !board_does_dma(vm))
		return STEP_DONE;
	if (board_map(vm, vm->life.mapped_chunks++))
		return STEP_AGAIN;
	return step_done_if(failure(&vm->life.failure, "not enough memory for VT-d's tables"));
}

/* The first vCPU then zeroes the RAM and copies the kernel in, before its first instruction. */
static enum step_result load(struct vm *vm)
{
	return step_done_if(loader_load(vm, &vm->vcpus[0]->start, &vm->life.failure));
}

static void launch(struct vm *vm)
{
	vm->life.has_run = true;
	if (vm->state != VM_PAUSED)
		vm_release(vm);
	log_limited(&vm->log_limit, "%s: started", vm->config.name);
	foreground_vm_started(vm);
}

static enum step_result stop_vcpus(struct vm *vm)
{
	bool stopped = true;

	vm_hold(vm);
	foreground_vm_stopping(vm);
	vm_for_each_vcpu(vcpu, vm)
		stopped &= scheduler_retire(&vcpu->task);
	return stopped && !(vm->ending == VM_REBOOT && another_is_starting(vm)) ? STEP_DONE
										: STEP_WAIT;
}

static enum step_result quiesce_devices(struct vm *vm)
{
	return board_quiesce(vm) ? STEP_DONE : STEP_WAIT;
}

static enum step_result unmap_memory(struct vm *vm)
{
	if (!vm->life.mapped_chunks)
		return STEP_DONE;
	board_unmap(vm, --vm->life.mapped_chunks);
	return STEP_AGAIN;
}

static enum step_result destroy_vcpus(struct vm *vm)
{
	vm_for_each_vcpu(vcpu, vm) {
		for (enum exit_kind kind = 0; kind < EXIT_KINDS; kind++)
			vm->life.past_stats.exits[kind] += vcpu->stats.exits[kind];
		vcpu_destroy(vcpu);
	}
	memset(vm->vcpus, 0, sizeof(vm->vcpus));
	return STEP_DONE;
}

static enum step_result free_memory(struct vm *vm)
{
	return guest_memory_shrink(&vm->memory);
}

static enum step_result finish(struct vm *vm)
{
	const char *name = vm->config.name;

	if (vm->ending == VM_REBOOT) {
		group_reset(&vm->group);
		return STEP_DONE;
	}
	board_forget(vm);
	vm->state = vm->ending == VM_CRASH ? VM_CRASHED : VM_STOPPED;
	if (vm->ending == VM_POWER_OFF)
		log_line("%s: powered off", name);
	else if (vm->ending == VM_CRASH)
		log_line("%s: crashed: %s", name, vm->crash_cause.text);
	else if (vm->life.failed && !vm->life.is_awaited)
		log_line("%s", vm->life.failure.text);
	return STEP_DONE;
}

/* Each phase that takes a VM down copes with one that was built only in part. */
static const struct {
	enum step_result (*step)(struct vm *vm);
	bool on_any_cpu;
} phases[VM_PHASES] = {
	[VM_BEGINS] = {begin},
	[VM_TAKES_MEMORY] = {take_memory, .on_any_cpu = true},
	[VM_CREATES_VCPUS] = {create_vcpus},
	[VM_CREATES_DEVICES] = {create_devices},
	[VM_MAPS_MEMORY] = {map_memory, .on_any_cpu = true},
	[VM_LOADS] = {load},

	[VM_STOPS_VCPUS] = {stop_vcpus},
	[VM_QUIESCES_DEVICES] = {quiesce_devices},
	[VM_UNMAPS_MEMORY] = {unmap_memory, .on_any_cpu = true},
	[VM_DESTROYS_DEVICES] = {board_destroy},
	[VM_DESTROYS_VCPUS] = {destroy_vcpus},
	[VM_FREES_MEMORY] = {free_memory, .on_any_cpu = true},
	[VM_FINISHES] = {finish},
};

static void fail_start(struct vm *vm)
{
	error_set(&vm->life.failure, "cannot start %s: %s", vm->config.name, vm->life.failure.text);
	vm->life.failed = true;
	vm->ending = VM_DESTROY;
}

static enum vm_phase next_phase(struct vm *vm, enum step_result result)
{
	enum vm_phase phase = vm->life.phase;

	if (phase < VM_IS_UP && vm->ending != VM_GOES_ON)
		return VM_STOPS_VCPUS;
	if (result != STEP_DONE)
		return phase;
	if (phase != VM_FINISHES)
		return phase + 1;
	return atomic_exchange(&vm->ending, VM_GOES_ON) == VM_REBOOT ? VM_BEGINS : VM_IS_DOWN;
}

/* Takes one step. Returns when the next is due: 0 for at once, or TIME_NEVER. */
static uint64_t advance(struct vm *vm)
{
	struct vm_life *life = &vm->life;
	enum step_result result = STEP_DONE;

	if (life->phase == VM_IS_DOWN || (life->phase == VM_IS_UP && vm->ending == VM_GOES_ON))
		return TIME_NEVER;
	if (life->phase != VM_IS_UP)
		result = phases[life->phase].step(vm);
	else if (vm->ending == VM_REBOOT && time_now() < life->earliest_reboot)
		return life->earliest_reboot;
	if (result == STEP_FAILED)
		fail_start(vm);
	life->phase = next_phase(vm, result);
	if (life->phase == VM_IS_UP)
		launch(vm);
	return result == STEP_WAIT ? time_now() + WAIT_PERIOD : 0;
}

static bool step(struct work *work)
{
	struct vm *vm = container_of(work, struct vm, life.work);
	uint64_t due = advance(vm);

	work->task.needs_boot_cpu = !phases[vm->life.phase].on_any_cpu;
	if (due)
		work_queue_at(work, due);
	return !due;
}

static bool require(const struct vm *vm, bool allowed, struct error *error)
{
	return allowed || failure(error, "%s is %s", vm->config.name, vm_state_name(vm->state));
}

bool vm_start(struct vm *vm, struct error *error)
{
	struct vm_life *life = &vm->life;

	if (!virt_is_on())
		return failure(error,
			       "cannot start %s: hardware virtualization is not usable (see log)",
			       vm->config.name);
	if (!require(vm, !vm_is_live(vm), error))
		return false;
	if (!life->work.step)
		work_init(&life->work, &vm->group, step);
	group_reset(&vm->group);
	life->work.task.needs_boot_cpu = true;
	life->phase = VM_BEGINS;
	life->has_run = life->failed = false;
	vm->state = VM_RUNNING;
	work_queue(&life->work);
	return true;
}

bool vm_start_at_boot(struct vm *vm, struct error *error)
{
	if (!vm_start(vm, error))
		return false;
	vm->life.is_awaited = true;
	while (vm_is_changing(vm))
		if (advance(vm))
			time_delay(WAIT_PERIOD);
	vm->life.is_awaited = false;
	*error = vm->life.failure;
	return !vm->life.failed;
}

/* A guest that is being built would not hear the button, like any that is still booting. */
bool vm_shutdown(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_RUNNING, error))
		return false;
	if (vm_is_up(vm))
		board_press_power_button(vm);
	return true;
}

/* It overrides whatever ending the guest has chosen. */
static void end_from_outside(struct vm *vm, enum vm_ending ending)
{
	vm->ending = ending;
	if (vm_is_up(vm)) {
		vm_hold(vm);
		vm->life.phase = VM_STOPS_VCPUS;
	}
	work_queue(&vm->life.work);
}

bool vm_reboot(struct vm *vm, struct error *error)
{
	if (!require(vm, vm_is_live(vm), error))
		return false;
	vm->state = VM_RUNNING;
	vm->life.failed = false;
	end_from_outside(vm, VM_REBOOT);
	return true;
}

bool vm_destroy(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state != VM_STOPPED, error))
		return false;
	if (vm_is_live(vm))
		end_from_outside(vm, VM_DESTROY);
	else
		vm->state = VM_STOPPED;
	return true;
}

/* A VM that is changing is held anyway, and stays so when it comes up paused. */
bool vm_pause(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_RUNNING, error))
		return false;
	if (vm_is_up(vm))
		vm_hold(vm);
	vm->state = VM_PAUSED;
	return true;
}

bool vm_unpause(struct vm *vm, struct error *error)
{
	if (!require(vm, vm->state == VM_PAUSED, error))
		return false;
	if (vm_is_up(vm))
		vm_release(vm);
	vm->state = VM_RUNNING;
	return true;
}

bool vm_remove(struct vm *vm, struct error *error)
{
	if (vm_is_live(vm))
		return failure(error, "%s is %s: destroy it first", vm->config.name,
			       vm_state_name(vm->state));
	if (vm->life.work.step)
		work_cancel(&vm->life.work);
	vm_undefine(vm);
	return true;
}

void vm_read_stats(const struct vm *vm, struct vm_stats *stats)
{
	*stats = vm->life.past_stats;
	stats->cpu_time = vm->group.cpu_time;
	vm_for_each_vcpu(vcpu, vm)
		for (enum exit_kind kind = 0; kind < EXIT_KINDS; kind++)
			stats->exits[kind] += vcpu->stats.exits[kind];
}
