#include "drivers/power.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/acpi/acpi.h"
#include "drivers/keyboard_registers.h"
#include "drivers/pci.h"
#include "drivers/wait.h"

#define CHIPSET_RESET_PORT 0xcf9
#define CHIPSET_RESET_HARD BIT(1)
#define CHIPSET_RESET_NOW  BIT(2)

#define FAST_RESET_PORT 0x92
#define FAST_RESET_NOW	BIT(0)

#define EVENT_POWER_BUTTON BIT(8)

#define FIRMWARE_TIMEOUT SECOND
#define POWER_OFF_TIME	 (5 * SECOND)
#define RESET_TIME	 (500 * MSEC)

static bool is_in_acpi_mode(const struct acpi_machine *machine)
{
	return port_read(machine->control_ports[0], 2) & ACPI_CONTROL_SCI_ENABLED;
}

static void write_sleep_controls(const struct acpi_machine *machine, uint32_t go)
{
	const uint32_t kept = ~(ACPI_CONTROL_SLEEP_TYPE(7U) | ACPI_CONTROL_SLEEP);

	for (unsigned i = 0; i < ARRAY_SIZE(machine->control_ports); i++) {
		uint16_t port = machine->control_ports[i];
		uint32_t order = ACPI_CONTROL_SLEEP_TYPE(machine->soft_off_types[i]) | go;

		if (port)
			port_write(port, 2, (port_read(port, 2) & kept) | order);
	}
}

/* An event that is pending would turn the machine on again. The power button needs no enabling. */
static void forget_events(struct acpi_events events)
{
	for (unsigned i = 0; events.port && i < events.size / 2U; i++) {
		port_write((uint16_t)(events.port + events.size / 2U + i), 1, 0);
		port_write((uint16_t)(events.port + i), 1, UINT8_MAX);
	}
}

static void take_events(const struct acpi_machine *machine)
{
	if (machine->smi_port && machine->smi_enable_acpi && !is_in_acpi_mode(machine)) {
		port_write(machine->smi_port, 1, machine->smi_enable_acpi);
		wait_until(is_in_acpi_mode(machine), FIRMWARE_TIMEOUT);
	}
	for (size_t i = 0; i < ARRAY_SIZE(machine->events); i++)
		forget_events(machine->events[i]);
}

/* The button's status is polled. Its interrupt stays masked, but some chipsets need it enabled. */
bool power_button_take(void)
{
	const struct acpi_machine *machine = acpi_machine();
	struct acpi_events events = machine->events[0];

	/* The firmware keeps a button that the hypervisor could do nothing about. */
	if (!machine->control_ports[0] || !machine->has_soft_off || !events.port || events.size < 4)
		return false;
	take_events(machine);
	port_write((uint16_t)(events.port + events.size / 2U), 2, EVENT_POWER_BUTTON);
	return true;
}

bool power_button_was_pressed(void)
{
	uint16_t port = acpi_machine()->events[0].port;
	uint32_t status = port_read(port, 2);

	/* All ones is a port that is not there. */
	if (status == UINT16_MAX || !(status & EVENT_POWER_BUTTON))
		return false;
	port_write(port, 2, EVENT_POWER_BUTTON);
	return true;
}

void power_off(struct error *error)
{
	const struct acpi_machine *machine = acpi_machine();

	if (!machine->control_ports[0] || !machine->has_soft_off) {
		error_set(error, "the firmware does not say how to turn the machine off");
		return;
	}
	take_events(machine);

	/* Some chipsets want the type to be in place before the order comes. */
	write_sleep_controls(machine, 0);
	write_sleep_controls(machine, ACPI_CONTROL_SLEEP);
	time_delay(POWER_OFF_TIME);
	error_set(error, "the machine did not turn off; use its power button");
}

static void reset_by_acpi(void)
{
	const struct acpi_machine *machine = acpi_machine();
	uint64_t address = machine->reset_address;

	if (!address)
		return;
	if (machine->reset_space == ACPI_SPACE_PORTS) {
		port_write((uint16_t)address, 1, machine->reset_value);
	} else if (machine->reset_space == ACPI_SPACE_PCI) {
		pci_write(PCI_ADDRESS(0, bits(address, 36, 32), bits(address, 18, 16)),
			  (unsigned)bits(address, 15, 0), 1, machine->reset_value);
	} else {
		void *mapped = memory_map_device(HPA(address), 1, CACHE_UNCACHED);

		if (mapped)
			mmio_write(mapped, 1, machine->reset_value);
	}
}

static void reset_by_chipset(void)
{
	port_write(CHIPSET_RESET_PORT, 1, CHIPSET_RESET_HARD);
	time_delay(50 * USEC);
	port_write(CHIPSET_RESET_PORT, 1, CHIPSET_RESET_HARD | CHIPSET_RESET_NOW);
}

static void reset_by_keyboard(void)
{
	wait_until(!(port_read(I8042_COMMAND, 1) & I8042_STATUS_BUSY), 100 * MSEC);
	port_write(I8042_COMMAND, 1, I8042_RESET_CPU);
}

static void reset_by_fast_port(void)
{
	uint32_t value = port_read(FAST_RESET_PORT, 1) & ~FAST_RESET_NOW;

	port_write(FAST_RESET_PORT, 1, value);
	port_write(FAST_RESET_PORT, 1, value | FAST_RESET_NOW);
}

void power_reset(struct error *error)
{
	/* The last two only send INIT, which VMX blocks, unless the board makes more of it. */
	static void (*const ways[])(void) = {reset_by_acpi, reset_by_chipset, reset_by_keyboard,
					     reset_by_fast_port};

	for (unsigned i = 0; i < ARRAY_SIZE(ways); i++) {
		ways[i]();
		time_delay(RESET_TIME);
	}
	error_set(error, "the machine did not reset; use its power button");
}
