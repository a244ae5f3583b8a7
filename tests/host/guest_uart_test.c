/* A guest's 16550, driven by the data sheet's numbers, and the line behind it. */
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/test.h"
#include "vmm/core/serial_line.h"
#include "vmm/devices/uart.h"

enum {
	RBR = 0x3f8,
	THR = RBR,
	IER,
	IIR,
	FCR = IIR,
	LCR,
	MCR,
	LSR,
	MSR,
	SCR
};

static struct vm vm;
static struct vuart uart;
static struct timer reader;
static unsigned edges;

void irq_line_set(struct irq_line *line, bool asserted)
{
	edges += asserted && !line->asserted;
	line->asserted = asserted;
}

static uint64_t in(uint16_t number)
{
	return bus_read(&vm.ports, number, 1);
}

static void out(uint16_t number, uint8_t value)
{
	bus_write(&vm.ports, number, 1, value);
}

static int plug_in(UNUSED void **state)
{
	fake_time_reset();
	timer_init(&reader, NULL);
	bus_init(&vm.ports);
	vm.serial = serial_line_create();
	vuart_init(&uart, &vm, RBR, (struct irq_line){0});
	edges = 0;
	return 0;
}

static int unplug(UNUSED void **state)
{
	vuart_destroy(&uart);
	serial_line_destroy(vm.serial);
	return fake_memory_used() ? -1 : 0;
}

static size_t fetch(uint8_t *bytes, size_t room)
{
	uint64_t lost = 0;
	size_t count = serial_line_fetch(vm.serial, bytes, room, &lost);

	assert_int_equal(lost, 0);
	return count;
}

static void test_it_is_probed_as_a_16550a(UNUSED void **state)
{
	out(IER, 0xff);
	assert_int_equal(in(IER), 0x0f);
	out(IER, 0);
	out(MCR, 0x1a);
	assert_int_equal(in(MSR)&0xf0, 0x90);
	out(MCR, 0);
	assert_int_equal(in(MSR), 0xb2);
	assert_int_equal(in(MSR), 0xb0);
	assert_int_equal(in(IIR), 0x01);
	out(FCR, 0x21);
	assert_int_equal(in(IIR), 0xc1);
	out(SCR, 0xa5);
	assert_int_equal(in(SCR), 0xa5);
	assert_int_equal(in(LSR), 0x60);

	out(LCR, 0x83);
	bus_write(&vm.ports, RBR, 2, 0x1234);
	assert_int_equal(bus_read(&vm.ports, RBR, 4), 0x83c11234);
	out(LCR, 0x03);
	assert_int_equal(in(IER), 0);
	assert_int_equal(edges, 0);
}

static void test_loopback_fills_the_fifo_and_stays_off_the_line(UNUSED void **state)
{
	uint8_t byte;

	out(FCR, 0x01);
	out(MCR, 0x10);
	out(IER, 0x05);
	for (uint8_t i = 0; i < 20; i++)
		out(THR, i);
	assert_int_equal(in(IIR), 0xc6);
	assert_int_equal(in(LSR), 0x63);
	assert_int_equal(in(IIR), 0xc4);
	for (uint8_t i = 0; i < 16; i++)
		assert_int_equal(in(RBR), i);
	out(THR, 1);
	out(FCR, 0x03);
	assert_int_equal(in(LSR), 0x60);
	serial_line_attach(vm.serial, &reader);
	assert_int_equal(fetch(&byte, 1), 0);
}

static void test_the_empty_interrupt(UNUSED void **state)
{
	out(IER, 0x02);
	assert_int_equal(edges, 0);
	out(MCR, 0x08);
	assert_int_equal(edges, 1);
	assert_int_equal(in(IIR), 0x02);
	assert_int_equal(in(IIR), 0x01);

	/* Linux checks that turning it off and on brings it back. */
	out(IER, 0);
	out(IER, 0x02);
	assert_int_equal(edges, 2);
	out(THR, 'x');
	assert_int_equal(edges, 3);
}

static void test_input_outlasts_a_driver_setting_up(UNUSED void **state)
{
	assert_true(serial_line_type(vm.serial, 'p'));
	assert_int_equal(in(LSR), 0x61);
	assert_int_equal(in(RBR), 'p');

	assert_true(serial_line_type(vm.serial, 'a'));
	out(IER, 0x0f);
	out(IER, 0);
	out(FCR, 0x07);
	in(RBR);
	out(MCR, 0x0b);
	out(IER, 0x05);
	assert_int_equal(in(IIR), 0xc4);
	assert_int_equal(in(RBR), 'a');
	assert_false(uart.irq.asserted);
	assert_true(serial_line_type(vm.serial, 'b'));
	assert_true(uart.irq.asserted);
}

static void test_only_a_slow_reader_holds_the_sender_up(UNUSED void **state)
{
	uint8_t byte;

	out(MCR, 0x08);
	out(IER, 0x02);
	for (size_t i = 0; i < 300 * KIB; i++)
		out(THR, 'o');
	assert_int_equal(in(LSR), 0x60);

	serial_line_attach(vm.serial, &reader);
	while (fetch(&byte, 1))
		continue;

	size_t sent = 0;

	for (; in(LSR) && sent < MIB; sent++)
		out(THR, 'n');
	assert_int_equal(sent, 16 * KIB);
	assert_int_equal(reader.deadline, 0);
	assert_false(uart.irq.asserted);
	fetch(&byte, 1);
	assert_true(uart.irq.asserted);
	out(THR, 'n');
	assert_false(uart.irq.asserted);
	serial_line_attach(vm.serial, NULL);
	assert_true(uart.irq.asserted);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, plug_in, unplug)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_it_is_probed_as_a_16550a),
		TEST(test_loopback_fills_the_fifo_and_stays_off_the_line),
		TEST(test_the_empty_interrupt),
		TEST(test_input_outlasts_a_driver_setting_up),
		TEST(test_only_a_slow_reader_holds_the_sender_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
