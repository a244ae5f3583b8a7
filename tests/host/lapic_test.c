#include "arch/x86/msr.h"
#include "tests/host/core/simulator.h"

#include <stdlib.h>

static struct vm *vm;
static struct vcpu *first;

static int start(UNUSED void **state)
{
	simulator_start(1);
	vm = simulator_add_vm("vm", 4);
	first = vm->vcpus[0];
	return 0;
}

static void put(enum apic_register index, uint64_t value)
{
	assert_true(lapic_write_msr(first, MSR_X2APIC_FIRST + index, value));
}

static uint64_t get(enum apic_register index)
{
	uint64_t value = 0;

	assert_true(lapic_read_msr(first, MSR_X2APIC_FIRST + index, &value));
	return value;
}

static uint8_t take(struct vcpu *vcpu)
{
	uint8_t vector = lapic_next_vector(vcpu);

	if (vector)
		lapic_acknowledge(vcpu, vector);
	return vector;
}

/* A bit for each vCPU that has a vector waiting, which is then dropped. */
static unsigned receivers(void)
{
	unsigned set = 0;

	vm_for_each_vcpu(vcpu, vm)
		if (atomic_exchange(&vcpu->lapic.requested[1], 0))
			set |= BIT(vcpu->id);
	return set;
}

static void vectors_nest_by_priority_class(UNUSED void **state)
{
	lapic_deliver(first, 0x41);
	assert_int_equal(take(first), 0x41);
	lapic_deliver(first, 0x4f);
	lapic_deliver(first, 0xe0);
	assert_int_equal(take(first), 0xe0);
	assert_int_equal(get(APIC_IN_SERVICE + 2), BIT(1));
	assert_int_equal(get(APIC_REQUESTED + 2), BIT(15));
	put(APIC_END_OF_INTERRUPT, 0);
	assert_int_equal(take(first), 0);
	put(APIC_END_OF_INTERRUPT, 0);
	put(APIC_TASK_PRIORITY, 0x42);
	assert_int_equal(first->cpu->cr8, 4);
	assert_int_equal(take(first), 0);
	first->cpu->cr8 = 3;
	assert_int_equal(get(APIC_TASK_PRIORITY), 0x30);
	assert_int_equal(take(first), 0x4f);
}

static void messages_reach_just_those_they_name(UNUSED void **state)
{
	put(APIC_COMMAND, 2ULL << 32 | 0x40);
	assert_int_equal(receivers(), 0x4);
	put(APIC_COMMAND, 0xaULL << 32 | APIC_LOGICAL | 0x40);
	assert_int_equal(receivers(), 0xa);
	put(APIC_COMMAND, 0x1000aULL << 32 | APIC_LOGICAL | 0x40);
	assert_int_equal(receivers(), 0);
	put(APIC_COMMAND, APIC_TARGET_OTHERS | 0x40);
	assert_int_equal(receivers(), 0xe);
	put(APIC_SELF_INTERRUPT, 0x40);
	assert_int_equal(receivers(), 0x1);
	assert_true(vm_send_interrupt(vm, 0xfeeff000, 0x40));
	assert_int_equal(receivers(), 0xf);
	assert_true(vm_send_interrupt(vm, 0xfee0c004, APIC_DELIVER_LOWEST | 0x40));
	assert_int_equal(receivers(), 0x4);
	assert_false(vm_send_interrupt(vm, 0xfed00000, 0x40) ||
		     vm_send_interrupt(vm, 0xfee00000, 0x0e) ||
		     vm_send_interrupt(vm, 0xfee09000, 0x40));
}

static void the_memory_interface_has_flat_and_cluster_sets(UNUSED void **state)
{
	vm_for_each_vcpu(vcpu, vm) {
		assert_false(lapic_claims(vcpu, GUEST_LAPIC_BASE));
		lapic_power_on(vcpu);
		assert_true(lapic_claims(vcpu, GUEST_LAPIC_BASE));
		assert_int_equal(lapic_mmio_read(vcpu, GUEST_LAPIC_BASE + 0x23, 1), vcpu->id);
		lapic_mmio_write(vcpu, GUEST_LAPIC_BASE + 0xf0, 4, APIC_SPURIOUS_ENABLE);
		lapic_mmio_write(vcpu, GUEST_LAPIC_BASE + 0xd0, 4,
				 (vcpu->id / 2 << 4 | BIT(vcpu->id % 2)) << 24);
	}
	lapic_mmio_write(first, GUEST_LAPIC_BASE + 0x310, 4, 0x11U << 24);
	lapic_mmio_write(first, GUEST_LAPIC_BASE + 0x300, 4, APIC_LOGICAL | 0x40);
	assert_int_equal(receivers(), 0xd);
	vm_for_each_vcpu(vcpu, vm)
		lapic_mmio_write(vcpu, GUEST_LAPIC_BASE + 0xe0, 4, 0);
	lapic_mmio_write(first, GUEST_LAPIC_BASE + 0x300, 4, APIC_LOGICAL | 0x40);
	assert_int_equal(receivers(), 0x4);
}

static void a_lazy_end_is_offered_only_when_nothing_waits_for_it(UNUSED void **state)
{
	uint8_t *flag = guest_memory_at(&vm->memory, GPA(0x1000));

	assert_false(lapic_write_msr(first, MSR_KVM_LAZY_END, GIB | 1));
	assert_true(lapic_write_msr(first, MSR_KVM_LAZY_END, 0x1000 | 1));
	lapic_deliver(first, 0x50);
	assert_true(take(first) && *flag);
	*flag = 0;
	lapic_deliver(first, 0x41);
	assert_true(take(first) == 0x41 && *flag);

	/* Withdrawn, so that the guest's end exits and lets the next one in. */
	lapic_deliver(first, APIC_LEVEL | 0x40);
	assert_true(!take(first) && !*flag);
	put(APIC_END_OF_INTERRUPT, 0);
	assert_true(take(first) == 0x40 && !*flag);
	simulated_level_end = 0;
	put(APIC_END_OF_INTERRUPT, 0);
	assert_int_equal(simulated_level_end, 0x40);
}

static void the_timer_counts_down_and_keeps_its_deadline(UNUSED void **state)
{
	put(APIC_LVT_TIMER, 0x40);
	put(APIC_TIMER_DIVIDE, 0x3);
	put(APIC_TIMER_INITIAL, 100 * MSEC / 16);
	simulator_run(50 * MSEC);
	assert_in_range(get(APIC_TIMER_CURRENT), 49 * MSEC / 16, 50 * MSEC / 16);
	simulator_run(60 * MSEC);
	assert_int_equal(simulated(first)->interrupts, 1);
	assert_int_equal(get(APIC_TIMER_CURRENT), 0);

	uint64_t due = time_now() + 30 * MSEC;

	put(APIC_LVT_TIMER, APIC_TIMER_DEADLINE | 0x50);
	assert_true(lapic_write_msr(first, MSR_TSC_DEADLINE, due + vm->group.tsc_offset));
	vcpu_kick(first);
	simulator_run(60 * MSEC);
	assert_int_equal(simulated(first)->last_vector, 0x50);
	assert_in_range(simulated(first)->last_interrupt_at, due, due + 8 * MSEC);
}

static void init_stops_a_cpu_until_its_first_start_up(UNUSED void **state)
{
	struct vcpu *second = vm->vcpus[1];

	put(APIC_COMMAND, 1ULL << 32 | APIC_DELIVER_INIT | APIC_LEVEL | APIC_ASSERT);
	simulator_run(20 * MSEC);
	assert_int_equal(second->activity, VCPU_AWAITS_STARTUP);
	put(APIC_COMMAND, 1ULL << 32 | APIC_DELIVER_STARTUP | 0x9a);
	simulator_run(20 * MSEC);
	put(APIC_COMMAND, 1ULL << 32 | APIC_DELIVER_STARTUP | 0x11);
	put(APIC_COMMAND, 1ULL << 32 | APIC_DELIVER_INIT | APIC_LEVEL);
	simulator_run(20 * MSEC);
	assert_int_equal(second->activity, VCPU_ACTIVE);
	assert_int_equal(second->cpu->rip, 0x9a000);
}

static void only_an_nmi_or_a_wake_ends_a_halt_with_interrupts_off(UNUSED void **state)
{
	simulated(first)->halts = simulated(first)->interrupts_off = true;
	simulator_run(20 * MSEC);

	uint64_t halts = first->stats.exits[EXIT_HALT];

	lapic_deliver(first, 0x40);
	simulator_run(20 * MSEC);
	assert_int_equal(first->stats.exits[EXIT_HALT], halts);
	lapic_deliver(first, APIC_DELIVER_NMI);
	simulator_run(20 * MSEC);
	lapic_signal(first, LAPIC_WAKE);
	simulator_run(20 * MSEC);
	assert_int_equal(first->stats.exits[EXIT_HALT], halts + 2);
	assert_int_equal(simulated(first)->nmis, 1);
}

/* The sanitizers judge the accesses. */
static void wild_accesses_fault_or_do_nothing(UNUSED void **state)
{
	uint64_t value;
	unsigned seed = 1;

	assert_false(lapic_write_msr(first, MSR_APIC_BASE, APIC_BASE_ENABLE | APIC_BASE_X2APIC));
	assert_false(lapic_write_msr(first, MSR_APIC_BASE, GUEST_LAPIC_BASE | APIC_BASE_ENABLE));
	assert_false(lapic_write_msr(first, MSR_X2APIC_FIRST + APIC_ID, 1));
	assert_false(lapic_read_msr(first, MSR_X2APIC_FIRST + APIC_END_OF_INTERRUPT, &value));
	for (unsigned i = 0; i < 200000; i++) {
		uint32_t where = (uint32_t)rand_r(&seed);
		uint32_t what = (uint32_t)rand_r(&seed) << 1 ^ (uint32_t)rand_r(&seed);

		if (lapic_read_msr(first, MSR_X2APIC_FIRST + where % 256, &value) ||
		    lapic_write_msr(first, MSR_X2APIC_FIRST + where % 256, what))
			assert_true(where % 256 < APIC_REGISTER_COUNT);
		lapic_mmio_write(first, GUEST_LAPIC_BASE + where % PAGE_SIZE, 4, what);
		lapic_mmio_read(first, GUEST_LAPIC_BASE + where % PAGE_SIZE, BIT(what % 4));
		take(first);
	}
}

#define apic_test(name) cmocka_unit_test_setup_teardown(name, start, simulator_stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		apic_test(vectors_nest_by_priority_class),
		apic_test(messages_reach_just_those_they_name),
		apic_test(the_memory_interface_has_flat_and_cluster_sets),
		apic_test(a_lazy_end_is_offered_only_when_nothing_waits_for_it),
		apic_test(the_timer_counts_down_and_keeps_its_deadline),
		apic_test(init_stops_a_cpu_until_its_first_start_up),
		apic_test(only_an_nmi_or_a_wake_ends_a_halt_with_interrupts_off),
		apic_test(wild_accesses_fault_or_do_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
