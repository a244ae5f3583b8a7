#include "arch/x86/cpu.h"
#include "arch/x86/msr.h"
#include "tests/host/core/simulator.h"
#include "vmm/sched/work.h"

#define VECTOR 0x40

static uint64_t run_time(const struct vm *vm)
{
	uint64_t total = 0;

	vm_for_each_vcpu(vcpu, vm)
		total += simulated(vcpu)->run_time;
	return total;
}

static void run_afresh(uint64_t duration)
{
	vm_for_each(vm)
		vm_for_each_vcpu(vcpu, vm)
			simulated(vcpu)->run_time = 0;
	simulated_host_interrupts = 0;
	simulator_run(duration);
}

static void assert_near(uint64_t time, uint64_t expected)
{
	assert_in_range(time, expected - expected / 25, expected + expected / 25);
}

static struct vcpu *add_sleeper(void)
{
	struct vcpu *vcpu = simulator_add_vm("sleeper", 1)->vcpus[0];

	simulated(vcpu)->halts = true;
	vcpu_kick(vcpu);
	simulator_run(50 * MSEC);
	return vcpu;
}

static void more_vcpus_win_a_vm_no_more_time(UNUSED void **state)
{
	simulator_start(1);

	struct vm *small = simulator_add_vm("small", 1);
	struct vm *large = simulator_add_vm("large", 4);

	run_afresh(2 * SECOND);
	assert_near(run_time(small), SECOND);
	vm_for_each_vcpu(vcpu, large)
		assert_near(simulated(vcpu)->run_time, SECOND / 4);
}

#define STEP_TIME (200 * USEC)

static struct {
	struct work work;
	unsigned steps, steps_wanted, steps_off_boot_cpu;
	bool alternates;
} job;

static bool job_step(struct work *work)
{
	assert_true(!work->task.needs_boot_cpu || cpu_index() == 0);
	job.steps_off_boot_cpu += cpu_index() != 0;
	work->task.needs_boot_cpu ^= job.alternates && job.steps % 20 == 0;
	simulator_spend(STEP_TIME);
	return ++job.steps < job.steps_wanted;
}

static void begin_job(struct vm *vm, unsigned steps)
{
	memset(&job, 0, sizeof(job));
	job.steps_wanted = steps;
	work_init(&job.work, &vm->group, job_step);
	work_queue(&job.work);
}

static void work_comes_out_of_its_own_vms_time(UNUSED void **state)
{
	simulator_start(1);

	struct vm *neighbour = simulator_add_vm("neighbour", 1);
	struct vm *owner = simulator_add_vm("owner", 1);
	struct error error;

	begin_job(owner, UINT32_MAX);
	run_afresh(2 * SECOND);
	assert_near(run_time(neighbour), SECOND);
	assert_near(run_time(owner), SECOND / 2);
	assert_near(job.steps * STEP_TIME, SECOND / 2);

	/* It neither stops with the guest nor keeps the guest's clock going. */
	assert_true(vm_pause(owner, &error));
	run_afresh(SECOND);
	assert_true(owner->group.frozen_tsc);
	assert_near(job.steps * STEP_TIME, SECOND);
	work_cancel(&job.work);
	run_afresh(SECOND);
	assert_near(run_time(neighbour), SECOND);
}

static void work_runs_on_any_cpu_unless_it_needs_the_first(UNUSED void **state)
{
	simulator_start(3);
	simulator_add_vm("neighbour", 2);
	begin_job(simulator_add_vm("owner", 1), 200);
	job.alternates = true;
	simulator_run(SECOND);
	assert_int_equal(job.steps, 200);
	assert_true(job.steps_off_boot_cpu > 0);

	work_queue_at(&job.work, time_now() + 10 * MSEC);
	simulator_run(9 * MSEC);
	assert_int_equal(job.steps, 200);
	simulator_run(5 * MSEC);
	assert_int_equal(job.steps, 201);
	work_cancel(&job.work);
}

static void three_vms_share_two_cpus_evenly(UNUSED void **state)
{
	simulator_start(2);
	simulator_add_vm("a", 1);
	simulator_add_vm("b", 1);
	simulator_add_vm("c", 1);
	run_afresh(1500 * MSEC);
	vm_for_each(vm)
		assert_near(run_time(vm), SECOND);
}

static void no_cpu_idles_while_a_vcpu_waits(UNUSED void **state)
{
	simulator_start(4);

	struct vm *small = simulator_add_vm("small", 1);
	struct vm *large = simulator_add_vm("large", 4);

	run_afresh(2 * SECOND);
	assert_near(run_time(small), 2 * SECOND);
	vm_for_each_vcpu(vcpu, large)
		assert_near(simulated(vcpu)->run_time, 1500 * MSEC);
}

static void there_is_no_tick_without_contention(UNUSED void **state)
{
	simulator_start(2);
	simulator_add_vm("busy", 2);
	add_sleeper();
	run_afresh(SECOND);
	assert_int_equal(simulated_host_interrupts, 0);
}

static void an_interrupt_is_taken_promptly_beside_spinners(UNUSED void **state)
{
	simulator_start(2);
	simulator_add_vm("a", 4);
	simulator_add_vm("b", 4);

	struct vcpu *sleeper = add_sleeper();

	for (unsigned round = 1; round <= 200; round++) {
		uint64_t sent = time_now();

		assert_true(lapic_deliver(sleeper, VECTOR));
		simulator_run(731 * USEC);
		assert_int_equal(simulated(sleeper)->interrupts, round);
		assert_in_range(simulated(sleeper)->last_interrupt_at - sent, 0, 10 * USEC);
	}
}

static void interrupts_win_a_spinner_no_more_time(UNUSED void **state)
{
	simulator_start(1);

	struct vm *quiet = simulator_add_vm("quiet", 1);
	struct vm *noisy = simulator_add_vm("noisy", 1);

	run_afresh(0);
	for (uint64_t end = time_now() + SECOND; time_now() < end;) {
		lapic_deliver(noisy->vcpus[0], APIC_DELIVER_NMI);
		simulator_run(100 * USEC);
	}
	assert_near(run_time(quiet), SECOND / 2);
}

static void sleep_earns_no_credit(UNUSED void **state)
{
	simulator_start(1);

	struct vm *busy = simulator_add_vm("busy", 1);
	struct vcpu *sleeper = add_sleeper();

	simulator_run(10 * SECOND);
	simulated(sleeper)->halts = false;
	lapic_deliver(sleeper, VECTOR);
	run_afresh(200 * MSEC);
	assert_near(run_time(busy), 100 * MSEC);
}

static void a_deadline_wakes_a_vcpu_whether_loaded_or_not(UNUSED void **state)
{
	simulator_start(2);

	struct vcpu *sleeper = add_sleeper();

	assert_true(lapic_write_msr(sleeper, MSR_X2APIC_FIRST + APIC_LVT_TIMER,
				    APIC_TIMER_PERIODIC | VECTOR));
	assert_true(lapic_write_msr(sleeper, MSR_X2APIC_FIRST + APIC_TIMER_INITIAL, 5 * MSEC));
	vcpu_kick(sleeper);
	simulator_run(SECOND + MSEC);
	assert_int_equal(simulated(sleeper)->interrupts, 100);
	simulator_add_vm("busy", 4);
	simulated(sleeper)->interrupts = 0;
	simulator_run(SECOND);
	assert_int_equal(simulated(sleeper)->interrupts, 100);
}

/* One of these deadlines passes at each look at the clock on the vCPU's way to sleep. */
static void no_deadline_is_lost_while_a_vcpu_is_put_down(UNUSED void **state)
{
	simulator_start(1);

	struct vcpu *sleeper = add_sleeper();

	simulator_add_vm("busy", 1);
	assert_true(lapic_write_msr(sleeper, MSR_X2APIC_FIRST + APIC_LVT_TIMER,
				    APIC_TIMER_DEADLINE | VECTOR));
	simulated_reading_time = 2;
	for (unsigned delay = 1; delay <= 200; delay++) {
		assert_true(
			lapic_write_msr(sleeper, MSR_TSC_DEADLINE, vm_time(sleeper->vm) + delay));
		vcpu_kick(sleeper);
		simulator_run(10 * MSEC);
		assert_int_equal(simulated(sleeper)->interrupts, delay);
	}
}

static void a_yield_runs_the_sibling_at_once(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 2);

	for (unsigned round = 0; round < 10; round++) {
		unsigned running = simulated(vm->vcpus[1])->loaded;

		scheduler_yield(&vm->vcpus[running]->task);
		simulator_run(10 * USEC);
		assert_true(simulated(vm->vcpus[!running])->loaded);
	}
}

static void a_hold_stops_the_vcpus_and_the_clock(UNUSED void **state)
{
	simulator_start(2);

	struct vm *vm = simulator_add_vm("vm", 4);

	vm_hold(vm);
	vm_hold(vm);
	simulator_run(MSEC);

	uint64_t held_at = vm_time(vm);

	vm_release(vm);
	lapic_deliver(vm->vcpus[2], VECTOR);
	run_afresh(SECOND);
	assert_int_equal(run_time(vm), 0);
	assert_int_equal(vm_time(vm), held_at);
	vm_release(vm);
	simulator_run(100 * MSEC);
	assert_near(vm_time(vm) - held_at, 100 * MSEC);
	assert_int_equal(simulated(vm->vcpus[2])->interrupts, 1);
	vm_for_each_vcpu(vcpu, vm)
		assert_int_equal(time_ticks() + simulated(vcpu)->tsc_offset, vm_time(vm));
}

static void a_vacated_cpu_takes_its_vcpu_back(UNUSED void **state)
{
	simulator_start(1);

	struct vm *vm = simulator_add_vm("vm", 1);

	scheduler_vacate();
	assert_false(simulated(vm->vcpus[0])->loaded);
	run_afresh(SECOND);
	assert_near(run_time(vm), SECOND);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		simulator_test(more_vcpus_win_a_vm_no_more_time),
		simulator_test(work_comes_out_of_its_own_vms_time),
		simulator_test(work_runs_on_any_cpu_unless_it_needs_the_first),
		simulator_test(three_vms_share_two_cpus_evenly),
		simulator_test(no_cpu_idles_while_a_vcpu_waits),
		simulator_test(there_is_no_tick_without_contention),
		simulator_test(an_interrupt_is_taken_promptly_beside_spinners),
		simulator_test(interrupts_win_a_spinner_no_more_time),
		simulator_test(sleep_earns_no_credit),
		simulator_test(a_deadline_wakes_a_vcpu_whether_loaded_or_not),
		simulator_test(no_deadline_is_lost_while_a_vcpu_is_put_down),
		simulator_test(a_yield_runs_the_sibling_at_once),
		simulator_test(a_vacated_cpu_takes_its_vcpu_back),
		simulator_test(a_hold_stops_the_vcpus_and_the_clock),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
