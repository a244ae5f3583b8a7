#include "drivers/uart.h"

#include "arch/x86/io.h"
#include "drivers/uart_registers.h"
#include "lib/format.h"

#define BITS_ON_WIRE 10
#define NO_DEVICE    0xff

static struct {
	struct uart_options options;
	bool open;
	uint16_t port;
	volatile uint8_t *memory;
	unsigned fifo_size;
	bool overrun;
	char description[48];
} uart;

static uint8_t get(enum uart_register name)
{
	unsigned offset = name * uart.options.stride;

	if (!uart.open)
		return NO_DEVICE;
	return uart.memory ? uart.memory[offset] : port_read8((uint16_t)(uart.port + offset));
}

static void set(enum uart_register name, uint64_t value)
{
	unsigned offset = name * uart.options.stride;

	if (uart.memory)
		uart.memory[offset] = (uint8_t)value;
	else if (uart.open)
		port_write8((uint16_t)(uart.port + offset), (uint8_t)value);
}

/* A port that is absent swallows output and has no input. */
static unsigned line_status(void)
{
	uint8_t status = get(UART_LINE_STATUS);

	if (status == NO_DEVICE)
		return uart.open ? UART_STATUS_EMPTY | UART_STATUS_IDLE : UART_STATUS_IDLE;
	uart.overrun |= status & UART_STATUS_OVERRUN;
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

void uart_init(const struct uart_options *options)
{
	uart.options = *options;
	if (options->on_pci)
		return;
	uart.port = options->port;
	open_port();
}

void uart_connect(UNUSED void (*interrupted)(void *context))
{
	format(uart.description, sizeof(uart.description), "port %#x, %u baud", uart.port,
	       uart.options.baud);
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
	return true;
}

bool uart_lost_input(void)
{
	bool lost = uart.overrun;

	uart.overrun = false;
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
