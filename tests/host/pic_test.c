/* The 8259s' logic, programmed as a BIOS does. */
#include "tests/host/support/test.h"
#include "vmm/devices/pic.h"

#include <stdlib.h>

#define EOI	     0x20
#define SPECIFIC_EOI 0x60
#define READ_ISR     0x0b
#define NONE	     (-1)

static struct pic pic;

static void initialize(enum pic_chip_name name, uint8_t base, uint8_t icw4)
{
	pic_write(&pic, name, PIC_COMMAND, 0x11);
	pic_write(&pic, name, PIC_DATA, base);
	pic_write(&pic, name, PIC_DATA, name == PIC_MASTER ? 4 : 2);
	pic_write(&pic, name, PIC_DATA, icw4);
}

static int set_up(UNUSED void **state)
{
	pic_reset(&pic);
	initialize(PIC_MASTER, 0x08, 1);
	initialize(PIC_SLAVE, 0x70, 1);
	return 0;
}

static void pulse(unsigned irq)
{
	pic_set_line(&pic, irq, true);
	pic_set_line(&pic, irq, false);
}

static int take(void)
{
	unsigned irq = pic_next_irq(&pic);

	if (irq == PIC_NONE)
		return NONE;
	pic_acknowledge(&pic, irq);
	return pic_vector(&pic, irq);
}

static void command(uint8_t value)
{
	pic_write(&pic, PIC_MASTER, PIC_COMMAND, value);
}

static void a_masked_request_waits(UNUSED void **state)
{
	pic_write(&pic, PIC_MASTER, PIC_DATA, BIT(4));
	pulse(4);
	assert_int_equal(take(), NONE);
	assert_int_equal(pic_read(&pic, PIC_MASTER, PIC_DATA), BIT(4));
	assert_int_equal(pic_read(&pic, PIC_MASTER, PIC_COMMAND), BIT(4));
	pic_write(&pic, PIC_MASTER, PIC_DATA, 0);
	assert_int_equal(take(), 0x0c);
	pic_reset(&pic);
	pulse(0);
	assert_int_equal(take(), NONE);
}

static void interrupts_nest_by_priority_across_both_chips(UNUSED void **state)
{
	pulse(4);
	assert_int_equal(take(), 0x0c);
	pulse(5);
	pulse(4);
	assert_int_equal(take(), NONE);
	pulse(12);
	assert_int_equal(take(), 0x74);
	pulse(8);
	assert_int_equal(take(), NONE);
	command(READ_ISR);
	assert_int_equal(pic_read(&pic, PIC_MASTER, PIC_COMMAND), BIT(2) | BIT(4));
	pic_write(&pic, PIC_SLAVE, PIC_COMMAND, EOI);
	command(SPECIFIC_EOI | 4);
	assert_int_equal(take(), NONE);
	command(EOI);
	assert_int_equal(take(), 0x70);
}

static void a_level_comes_again_and_an_edge_does_not(UNUSED void **state)
{
	pic_write(&pic, PIC_MASTER, PIC_ELCR, BIT(0) | BIT(5));
	assert_int_equal(pic_read(&pic, PIC_MASTER, PIC_ELCR), BIT(5));
	pic_set_line(&pic, 3, true);
	pic_set_line(&pic, 5, true);
	assert_int_equal(take(), 0x0b);
	for (unsigned round = 0; round < 2; round++) {
		command(EOI);
		pic_set_line(&pic, 3, true);
		assert_int_equal(take(), 0x0d);
	}
	pic_set_line(&pic, 5, false);
	command(EOI);
	assert_int_equal(take(), NONE);
}

static void automatic_ends_rotation_special_masks_and_polls_work(UNUSED void **state)
{
	initialize(PIC_MASTER, 0x30, 3);
	pulse(1);
	pulse(6);
	assert_int_equal(take(), 0x31);
	assert_int_equal(take(), 0x36);

	initialize(PIC_MASTER, 0x30, 1);
	command(0xc0 | 3); /* input 3 comes last */
	pulse(1);
	pulse(6);
	assert_int_equal(take(), 0x36);
	assert_int_equal(take(), NONE);

	pic_write(&pic, PIC_MASTER, PIC_DATA, BIT(6));
	command(0x68); /* special mask mode */
	command(0x0c); /* poll */
	assert_int_equal(pic_read(&pic, PIC_MASTER, PIC_COMMAND), 0x81);
	assert_int_equal(take(), NONE);
}

static void wild_accesses_never_yield_an_irq_that_does_not_exist(UNUSED void **state)
{
	srand(1);
	for (unsigned round = 0; round < 200000; round++) {
		pic_write(&pic, rand() % PIC_CHIPS, rand() % 3, (uint8_t)rand());
		pic_read(&pic, rand() % PIC_CHIPS, rand() % 3);
		pic_set_line(&pic, (unsigned)rand() % PIC_IRQS, rand() % 2);
		assert_in_range(pic_next_irq(&pic), 0, PIC_NONE);
		assert_int_not_equal(pic_next_irq(&pic), 2);
		take();
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_masked_request_waits, set_up),
		cmocka_unit_test_setup(interrupts_nest_by_priority_across_both_chips, set_up),
		cmocka_unit_test_setup(a_level_comes_again_and_an_edge_does_not, set_up),
		cmocka_unit_test_setup(automatic_ends_rotation_special_masks_and_polls_work,
				       set_up),
		cmocka_unit_test_setup(wild_accesses_never_yield_an_irq_that_does_not_exist,
				       set_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
