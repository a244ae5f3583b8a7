/*
 * Which line a PCI function is wired to is written only in the firmware's AML. Intel's chipsets put
 * all eight PCI lines on 16 to 23, so they are treated as one shared line, and each function's
 * status register says whether it is the one that asks.
 */
#include "drivers/ioapic.h"

#include "arch/x86/device_io.h"
#include "arch/x86/irq.h"
#include "arch/x86/memory.h"
#include "arch/x86/time.h"
#include "drivers/acpi/acpi.h"
#include "drivers/ioapic_registers.h"
#include "drivers/pci.h"
#include "drivers/vtd/vtd.h"
#include "lib/log.h"
#include "lib/string.h"

#define PIC_PRIMARY_MASK   0x21
#define PIC_SECONDARY_MASK 0xa1

#define WINDOW_SIZE	   0x20
#define REGISTER_LOW(pin)  (IOAPIC_ENTRIES + 2 * (pin))
#define REGISTER_HIGH(pin) (REGISTER_LOW(pin) + 1)
#define PIN_MAX		   120

#define HIGH_DESTINATION(apic_id) ((apic_id) << 24)
#define HIGH_REMAPPED(entry)	  ((uint32_t)(entry) << 17 | BIT(16))

#define PCI_FIRST_LINE 16
#define PCI_LINE_COUNT 8
#define LISTENER_MAX   64

/* A line that keeps firing with no function asking is rested, so that it cannot eat the CPU. */
#define UNCLAIMED_MAX 100
#define REST_TIME     (10 * MSEC)

/* A line stays up until its handler has run, so each real interrupt has a few echoes. */
#define UNCLAIMED_ECHOES 4

struct chip {
	const struct acpi_ioapic *description;
	uint8_t *window;
	unsigned pin_count;
};

struct pin {
	const struct chip *chip;
	unsigned number;
};

static struct chip chips[ACPI_IOAPIC_MAX];

static struct pci_line {
	struct pin pin;
	unsigned unclaimed;
	bool reported;
	struct timer rest;
} pci_lines[PCI_LINE_COUNT];

static struct listener {
	uint16_t function;
	void (*handler)(void *context);
	void *context;
} listeners[LISTENER_MAX];

static uint32_t chip_read(const struct chip *chip, unsigned index)
{
	mmio_write(chip->window + IOAPIC_WINDOW_SELECT, 4, index);
	return (uint32_t)mmio_read(chip->window + IOAPIC_WINDOW_DATA, 4);
}

static void chip_write(const struct chip *chip, unsigned index, uint32_t value)
{
	mmio_write(chip->window + IOAPIC_WINDOW_SELECT, 4, index);
	mmio_write(chip->window + IOAPIC_WINDOW_DATA, 4, value);
}

static void set_masked(struct pin pin, bool masked)
{
	uint32_t low = chip_read(pin.chip, REGISTER_LOW(pin.number)) & ~APIC_MASKED;

	chip_write(pin.chip, REGISTER_LOW(pin.number), low | (masked ? APIC_MASKED : 0));
}

static struct pin find_pin(uint32_t line)
{
	for (const struct chip *chip = chips; chip < chips + ARRAY_SIZE(chips); chip++)
		if (chip->pin_count &&
		    range_within(line, 1, chip->description->first_line, chip->pin_count))
			return (struct pin){chip, line - chip->description->first_line};
	return (struct pin){0};
}

static bool route(struct acpi_line line, void (*handler)(void *context), void *context)
{
	struct pin pin = find_pin(line.number);

	if (!pin.chip || bits(chip_read(pin.chip, REGISTER_LOW(pin.number)), 7, 0))
		return false;

	uint8_t vector = irq_alloc(handler, context);

	if (!vector)
		return false;

	uint16_t source = vtd_ioapic_source(pin.chip->description->id);
	bool remapped = vtd_allow_interrupt(vector, source, line.level);

	/* A remapped entry holds the vector too, because the CPU's EOI finds the pin by it. */
	chip_write(pin.chip, REGISTER_HIGH(pin.number),
		   remapped ? HIGH_REMAPPED(vector) : HIGH_DESTINATION(irq_apic_id()));
	chip_write(pin.chip, REGISTER_LOW(pin.number),
		   vector | (line.level ? APIC_LEVEL : 0) |
			   (line.active_low ? APIC_ACTIVE_LOW : 0));
	return true;
}

bool ioapic_route_isa(unsigned irq, void (*handler)(void *context), void *context)
{
	return irq < ACPI_ISA_LINES && route(acpi_machine()->isa_lines[irq], handler, context);
}

static bool is_asking(uint16_t function)
{
	uint32_t both = pci_read(function, PCI_COMMAND, 4);

	return bits(both, 31, 16) & PCI_STATUS_INTX && !(both & PCI_COMMAND_NO_INTX);
}

static void end_rest(struct timer *timer)
{
	set_masked(container_of(timer, struct pci_line, rest)->pin, false);
}

static void serve_pci_line(void *context)
{
	struct pci_line *line = context;

	line->unclaimed += line->unclaimed < UNCLAIMED_MAX;
	for (const struct listener *at = listeners; at < listeners + LISTENER_MAX; at++) {
		if (at->handler && is_asking(at->function)) {
			line->unclaimed -= MIN(line->unclaimed, UNCLAIMED_ECHOES);
			at->handler(at->context);
		}
	}
	if (line->unclaimed < UNCLAIMED_MAX)
		return;
	if (!line->reported)
		log_line("interrupt line %u is stuck, so it is polled instead",
			 PCI_FIRST_LINE + (unsigned)(line - pci_lines));
	line->reported = true;
	set_masked(line->pin, true);
	timer_set(&line->rest, time_now() + REST_TIME);
}

static bool open_pci_lines(void)
{
	for (unsigned i = 0; i < PCI_LINE_COUNT; i++) {
		struct acpi_line wire = {PCI_FIRST_LINE + i, .level = true, .active_low = true};
		struct pci_line *line = &pci_lines[i];

		if (line->pin.chip)
			continue;
		if (!route(wire, serve_pci_line, line))
			return false;
		line->pin = find_pin(wire.number);
		timer_init(&line->rest, end_rest);
	}
	return true;
}

bool ioapic_route_pci(uint16_t function, void (*handler)(void *context), void *context)
{
	for (struct listener *at = listeners; at < listeners + LISTENER_MAX; at++) {
		if (at->handler)
			continue;
		if (!open_pci_lines())
			return false;
		*at = (struct listener){function, handler, context};
		return true;
	}
	return false;
}

void ioapic_unroute_pci(uint16_t function)
{
	for (struct listener *at = listeners; at < listeners + LISTENER_MAX; at++)
		if (at->function == function)
			at->handler = NULL;
}

void ioapic_init(void)
{
	const struct acpi_machine *machine = acpi_machine();

	memset(chips, 0, sizeof(chips));
	memset(pci_lines, 0, sizeof(pci_lines));
	memset(listeners, 0, sizeof(listeners));
	port_write(PIC_PRIMARY_MASK, 1, UINT8_MAX);
	port_write(PIC_SECONDARY_MASK, 1, UINT8_MAX);
	for (unsigned i = 0; i < machine->ioapic_count; i++) {
		const struct acpi_ioapic *description = &machine->ioapics[i];
		struct chip *chip = &chips[i];

		chip->description = description;
		chip->window = memory_map_device(description->address, WINDOW_SIZE, CACHE_UNCACHED);

		uint32_t version = chip->window ? chip_read(chip, IOAPIC_VERSION) : UINT32_MAX;

		if (version == UINT32_MAX) {
			log_line("I/O APIC %u does not answer", description->id);
			continue;
		}
		chip->pin_count = (unsigned)MIN(bits(version, 23, 16) + 1, PIN_MAX);
		for (unsigned pin = 0; pin < chip->pin_count; pin++)
			chip_write(chip, REGISTER_LOW(pin), APIC_MASKED);
	}
}
