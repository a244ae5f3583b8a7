#include "drivers/uart.h"

#include "arch/x86/device_io.h"
#include "arch/x86/memory.h"
#include "drivers/ioapic.h"
#include "drivers/pci.h"
#include "drivers/uart_registers.h"
#include "lib/format.h"
#include "lib/log.h"

#define BITS_ON_WIRE 10
#define NO_DEVICE    0xff

#define PCI_BASE_CLASS_COMMUNICATION 0x07

static struct {
	struct uart_options options;
	bool open;
	struct pci_bar bar;
	uint8_t *memory;
	unsigned fifo_size;
	bool overrun;
	bool garbled; /* the next byte is */
	char description[64];
} uart;

static uint8_t get(enum uart_register name)
{
	unsigned offset = name * uart.options.stride;

	if (!uart.open)
		return NO_DEVICE;
	if (uart.memory)
		return (uint8_t)mmio_read(uart.memory + offset, 1);
	return (uint8_t)port_read((uint16_t)(uart.options.port + offset), 1);
}

static void set(enum uart_register name, uint64_t value)
{
	unsigned offset = name * uart.options.stride;

	if (uart.memory)
		mmio_write(uart.memory + offset, 1, (uint8_t)value);
	else if (uart.open)
		port_write((uint16_t)(uart.options.port + offset), 1, (uint8_t)value);
}

/* A port that is absent swallows output and has no input. */
static unsigned line_status(void)
{
	uint8_t status = get(UART_LINE_STATUS);

	if (status == NO_DEVICE)
		return uart.open ? UART_STATUS_EMPTY | UART_STATUS_IDLE : UART_STATUS_IDLE;

	/* Reading clears these. A break is badly framed too, but it is meant, and reads as a zero.
	 */
	uart.overrun |= status & UART_STATUS_OVERRUN;
	uart.garbled |= status & UART_STATUS_MISFRAMED && !(status & UART_STATUS_BREAK);
	return status;
}

static void open_port(void)
{
	uart.open = true;
	set(UART_LINE_CONTROL, UART_LINE_8N1 | UART_LINE_DIVISOR);
	set(UART_DIVISOR_LOW, uart_divisor(&uart.options));
	set(UART_DIVISOR_HIGH, uart_divisor(&uart.options) >> 8);
	set(UART_LINE_CONTROL, UART_LINE_8N1);
	set(UART_ENABLE, 0);
	set(UART_FIFO, UART_FIFO_ON | UART_FIFO_CLEAR_RECEIVER | UART_FIFO_CLEAR_SENDER);
	set(UART_MODEM_CONTROL, UART_MODEM_DTR);

	bool has_fifo = (get(UART_CAUSE) & UART_CAUSE_FIFOS_ON) == UART_CAUSE_FIFOS_ON;

	uart.fifo_size = has_fifo ? UART_FIFO_SIZE : 1;
}

static uint64_t registers_size(void)
{
	return UART_REGISTERS * uart.options.stride;
}

static bool find_bar(void)
{
	if (!pci_is_present(uart.options.pci) ||
	    pci_class(uart.options.pci) >> 8 != PCI_BASE_CLASS_COMMUNICATION)
		return false;
	for (unsigned index = 0; index < PCI_BAR_COUNT; index += uart.bar.wide ? 2 : 1) {
		uart.bar = pci_read_bar(uart.options.pci, index);
		if (uart.bar.base &&
		    range_within(uart.options.offset, registers_size(), 0, uart.bar.size))
			return true;
	}
	return false;
}

static void enable_decoding(uint32_t command_bit)
{
	pci_open_bridges(uart.options.pci, command_bit);
	pci_enable(uart.options.pci, command_bit);
}

/* Silence would leave nothing to go on, so the complaint goes out on the usual port. */
static void fall_back(const char *cause)
{
	uint16_t function = uart.options.pci;

	uart.options = uart_usual_options;
	open_port();
	log_line("console: PCI %s %s, so COM1 is used", PCI_TEXT(function), cause);
}

void uart_init(const struct uart_options *options)
{
	uart = (typeof(uart)){.options = *options};
	if (!options->on_pci) {
		open_port();
	} else if (!find_bar()) {
		fall_back("is not a serial port, or firmware has it turned off");
	} else if (uart.bar.ports) {
		enable_decoding(PCI_COMMAND_PORTS);
		uart.options.port = (uint16_t)(uart.bar.base + options->offset);
		open_port();
	}
}

static void open_mapped_port(void)
{
	enable_decoding(PCI_COMMAND_MEMORY);
	uart.memory = memory_map_device(HPA(uart.bar.base + uart.options.offset), registers_size(),
					CACHE_UNCACHED);
	if (uart.memory)
		open_port();
	else
		fall_back("cannot be mapped");
}

static bool route_interrupt(void (*interrupted)(void *context))
{
	uint16_t function = uart.options.pci;

	if (!uart.options.on_pci)
		return uart.options.irq && ioapic_route_isa(uart.options.irq, interrupted, NULL);
	if (pci_route_msi(function, interrupted, NULL))
		return true;
	if (!ioapic_route_pci(function, interrupted, NULL))
		return false;
	pci_disable(function, PCI_COMMAND_NO_INTX);
	return true;
}

void uart_connect(void (*interrupted)(void *context))
{
	char place[24];

	if (!uart.open)
		open_mapped_port();
	if (uart.options.on_pci)
		format(place, sizeof(place), "PCI %s", PCI_TEXT(uart.options.pci));
	else
		format(place, sizeof(place), "port %#x", uart.options.port);
	format(uart.description, sizeof(uart.description), "%s, %u baud, %s", place,
	       uart.options.baud, route_interrupt(interrupted) ? "interrupts" : "polled");
}

bool uart_is_pci_function(uint16_t address)
{
	return uart.options.on_pci && uart.options.pci == address;
}

const char *uart_description(void)
{
	return uart.description;
}

unsigned uart_room(void)
{
	return line_status() & UART_STATUS_EMPTY ? uart.fifo_size : 0;
}

uint64_t uart_fifo_time(void)
{
	return SECOND * BITS_ON_WIRE * MAX(uart.fifo_size, 1) / uart.options.baud;
}

void uart_put(uint8_t byte)
{
	set(UART_DATA, byte);
}

bool uart_is_idle(void)
{
	return line_status() & UART_STATUS_IDLE;
}

bool uart_get(uint8_t *byte)
{
	if (!(line_status() & UART_STATUS_RECEIVED))
		return false;
	*byte = get(UART_DATA);
	return !uart.garbled;
}

/* An overrun lies beyond all that the FIFO holds, so it is told after any garbled byte. */
bool uart_lost_input(void)
{
	bool *cause = uart.garbled ? &uart.garbled : &uart.overrun;
	bool lost = *cause;

	*cause = false;
	return lost;
}

void uart_listen(bool for_input, bool for_room)
{
	set(UART_MODEM_CONTROL,
	    UART_MODEM_DTR | UART_MODEM_OUT2 | (for_input ? UART_MODEM_RTS : 0));

	/* Dropping the line first makes a fresh edge for whatever is pending already. */
	set(UART_ENABLE, 0);
	set(UART_ENABLE,
	    (for_input ? UART_ENABLE_RECEIVED : 0) | (for_room ? UART_ENABLE_EMPTY : 0));
}
