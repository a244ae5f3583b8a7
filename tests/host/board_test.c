/* The board's fixed devices and its PCI bus, through the guest's ports and addresses. */
#include "drivers/rtc.h"
#include "tests/host/board/rig.h"
#include "tests/host/support/test.h"
#include "vmm/core/serial_line.h"
#include "vmm/devices/board.h"
#include "vmm/devices/gpu.h"
#include "vmm/devices/passthrough/passthrough.h"
#include "vmm/memory/modules.h"

#define IOAPIC	     0xfec00000
#define LEVEL	     0x8000
#define IN_SERVICE   0x4000
#define MASKED	     0x10000
#define SLOT	     8
#define LEAP_DAY_END 1709251198ULL /* 2024-02-29 23:59:58 */

bool gpu_detach(UNUSED struct vm *vm)
{
	return true;
}

void gpu_destroy(UNUSED struct vm *vm)
{
}

static struct vm vm;
static struct error reason;
static struct vpci_bus *pci;
static struct vpci_function function;
static struct vpci_bar bar;
static uint64_t mapped_at;
static uint64_t clock_reading_time;

uint64_t rtc_now(void)
{
	time_delay(clock_reading_time);
	return LEAP_DAY_END * SECOND + time_now();
}

/* In place of devices from the real machine, the tests plug in one of their own. */
enum step_result passthrough_create(UNUSED struct passthrough **result, struct vpci_bus *bus,
				    UNUSED struct error *error)
{
	pci = bus;
	return STEP_DONE;
}

bool passthrough_map(UNUSED struct passthrough *passthrough, UNUSED gpa_t address,
		     UNUSED hpa_t chunk)
{
	return true;
}

bool passthrough_quiesce(UNUSED struct passthrough *passthrough)
{
	return true;
}

void passthrough_unmap(UNUSED struct passthrough *passthrough, UNUSED gpa_t address)
{
}

void passthrough_destroy(UNUSED struct passthrough *passthrough)
{
}

void passthrough_end_of_interrupt(UNUSED struct passthrough *passthrough)
{
}

bool gpu_create(UNUSED struct vm *owner, UNUSED struct vpci_bus *bus, struct error *error)
{
	return failure(error, "this machine has no GPU");
}

static int set_up(UNUSED void **state)
{
	fake_time_reset();
	rig_create(&vm, 2 * MIB);
	vm.config.pci_count = 1;
	vm.serial = serial_line_create();
	return !run_steps(board_create(&vm, &reason));
}

static int tear_down(UNUSED void **state)
{
	assert_true(board_quiesce(&vm) && run_steps(board_destroy(&vm)));
	board_forget(&vm);
	serial_line_destroy(vm.serial);
	rig_destroy(&vm);
	return fake_memory_used() != 0 || fake_time_next_deadline() != TIME_NEVER;
}

static uint64_t in(uint16_t port, unsigned size)
{
	return bus_read(&vm.ports, port, size);
}

static void out(uint16_t port, unsigned size, uint32_t value)
{
	bus_write(&vm.ports, port, size, value);
}

static uint64_t ioapic_read(unsigned index)
{
	bus_write(&vm.mmio, IOAPIC, 4, index);
	return bus_read(&vm.mmio, IOAPIC + 0x10, 4);
}

static void ioapic_write(unsigned index, uint32_t value)
{
	bus_write(&vm.mmio, IOAPIC, 4, index);
	bus_write(&vm.mmio, IOAPIC + 0x10, 4, value);
}

static void route(unsigned pin, uint32_t entry)
{
	ioapic_write(0x10 + 2 * pin, entry);
}

static uint64_t config_read(unsigned slot, unsigned offset, unsigned size)
{
	out(0xcf8, 4, BIT(31) | slot << 11 | (offset & ~3U));
	return in(0xcfc + offset % 4, size);
}

static void config_write(unsigned offset, unsigned size, uint32_t value)
{
	out(0xcf8, 4, BIT(31) | SLOT << 11 | (offset & ~3U));
	out(0xcfc + offset % 4, size, value);
}

static uint64_t cmos_read(unsigned index)
{
	out(0x70, 1, index);
	return in(0x71, 1);
}

static void cmos_write(unsigned index, uint8_t value)
{
	out(0x70, 1, index);
	out(0x71, 1, value);
}

static void note_decoding(struct vpci_bar *changed)
{
	assert_int_equal(mapped_at, changed->decoding ? 0 : changed->region.base);
	mapped_at = changed->decoding ? changed->region.base : 0;
}

static bool plug(uint64_t bar_size)
{
	mapped_at = 0;
	bar = (struct vpci_bar){
		.region.size = bar_size, .type = PCI_BAR_WIDE, .decoding_changed = note_decoding};
	vpci_init(&function, &(struct vpci_identity){.vendor = 0x1234, .device = 0x5678});
	function.bars[2] = &bar;
	vpci_define_interrupt(&function, true);
	return vpci_add(pci, &function, SLOT, &reason);
}

static void an_edge_fires_once_for_each_rise(UNUSED void **state)
{
	struct irq_line line = {.ioapic = pci->ioapic, .pin = 5};

	assert_int_equal(ioapic_read(1), 0x170020);
	irq_line_set(&line, true);
	irq_line_set(&line, false);
	ioapic_write(0x1b, 3 << 24);
	route(5, 0x800 | 0x31);
	assert_int_equal(rig.interrupts, 0);
	irq_line_set(&line, true);
	irq_line_set(&line, true);
	vm.end_of_interrupt(&vm, 0x31);
	assert_int_equal(rig.interrupts, 1);
	assert_int_equal(rig.address, 0xfee03004);
	assert_int_equal(rig.data & 0x87ff, 0x31);
}

static void a_shared_level_fires_until_every_line_drops(UNUSED void **state)
{
	struct irq_line lines[] = {{pci->ioapic, 20, false}, {pci->ioapic, 20, false}};

	route(20, LEVEL | MASKED | 0x41);
	irq_line_set(&lines[0], true);
	route(20, LEVEL | 0x41);
	irq_line_set(&lines[1], true);
	irq_line_set(&lines[0], false);
	assert_int_equal(rig.interrupts, 1);
	assert_int_equal(ioapic_read(0x10 + 40), LEVEL | IN_SERVICE | 0x41);
	vm.end_of_interrupt(&vm, 0x42);
	assert_int_equal(rig.interrupts, 1);
	bus_write(&vm.mmio, IOAPIC + 0x40, 4, 0x41);
	assert_int_equal(rig.interrupts, 2);
	irq_line_set(&lines[1], false);
	vm.end_of_interrupt(&vm, 0x41);
	assert_int_equal(rig.interrupts, 2);
	assert_int_equal(ioapic_read(0x10 + 40), LEVEL | 0x41);
}

static void both_ways_into_configuration_space_agree(UNUSED void **state)
{
	assert_int_equal(config_read(0, 0x0a, 2), 0x0600);
	assert_int_equal(config_read(31, 0x02, 2) & 0xff80, 0x8c00);
	assert_int_equal(config_read(1, 0, 4), UINT32_MAX);
	assert_int_equal(bus_read(&vm.mmio, 0xfef00000 + (31 << 15), 4), config_read(31, 0, 4));
	assert_int_equal(bus_read(&vm.mmio, 0xfef00000 + 0xfe, 4), UINT32_MAX);
	assert_int_equal(bus_read(&vm.mmio, 0xfef00000 + PAGE_SIZE, 4), UINT32_MAX);
	out(0xcf8, 4, BIT(31) | 1 << 16);
	assert_int_equal(in(0xcfc, 4), UINT32_MAX);
}

static void a_bar_decodes_only_inside_the_window(UNUSED void **state)
{
	assert_false(plug(2 * GIB));
	assert_true(plug(256 * MIB));
	assert_int_equal(mapped_at, 0x80000000);
	config_write(0x18, 4, UINT32_MAX);
	assert_int_equal(config_read(SLOT, 0x18, 4), 0xf0000004);
	assert_int_equal(mapped_at, 0);
	config_write(0x18, 4, 0x10000000);
	assert_int_equal(mapped_at, 0);
	config_write(0x18, 4, 0xa0000000);
	assert_int_equal(mapped_at, 0xa0000000);
	config_write(0x1c, 4, 1);
	assert_int_equal(mapped_at, 0);
	config_write(0x1c, 4, 0);
	config_write(0x04, 2, 0);
	assert_int_equal(mapped_at, 0);
	config_write(0x04, 2, 2);
	config_write(0x00, 4, 0);
	assert_int_equal(config_read(SLOT, 0, 4), 0x56781234);
	vpci_remove(&function);
	assert_int_equal(mapped_at, 0);
}

static void a_function_interrupts_by_intx_or_by_msi(UNUSED void **state)
{
	assert_true(plug(PAGE_SIZE));

	unsigned msi = (unsigned)config_read(SLOT, 0x34, 1);

	route((unsigned)config_read(SLOT, 0x3c, 1), LEVEL | 0x50);
	config_write(0x04, 2, 0x400);
	vpci_set_interrupt(&function, true);
	assert_int_equal(rig.interrupts, 0);
	config_write(0x04, 2, 0);
	assert_int_equal(rig.interrupts, 1);
	config_write(msi + 4, 4, 0xfee01000);
	config_write(msi + 8, 2, 0x61);
	config_write(msi + 2, 2, 1);
	vm.end_of_interrupt(&vm, 0x50);
	vpci_set_interrupt(&function, true);
	assert_int_equal(rig.interrupts, 1);
	config_write(0x04, 2, 4);
	vpci_set_interrupt(&function, true);
	assert_int_equal(rig.address, 0xfee01000);
	assert_int_equal(rig.data, 0x61);
}

static void the_power_button_holds_the_sci_until_it_is_cleared(UNUSED void **state)
{
	route(9, LEVEL | 0x39);
	board_press_power_button(&vm);
	assert_int_equal(rig.interrupts, 0);
	out(0x602, 2, 0x120);
	assert_int_equal(in(0x600, 4), 0x01200100);
	assert_int_equal(rig.interrupts, 1);
	out(0x601, 1, 1);
	vm.end_of_interrupt(&vm, 0x39);
	assert_int_equal(in(0x600, 4), 0x01200000);
	assert_int_equal(rig.interrupts, 1);
}

static void each_way_out_ends_the_guest(UNUSED void **state)
{
	static const struct {
		uint16_t port;
		unsigned size;
		uint32_t value;
		enum vm_ending ending;
	} cases[] = {
		{0x604, 2, 0x1400, VM_GOES_ON},	  {0x604, 2, 0x2c00, VM_GOES_ON},
		{0x604, 2, 0x3400, VM_POWER_OFF}, {0xcf9, 1, 0x02, VM_GOES_ON},
		{0xcf8, 4, 0x400, VM_GOES_ON},	  {0xcf9, 1, 0x06, VM_REBOOT},
		{0x64, 1, 0xfe, VM_REBOOT},	  {0x92, 1, 0x02, VM_GOES_ON},
		{0x92, 1, 0x03, VM_REBOOT},	  {0x505, 1, 1, VM_CRASH},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		vm.ending = VM_GOES_ON;
		out(cases[i].port, cases[i].size, cases[i].value);
		assert_int_equal(vm.ending, cases[i].ending);
	}
}

static void the_timer_keeps_its_rate_for_years(UNUSED void **state)
{
	fake_time_advance(100000000 * SECOND + SECOND / 5);
	assert_int_equal(in(0x608, 4), (uint32_t)(100000000 * 3579545ULL + 3579545 / 5));
}

static void the_clock_tells_the_date_and_can_be_set(UNUSED void **state)
{
	assert_int_equal(cmos_read(7) << 8 | cmos_read(0), 0x2958);
	fake_time_advance(2 * SECOND);
	assert_int_equal(cmos_read(0x32) << 24 | cmos_read(9) << 16 | cmos_read(8) << 8 |
				 cmos_read(7),
			 0x20240301);
	assert_int_equal(cmos_read(6), 6);
	cmos_write(0x0b, 0x82);
	cmos_write(0x32, 0x19);
	cmos_write(9, 0x99);
	fake_time_advance(10 * SECOND);
	cmos_write(0x0b, 0x02);
	fake_time_advance(3 * SECOND);
	cmos_write(8, 0x13);
	cmos_write(0x0b, 0x06);
	assert_int_equal(cmos_read(0x32) * 100 + cmos_read(9), 1999);
	assert_int_equal(cmos_read(8), 3);
	assert_int_equal(cmos_read(0), 3);
}

static void the_alarm_interrupts_at_its_time(UNUSED void **state)
{
	route(8, 0x38);
	cmos_write(1, 0x03);
	cmos_write(3, 0x00);
	cmos_write(5, 0xff);
	cmos_write(0x0b, 0x22);
	fake_time_advance(4 * SECOND);
	assert_int_equal(rig.interrupts, 0);
	fake_time_advance(SECOND);
	assert_int_equal(rig.interrupts, 1);
	assert_int_equal(cmos_read(0x0c), 0xb0);
	assert_int_equal(cmos_read(0x0c), 0);
}

static bool recreate(unsigned failing)
{
	assert_true(board_quiesce(&vm) && run_steps(board_destroy(&vm)));
	bus_init(&vm.ports);
	bus_init(&vm.mmio);
	reason.text[0] = '\0';
	fake_memory_fail_at(failing);
	return run_steps(board_create(&vm, &reason));
}

static void each_failed_allocation_is_an_error_and_leaks_nothing(UNUSED void **state)
{
	static const uint8_t image[3 * MIB];
	unsigned failing = 1;

	vm.config = (struct vm_config){.disks = {"disk"}, .disk_changes = GIB, .network = true};
	assert_false(recreate(0));
	assert_non_null(strstr(reason.text, "'disk'"));
	assert_true(module_add("disk", image, sizeof(image)));
	for (; !recreate(failing); failing++) {
		assert_non_null(strstr(reason.text, "not enough memory"));
		board_forget(&vm);
	}
	assert_false(fake_memory_has_failed());
	assert_true(failing > 5);

	/* A reboot keeps the disk. */
	const struct disk *disk = vm.disks[0];
	uint64_t used = fake_memory_used();

	assert_true(recreate(0));
	assert_ptr_equal(vm.disks[0], disk);
	assert_int_equal(fake_memory_used(), used);
}

static void setting_the_running_clock_loses_no_second(UNUSED void **state)
{
	fake_time_advance(SECOND - time_now() % SECOND - 3);

	uint64_t second = cmos_read(0);

	clock_reading_time = 2;
	cmos_write(9, 0x28);
	clock_reading_time = 0;
	fake_time_advance(MSEC);
	assert_int_equal(cmos_read(0), second + 1);
}

static void the_clock_sets_its_timer_once_a_second_at_most(UNUSED void **state)
{
	cmos_write(0x0b, 0x12);

	uint64_t deadline = fake_time_next_deadline();

	cmos_write(0x0b, 0x02);
	assert_int_equal(fake_time_next_deadline(), deadline);
	fake_time_advance(SECOND);
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
	assert_int_equal(cmos_read(0x0c), 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(an_edge_fires_once_for_each_rise),
		TEST(a_shared_level_fires_until_every_line_drops),
		TEST(both_ways_into_configuration_space_agree),
		TEST(a_bar_decodes_only_inside_the_window),
		TEST(a_function_interrupts_by_intx_or_by_msi),
		TEST(the_power_button_holds_the_sci_until_it_is_cleared),
		TEST(each_way_out_ends_the_guest),
		TEST(the_timer_keeps_its_rate_for_years),
		TEST(the_clock_tells_the_date_and_can_be_set),
		TEST(the_alarm_interrupts_at_its_time),
		TEST(each_failed_allocation_is_an_error_and_leaks_nothing),
		TEST(setting_the_running_clock_loses_no_second),
		TEST(the_clock_sets_its_timer_once_a_second_at_most),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
