/* Uses the board as a well-behaved kernel would. */
#include "drivers/keyboard_registers.h"
#include "guest/bare/runtime/bare.h"
#include "vmm/devices/wiring.h"
#include "vmm/memory/layout.h"

#define LAPIC_SPURIOUS	   0xf0
#define LAPIC_ENABLED	   0x1ff
#define IOAPIC_DATA	   0x10
#define IOAPIC_FIRST_ENTRY 0x10
#define ENTRY_LEVEL	   BIT(15)
#define SCI_VECTOR	   0x40
#define POWER_BUTTON	   BIT(8)

const char bare_name[] = "board";

static void write_register(uint64_t address, uint32_t value)
{
	*(volatile uint32_t *)address = value;
}

static void show_module(void)
{
	const struct bare_range *module = &bare_boot.module;

	bare_pass("%.*s", (int)(module->end - module->start), module->start);
}

static void button_pressed(unsigned vector)
{
	bare_check(vector == SCI_VECTOR && (port_read(GUEST_PORT_PM_EVENT, 2) & POWER_BUTTON));
	bare_power_off();
}

static void wait_for_button(void)
{
	bare_interrupt = button_pressed;
	write_register(GUEST_LAPIC_BASE + LAPIC_SPURIOUS, LAPIC_ENABLED);
	write_register(GUEST_IOAPIC_BASE, IOAPIC_FIRST_ENTRY + 2 * GUEST_PIN_SCI);
	write_register(GUEST_IOAPIC_BASE + IOAPIC_DATA, ENTRY_LEVEL | SCI_VECTOR);
	port_write(GUEST_PORT_PM_EVENT + 2, 2, POWER_BUTTON);
	bare_pass("waiting for the power button");
	for (;;)
		__asm__ volatile("sti; hlt");
}

/* Each run says so, and the key that it is then sent picks its way out. */
static void reboot(void)
{
	bare_pass("started");
	switch (bare_read_key()) {
	case 'a':
		port_write(GUEST_PORT_RESET, 1, GUEST_RESET_CPU);
		break;
	case 'k':
		port_write(I8042_COMMAND, 1, I8042_RESET_CPU);
		break;
	case 's':
		port_write(GUEST_PORT_SYSTEM_CONTROL, 1, 1);
		break;
	default:
		return;
	}
	bare_fail("still running after a reset");
}

void bare_main(void)
{
	static const struct bare_act acts[] = {
		{"module", show_module},
		{"button", wait_for_button},
		{"reboot", reboot},
	};

	bare_run_act(acts, ARRAY_SIZE(acts));
}
