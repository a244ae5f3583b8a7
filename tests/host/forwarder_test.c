/* The I/O guest's end of the input channel. */
#include "guest/io/devices.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

/* After the headers above, which it needs. */
#include <cmocka.h>

static struct device first, second;
static char sent[4096];

void channel_send(uint32_t event)
{
	snprintf(sent + strlen(sent), sizeof(sent) - strlen(sent), "%s%08x", *sent ? " " : "",
		 event);
}

static void assert_sent(const char *expected)
{
	assert_string_equal(sent, expected);
	*sent = 0;
}

static void keys_are_pressed_repeated_and_released(void **state)
{
	(void)state;
	device_event(&first, EV_KEY, KEY_B, 2);
	device_event(&first, EV_KEY, KEY_B, 0);
	device_event(&first, EV_KEY, KEY_FN, 1);
	device_event(&first, EV_KEY, KEY_CNT, 1);
	assert_false(anything_is_held());
	device_event(&first, EV_KEY, KEY_A, 1);
	device_event(&first, EV_KEY, KEY_A, 2);
	device_event(&first, EV_KEY, KEY_A, 0);
	device_event(&first, EV_KEY, KEY_VOLUMEUP, 1);
	device_event(&first, EV_SYN, SYN_DROPPED, 0);
	assert_sent("3000011e 3000011e 3000001e 300001b0 300000b0");
	assert_false(anything_is_held());
}

static void an_unplugged_device_lets_go_of_what_only_it_holds(void **state)
{
	(void)state;
	device_event(&first, EV_KEY, KEY_LEFTSHIFT, 1);
	device_event(&first, EV_KEY, BTN_LEFT, 1);
	device_event(&second, EV_KEY, KEY_LEFTSHIFT, 1);
	device_event(&second, EV_KEY, BTN_RIGHT, 1);
	assert_sent("3000012a 41000000 3000012a 43000000");
	device_release_all(&first);
	assert_sent("42000000");
	assert_true(anything_is_held());
	device_release_all(&second);
	assert_sent("3000002a 40000000");
}

static void movement_adds_up_and_comes_before_the_click(void **state)
{
	(void)state;
	device_event(&first, EV_REL, REL_X, 100);
	device_event(&first, EV_REL, REL_X, 100);
	device_event(&first, EV_REL, REL_Y, 5);
	device_event(&first, EV_REL, REL_WHEEL, -9);
	device_event(&first, EV_KEY, BTN_MIDDLE, 1);
	device_event(&first, EV_KEY, BTN_MIDDLE, 0);
	assert_sent("4007fb7f 40020049 44000000 40000000");

	device_event(&first, EV_REL, REL_X, INT32_MIN);
	device_event(&first, EV_REL, REL_X, INT32_MIN);
	device_flush(&first);
	assert_int_equal(strlen(sent), 65 * 9 - 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(keys_are_pressed_repeated_and_released),
		cmocka_unit_test(an_unplugged_device_lets_go_of_what_only_it_holds),
		cmocka_unit_test(movement_adds_up_and_comes_before_the_click),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
