/* A person at the far end of the console's cable. Only a program's main file includes it. */
#pragma once

#include "lib/format.h"
#include "tests/host/console_rig.h"
#include "tests/host/support/test.h"
#include "vmm/console/command.h"

/* The text is often a command's reply, so it is worked out only once. */
#define assert_has(text, part)                \
	do {                                  \
		const char *whole = (text);   \
		assert_contains(whole, part); \
	} while (0)

#define assert_lacks(text, part) assert_null(strstr(text, part))

static inline unsigned count_of(const char *text, const char *part)
{
	unsigned count = 0;

	for (; *text; text++)
		count += *text == *part && strncmp(text, part, strlen(part)) == 0;
	return count;
}

/* Returns all that came back. */
static inline const char *type(const char *keys)
{
	port_forget_seen();
	port_type(keys, strlen(keys));
	rig_settle();
	return port.seen;
}

/* Returns what lies between the echo and the next prompt. */
static inline const char *run(const char *line)
{
	type(line);
	type("\r");
	assert_string_equal(port.seen + port.seen_length - strlen(PROMPT), PROMPT);
	port.seen[port.seen_length - strlen(PROMPT)] = '\0';
	return port.seen + 2;
}

static inline void assert_refused(const char *line, const char *cause)
{
	const char *reply = run(line);

	assert_memory_equal(reply, "error: ", 7);
	assert_int_equal(count_of(reply, "\n"), 1);
	assert_has(reply, cause);
}

static inline struct vm *running_vm(const char *name)
{
	char line[80];

	format(line, sizeof(line), "create %s kernel=vmlinuz gpu=yes autostart=yes", name);
	assert_string_equal(run(line), "");
	return vm_find(name);
}

static inline void guest_prints(struct vm *vm, const char *text)
{
	while (*text)
		serial_line_write(vm->serial, (uint8_t)*text++);
}

static inline int back_to_the_prompt(UNUSED void **state)
{
	rig.every_tick = NULL;
	rig.has_gpu = true;
	port.stuck = false;
	type(DETACH "\003");
	rig_remove_vms();
	return fake_memory_used() ? -1 : 0;
}

/* A set-up for a whole group of tests. */
static inline int boot_to_the_prompt(UNUSED void **state)
{
	rig_power_on();
	startup_read_config();
	console_start();
	type("");
	rig.interrupts_work = true;
	return 0;
}

#define TEST(name) cmocka_unit_test_teardown(name, back_to_the_prompt)
