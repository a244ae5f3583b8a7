/* The 8254's logic. */
#include "tests/host/support/test.h"
#include "vmm/devices/pit.h"

#include <stdlib.h>

#define GATE BIT(0)
#define OUT  BIT(5)

static struct pit pit;

static int set_up(UNUSED void **state)
{
	pit_reset(&pit);
	return 0;
}

/* The first nanosecond of a tick. */
static uint64_t at(uint64_t tick)
{
	return (tick * SECOND + PIT_HZ - 1) / PIT_HZ;
}

static void program(unsigned counter, unsigned mode, uint16_t count, uint64_t now)
{
	pit_write(&pit, PIT_CONTROL, (uint8_t)(counter << 6 | 0x30 | mode << 1), now);
	pit_write(&pit, counter, (uint8_t)count, now);
	pit_write(&pit, counter, (uint8_t)(count >> 8), now);
}

static unsigned read_count(unsigned counter, uint64_t now)
{
	unsigned low = pit_read(&pit, counter, now);

	return low | (unsigned)pit_read(&pit, counter, now) << 8;
}

static void a_rate_generator_keeps_its_phase(UNUSED void **state)
{
	assert_int_equal(pit_next_interrupt(&pit, 0), TIME_NEVER);
	program(0, 2, 0, at(10));
	assert_int_equal(pit_next_interrupt(&pit, at(10)), at(10 + 65536));
	assert_int_equal(pit_next_interrupt(&pit, at(10 + 65536)), at(10 + 2 * 65536));
	assert_int_equal(pit_next_interrupt(&pit, at(500000)), at(10 + 8 * 65536));
	assert_int_equal(read_count(0, at(10 + 65536 + 36)), 65500);

	/* A control word stops it until the next count. */
	pit_write(&pit, PIT_CONTROL, 0x30, at(500000));
	assert_int_equal(pit_next_interrupt(&pit, at(500000)), TIME_NEVER);
}

static void one_shot_modes_interrupt_once(UNUSED void **state)
{
	program(0, 0, 1000, 0);
	assert_int_equal(pit_next_interrupt(&pit, at(999)), at(1000));
	assert_int_equal(pit_next_interrupt(&pit, at(1000)), TIME_NEVER);
	assert_int_equal(read_count(0, at(1001)), 0xffff);
	program(0, 4, 1000, 0);
	assert_int_equal(pit_next_interrupt(&pit, 0), at(1001));
}

static void latches_hold_until_they_are_read(UNUSED void **state)
{
	program(0, 3, 1000, 0);
	pit_write(&pit, PIT_CONTROL, 0x00, at(100));
	pit_write(&pit, PIT_CONTROL, 0x00, at(200));
	assert_int_equal(read_count(0, at(300)), 800);
	pit_write(&pit, PIT_CONTROL, 0xc2, at(400)); /* read back both, of counter 0 */
	assert_int_equal(pit_read(&pit, 0, at(600)), 0x80 | 0x36);
	assert_int_equal(read_count(0, at(600)), 200);
	pit_write(&pit, PIT_CONTROL, 0xe2, at(600));
	assert_int_equal(pit_read(&pit, 0, at(600)), 0x36);
}

static void the_gate_holds_the_counter_that_loaders_calibrate_with(UNUSED void **state)
{
	program(2, 0, 1000, 0);
	pit_write_port_b(&pit, GATE, at(5000));
	pit_write_port_b(&pit, 0, at(5400));
	assert_int_equal(read_count(2, at(9000)), 600);
	pit_write_port_b(&pit, GATE, at(9000));
	assert_int_equal(pit_read_port_b(&pit, at(9599)) & (GATE | OUT), GATE);
	assert_int_equal(pit_read_port_b(&pit, at(9600)) & (GATE | OUT), GATE | OUT);
}

static void wild_accesses_never_make_an_interrupt_overdue(UNUSED void **state)
{
	uint64_t now = 100 * 365 * 24 * 3600ULL * SECOND;

	srand(1);
	for (unsigned round = 0; round < 200000; round++, now += (unsigned)rand() % MSEC) {
		pit_write(&pit, (unsigned)rand() % 4, (uint8_t)(rand() % 2 ? rand() : 0), now);
		pit_read(&pit, (unsigned)rand() % 4, now);
		pit_write_port_b(&pit, (uint8_t)rand(), now);
		pit_read_port_b(&pit, now);
		assert_true(pit_next_interrupt(&pit, now) > now);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_rate_generator_keeps_its_phase, set_up),
		cmocka_unit_test_setup(one_shot_modes_interrupt_once, set_up),
		cmocka_unit_test_setup(latches_hold_until_they_are_read, set_up),
		cmocka_unit_test_setup(the_gate_holds_the_counter_that_loaders_calibrate_with,
				       set_up),
		cmocka_unit_test_setup(wild_accesses_never_make_an_interrupt_overdue, set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
