#include "vmm/devices/uart.h"

#include "vmm/core/serial_line.h"

static bool is_looped(const struct vuart *uart)
{
	return uart->stored[UART_MODEM_CONTROL] & UART_MODEM_LOOPBACK;
}

/*
 * Drivers throw away what they find in the receiver as they set it up. So input waits on the line
 * while a driver that uses the receiver's interrupt has it off, and survives a FIFO reset.
 */
static bool line_has_input(const struct vuart *uart)
{
	bool listening = !uart->uses_interrupts || uart->stored[UART_ENABLE] & UART_ENABLE_RECEIVED;

	return listening && !is_looped(uart) && serial_line_has_input(uart->vm->serial);
}

static bool has_input(const struct vuart *uart)
{
	return ring_used(&uart->looped) || line_has_input(uart);
}

static bool is_empty(const struct vuart *uart)
{
	return is_looped(uart) || serial_line_has_room(uart->vm->serial);
}

static unsigned signals(const struct vuart *uart)
{
	unsigned control = uart->stored[UART_MODEM_CONTROL];

	if (!is_looped(uart))
		return UART_SIGNAL_CTS | UART_SIGNAL_DSR | UART_SIGNAL_CARRIER;
	return (control & UART_MODEM_RTS ? UART_SIGNAL_CTS : 0) |
	       (control & UART_MODEM_DTR ? UART_SIGNAL_DSR : 0) |
	       (control & UART_MODEM_OUT1 ? UART_SIGNAL_RING : 0) |
	       (control & UART_MODEM_OUT2 ? UART_SIGNAL_CARRIER : 0);
}

static unsigned pending_cause(const struct vuart *uart)
{
	unsigned enabled = uart->stored[UART_ENABLE];

	if (enabled & UART_ENABLE_LINE && uart->overrun)
		return UART_CAUSE_LINE;
	if (enabled & UART_ENABLE_RECEIVED && has_input(uart))
		return UART_CAUSE_RECEIVED;
	if (enabled & UART_ENABLE_EMPTY && uart->empty_unreported && is_empty(uart))
		return UART_CAUSE_EMPTY;
	if (enabled & UART_ENABLE_MODEM && uart->signal_changes)
		return UART_CAUSE_MODEM;
	return UART_CAUSE_NONE;
}

static void update_irq(struct vuart *uart)
{
	bool connected = uart->stored[UART_MODEM_CONTROL] & UART_MODEM_OUT2 && !is_looped(uart);

	irq_line_set(&uart->irq, connected && pending_cause(uart) != UART_CAUSE_NONE);
}

static unsigned read_register(struct vuart *uart, uint64_t name)
{
	unsigned value;

	switch (name) {
	case UART_DATA:
		if (!ring_used(&uart->looped) && line_has_input(uart))
			return serial_line_read(uart->vm->serial);
		return ring_take(&uart->looped);
	case UART_CAUSE:
		value = pending_cause(uart);
		uart->empty_unreported &= value != UART_CAUSE_EMPTY;
		return value | (uart->fifos_on ? UART_CAUSE_FIFOS_ON : 0);
	case UART_LINE_STATUS:
		value = uart->overrun ? UART_STATUS_OVERRUN : 0;
		uart->overrun = false;
		return value | (has_input(uart) ? UART_STATUS_RECEIVED : 0) |
		       (is_empty(uart) ? UART_STATUS_EMPTY | UART_STATUS_IDLE : 0);
	case UART_MODEM_STATUS:
		value = uart->signal_changes;
		uart->signal_changes = 0;
		return value | signals(uart);
	default:
		return uart->stored[name];
	}
}

static void send(struct vuart *uart, uint8_t byte)
{
	/* The write ends one interrupt, and the byte's leaving begins the next. */
	uart->empty_unreported = false;
	update_irq(uart);
	uart->empty_unreported = true;

	if (!is_looped(uart))
		serial_line_write(uart->vm->serial, byte);
	else if (ring_used(&uart->looped) < (uart->fifos_on ? UART_FIFO_SIZE : 1))
		ring_put(&uart->looped, byte);
	else
		uart->overrun = true;
}

static void set_modem_control(struct vuart *uart, uint8_t value)
{
	unsigned before = signals(uart);

	uart->stored[UART_MODEM_CONTROL] = value & UART_MODEM_ALL;

	/* Of a ring, only the end is reported. */
	unsigned changes = (before ^ signals(uart)) & ~(signals(uart) & UART_SIGNAL_RING);

	uart->signal_changes |= (uint8_t)(changes >> 4);
}

static void write_register(struct vuart *uart, uint64_t name, uint8_t value)
{
	switch (name) {
	case UART_DATA:
		send(uart, value);
		break;
	case UART_ENABLE:
		uart->empty_unreported |= !(uart->stored[UART_ENABLE] & UART_ENABLE_EMPTY);
		uart->uses_interrupts |= value & UART_ENABLE_RECEIVED;
		uart->stored[UART_ENABLE] = value & UART_ENABLE_ALL;
		break;
	case UART_FIFO:
		if (value & UART_FIFO_CLEAR_RECEIVER || uart->fifos_on != (value & UART_FIFO_ON))
			ring_clear(&uart->looped);
		uart->fifos_on = value & UART_FIFO_ON;
		break;
	case UART_MODEM_CONTROL:
		set_modem_control(uart, value);
		break;
	default:
		uart->stored[name] = value;
	}
}

static bool is_divisor(const struct vuart *uart, uint64_t name)
{
	return uart->stored[UART_LINE_CONTROL] & UART_LINE_DIVISOR && name <= UART_DIVISOR_HIGH;
}

/* The bus is a byte wide, so a wider access is several. */
static uint64_t read_ports(struct bus_region *region, uint64_t offset, unsigned size)
{
	struct vuart *uart = container_of(region, struct vuart, region);
	uint64_t value = 0;

	for (unsigned i = 0; i < size; i++, offset++) {
		uint64_t byte = is_divisor(uart, offset) ? uart->divisor[offset]
							 : read_register(uart, offset);

		value |= byte << 8 * i;
	}
	update_irq(uart);
	return value;
}

static void write_ports(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vuart *uart = container_of(region, struct vuart, region);

	for (; size; size--, offset++, value >>= 8) {
		if (is_divisor(uart, offset))
			uart->divisor[offset] = (uint8_t)value;
		else
			write_register(uart, offset, (uint8_t)value);
	}
	update_irq(uart);
}

static void line_changed(void *context)
{
	struct vuart *uart = context;

	spin_guard(&uart->vm->device_lock);
	update_irq(uart);
}

void vuart_init(struct vuart *uart, struct vm *vm, uint16_t port, struct irq_line irq)
{
	*uart = (struct vuart){
		.vm = vm,
		.irq = irq,
		.divisor = {1},
		.stored[UART_LINE_CONTROL] = UART_LINE_8N1,
		.looped = RING_OVER(uart->looped_bytes),
	};
	bus_attach(&vm->ports, &uart->region, port, UART_REGISTERS, read_ports, write_ports);
	serial_line_plug(vm->serial, line_changed, uart);
}

void vuart_destroy(struct vuart *uart)
{
	if (uart->vm)
		serial_line_plug(uart->vm->serial, NULL, NULL);
}
