#include "lib/format.h"
#include "tests/host/core/simulator.h"

static struct error error;

static void each_failed_allocation_is_an_error_and_leaks_nothing(UNUSED void **state)
{
	unsigned nth = 0;

	simulator_start(1);
	do {
		fake_memory_fail_at(++nth);

		struct vm *vm = simulator_define_vm("vm", 4);
		bool started = vm && vm_start_at_boot(vm, &error);

		assert_int_equal(started, !fake_memory_has_failed());
		if (started)
			assert_true(vm_destroy(vm, &error) && simulator_settle(vm) == VM_STOPPED);
		else if (vm)
			assert_contains(error.text, "cannot start vm: not enough memory");
		assert_true(!vm || vm_remove(vm, &error));
		assert_int_equal(fake_memory_used(), 0);
	} while (fake_memory_has_failed());
	fake_memory_fail_at(0);
	assert_true(nth > 15);
}

static void a_verb_in_the_wrong_state_is_refused(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 1);

	assert_null(simulator_define_vm("vm", 1));
	assert_false(vm_start(vm, &error) || vm_unpause(vm, &error) || vm_remove(vm, &error));
	assert_true(vm_pause(vm, &error));
	assert_false(vm_pause(vm, &error) || vm_shutdown(vm, &error));
	assert_string_equal(error.text, "vm is paused");
	assert_true(vm_destroy(vm, &error) && simulator_settle(vm) == VM_STOPPED);
	assert_false(vm_destroy(vm, &error) || vm_reboot(vm, &error) || vm_pause(vm, &error));
	assert_string_equal(error.text, "vm is stopped");
}

static void the_first_ending_counts_and_frees_the_guest(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 2);

	vm_crash(vm, "cause %d", 1);
	vm_end(vm, VM_POWER_OFF);
	vm_crash(vm, "cause %d", 2);
	simulator_run(MSEC);
	assert_int_equal(vm->state, VM_CRASHED);
	assert_string_equal(vm->crash_cause.text, "cause 1");
	assert_true(fake_memory_used() < LARGE_PAGE_SIZE);
	assert_true(vm_start_at_boot(vm, &error) && vm_shutdown(vm, &error));
	simulator_run(MSEC);
	assert_int_equal(vm->state, VM_STOPPED);
}

static void ram_is_kept_until_the_drive_has_finished(UNUSED void **state)
{
	static const enum vm_state ends[] = {VM_STOPPED, VM_RUNNING, VM_CRASHED};

	simulator_start(2);

	struct vm *vm = simulator_define_vm("vm", 2);

	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		assert_true(vm_is_live(vm) || vm_start(vm, &error));
		simulator_run(10 * MSEC);
		simulated_drive_busy_until = time_now() + 100 * MSEC;

		const struct ram_chunk *chunks = vm->memory.chunks;

		if (ends[i] == VM_CRASHED)
			vm_crash(vm, "a cause");
		else
			assert_true(ends[i] == VM_STOPPED ? vm_destroy(vm, &error)
							  : vm_reboot(vm, &error));
		simulator_run(90 * MSEC);
		assert_true(vm_is_changing(vm) && vm->memory.chunks == chunks);
		assert_false(vm_start(vm, &error) || vm_remove(vm, &error));
		simulator_run(20 * MSEC);
		assert_false(vm_is_changing(vm));
		assert_int_equal(vm->state, ends[i]);
	}
	simulated_drive_busy_until = 0;
}

static void a_reboot_loop_is_slowed_and_can_be_destroyed(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 1);

	vm_end(vm, VM_REBOOT);
	simulator_run(900 * MSEC);
	assert_int_equal(vm->ending, VM_REBOOT);
	simulator_run(200 * MSEC);
	assert_int_equal(vm->ending, VM_GOES_ON);
	assert_int_equal(vm->vcpus[0]->activity, VCPU_ACTIVE);
	vm_end(vm, VM_REBOOT);
	assert_true(vm_destroy(vm, &error));
	simulator_run(2 * SECOND);
	assert_int_equal(vm->state, VM_STOPPED);
}

static void a_pause_outlasts_a_reboot_that_was_pending(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 1);

	vm_end(vm, VM_REBOOT);
	assert_true(vm_pause(vm, &error));
	simulator_run(2 * SECOND);
	assert_true(vm->state == VM_PAUSED && vm_is_up(vm) && vm->ending == VM_GOES_ON);
	assert_int_equal(vm->vcpus[0]->activity, VCPU_BOOTS);
	assert_true(vm_unpause(vm, &error));
	simulator_run(10 * MSEC);
	assert_int_equal(vm->vcpus[0]->activity, VCPU_ACTIVE);
}

static void a_start_can_be_called_off_at_any_moment(UNUSED void **state)
{
	simulator_start(2);
	simulated_mapping_time = 20 * USEC;

	struct vm *vm = simulator_define_vm("vm", 2);
	uint64_t used = fake_memory_used();
	uint32_t phases = 0;

	vm->config.memory = 80 * MIB;
	for (unsigned steps = 0; !(phases & BIT(VM_IS_UP)); steps++) {
		assert_true(vm_start(vm, &error));
		for (unsigned i = 0; i < steps; i++)
			simulator_step();
		phases |= BIT(vm->life.phase);
		assert_true(vm_destroy(vm, &error) && simulator_settle(vm) == VM_STOPPED);
		assert_int_equal(fake_memory_used(), used);
	}
	assert_int_equal(phases, BIT(VM_IS_UP + 1) - BIT(VM_BEGINS));
}

static void a_rebooting_vms_ram_is_not_given_away(UNUSED void **state)
{
	simulator_start(1);

	struct vm *first = simulator_define_vm("first", 1);
	struct vm *second = simulator_define_vm("second", 1);

	first->config.memory = second->config.memory = FAKE_RAM_SIZE / 2 + 256 * MIB;
	assert_true(vm_start_at_boot(first, &error) && vm_reboot(first, &error));
	while (first->life.phase != VM_FINISHES)
		simulator_step();
	assert_true(vm_start(second, &error));
	assert_int_equal(simulator_settle(second), VM_STOPPED);
	assert_contains(second->life.failure.text, "cannot start second: not enough memory");
	assert_int_equal(simulator_settle(first), VM_RUNNING);

	/* Nor does a reboot let go of anything while a newcomer is still taking what it needs. */
	second->config.memory = GIB;
	assert_true(vm_start(second, &error) && vm_reboot(first, &error));
	for (; vm_is_changing(second); simulator_step())
		assert_int_equal(first->life.phase, VM_STOPS_VCPUS);
	assert_true(vm_is_up(second) && simulator_settle(first) == VM_RUNNING);
}

static void starts_are_paid_for_by_the_vms_that_make_them(UNUSED void **state)
{
	struct vm *loops[7];
	char name[VM_NAME_MAX];

	simulator_start(1);

	struct simulated_cpu *neighbour = simulated(simulator_add_vm("neighbour", 1)->vcpus[0]);

	for (unsigned i = 0; i < ARRAY_SIZE(loops); i++) {
		format(name, sizeof(name), "loop%u", i);
		loops[i] = simulator_define_vm(name, 1);
		loops[i]->config.memory = 256 * MIB;
		assert_true(vm_start(loops[i], &error));
	}
	simulated_mapping_time = 500 * USEC;
	neighbour->run_time = 0;

	uint64_t began = time_now();

	while (time_now() < began + 4 * SECOND) {
		simulator_step();
		for (unsigned i = 0; i < ARRAY_SIZE(loops); i++)
			assert_true(!vm_is_up(loops[i]) || vm_reboot(loops[i], &error));
	}
	assert_in_range(neighbour->run_time, 475 * MSEC, 525 * MSEC);
}

static void all_of_a_vms_cpus_share_one_limit_on_wbinvd(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 16);

	vm_for_each_vcpu(vcpu, vm)
		assert_ptr_equal(vcpu->cpu->next_wbinvd, &vm->next_wbinvd);
}

static void memory_is_zero_before_the_first_instruction(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 1);

	for (unsigned i = 0; i < 2; i++)
		assert_int_equal(vm->memory.chunks[i].host[0] |
					 vm->memory.chunks[i].host[LARGE_PAGE_SIZE - 1],
				 0);
	assert_int_equal(vm->vcpus[0]->cpu->rip, MIB);
}

static void every_vcpu_flushes_before_it_next_runs(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 3);

	vm->memory.flush(&vm->memory);
	simulator_run(20 * MSEC);
	vm_for_each_vcpu(vcpu, vm)
		assert_int_equal(simulated(vcpu)->flushes, 1);
}

static void ids_run_out_and_are_reused(UNUSED void **state)
{
	simulator_start(1);
	for (unsigned i = 0; i < VM_MAX; i++) {
		char name[VM_NAME_MAX];

		format(name, sizeof(name), "vm%u", i);
		assert_int_equal(simulator_define_vm(name, 1)->id, i);
	}
	assert_null(simulator_define_vm("more", 1));
	assert_true(vm_remove(vm_find("VM7"), &error));
	assert_int_equal(simulator_define_vm("more", 1)->id, 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		simulator_test(each_failed_allocation_is_an_error_and_leaks_nothing),
		simulator_test(a_verb_in_the_wrong_state_is_refused),
		simulator_test(the_first_ending_counts_and_frees_the_guest),
		simulator_test(ram_is_kept_until_the_drive_has_finished),
		simulator_test(a_reboot_loop_is_slowed_and_can_be_destroyed),
		simulator_test(a_pause_outlasts_a_reboot_that_was_pending),
		simulator_test(a_start_can_be_called_off_at_any_moment),
		simulator_test(a_rebooting_vms_ram_is_not_given_away),
		simulator_test(starts_are_paid_for_by_the_vms_that_make_them),
		simulator_test(all_of_a_vms_cpus_share_one_limit_on_wbinvd),
		simulator_test(memory_is_zero_before_the_first_instruction),
		simulator_test(every_vcpu_flushes_before_it_next_runs),
		simulator_test(ids_run_out_and_are_reused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
