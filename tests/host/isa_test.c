/* The PIT's and the clock's ticks on their way through the 8259s, under the real scheduler. */
#include "arch/x86/msr.h"
#include "tests/host/core/simulator.h"
#include "vmm/devices/isa.h"

#define TIMER_VECTOR 0x08
#define CLOCK_VECTOR 0x70

static struct vm *vm;
static struct simulated_cpu *first;
static struct vioapic ioapic;
static struct vrtc rtc;
static struct visa isa;

static void out(uint16_t port, uint8_t value)
{
	spin_guard(&vm->device_lock);
	bus_write(&vm->ports, port, 1, value);
}

static void set_apic(enum apic_register index, uint32_t value)
{
	assert_true(lapic_write_msr(vm->vcpus[0], MSR_X2APIC_FIRST + index, value));
	scheduler_wake(&vm->vcpus[0]->task);
}

/* With automatic ends, since the simulated guest runs no handler. */
static void initialize_pic(uint16_t port, uint8_t vector)
{
	out(port, 0x11);
	out(port + 1, vector);
	out(port + 1, 0);
	out(port + 1, 3);
}

static int start(UNUSED void **state)
{
	simulator_start(1);
	vm = simulator_add_vm("vm", 2);
	first = simulated(vm->vcpus[0]);
	vm_for_each_vcpu(vcpu, vm)
		simulated(vcpu)->halts = true;
	vioapic_init(&ioapic, vm);
	vrtc_init(&rtc, vm, (struct irq_line){.ioapic = &ioapic, .pin = 8});
	visa_init(&isa, vm, &ioapic, &rtc);
	initialize_pic(0x20, TIMER_VECTOR);
	initialize_pic(0xa0, CLOCK_VECTOR);
	set_apic(APIC_LVT_LINE0, APIC_DELIVER_EXTINT);
	return 0;
}

static void start_timer(uint16_t count)
{
	out(0x43, 0x34);
	out(0x40, (uint8_t)count);
	out(0x40, (uint8_t)(count >> 8));
}

static unsigned interrupts_in(uint64_t duration)
{
	unsigned before = first->interrupts;

	simulator_run(duration);
	return first->interrupts - before;
}

static void the_timer_wakes_only_the_first_cpu_and_stops_with_its_guest(UNUSED void **state)
{
	struct error error;

	start_timer(PIT_HZ / 100);
	assert_int_equal(interrupts_in(1005 * MSEC), 100);
	assert_int_equal(first->last_vector, TIMER_VECTOR);
	assert_int_equal(simulated(vm->vcpus[1])->interrupts, 0);
	assert_true(vm_pause(vm, &error));
	assert_int_equal(interrupts_in(SECOND), 0);
	assert_true(vm_unpause(vm, &error));
	assert_int_equal(interrupts_in(100 * MSEC), 10);
}

static void the_local_apic_can_shut_the_8259s_out(UNUSED void **state)
{
	set_apic(APIC_LVT_LINE0, APIC_DELIVER_EXTINT | APIC_MASKED);
	start_timer(PIT_HZ / 100);
	assert_int_equal(interrupts_in(102 * MSEC), 0);
	set_apic(APIC_LVT_LINE0, APIC_DELIVER_EXTINT);
	assert_int_equal(interrupts_in(MSEC), 1);
}

static void the_shortest_count_ticks_no_faster_than_the_limit(UNUSED void **state)
{
	start_timer(1);
	assert_in_range(interrupts_in(100 * MSEC), 500, 1001);
}

static void the_clock_has_a_periodic_interrupt(UNUSED void **state)
{
	unsigned count = 0;

	out(0x70, RTC_CONTROL);
	out(0x71, 0x42);
	out(0x70, RTC_EVENTS);
	for (unsigned step = 0; step < 1000; step++) {
		count += interrupts_in(100 * USEC);
		bus_read(&vm->ports, 0x71, 1);
	}
	assert_in_range(count, 101, 104);
	assert_int_equal(first->last_vector, CLOCK_VECTOR);
	out(0x70, RTC_CONTROL);
	out(0x71, 0x02);
	assert_int_equal(isa.due, TIME_NEVER);
}

#define isa_test(name) cmocka_unit_test_setup_teardown(name, start, simulator_stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		isa_test(the_timer_wakes_only_the_first_cpu_and_stops_with_its_guest),
		isa_test(the_local_apic_can_shut_the_8259s_out),
		isa_test(the_shortest_count_ticks_no_faster_than_the_limit),
		isa_test(the_clock_has_a_periodic_interrupt),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
