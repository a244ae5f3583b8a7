#include "vmm/console/terminal.h"

#include "arch/x86/instructions.h"
#include "drivers/uart.h"
#include "lib/format.h"
#include "lib/ring.h"
#include "lib/spinlock.h"
#include "lib/string.h"

#define BURST_SIZE    256
#define PRINTED_MAX   512
#define ESCAPED_BYTES 4

/* About a fifth of a second. It is in TSC ticks because output begins before there is a clock. */
#define PATIENCE BIT64(29)

/* Output has room for the longest reply, which is the whole log. */
static uint8_t output_bytes[256 * KIB];
static uint8_t input_bytes[64 * KIB];
static struct ring output = RING_OVER(output_bytes);
static struct ring input = RING_OVER(input_bytes);

static bool line_feed_due;
static bool port_is_stuck;

/* Input positions from the first gap to just after the latest. */
static uint64_t gap_start;
static uint64_t gap_end;

void terminal_write(const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		ring_put(&output, ((const uint8_t *)bytes)[i]);
}

void terminal_text(const char *text)
{
	terminal_write(text, strlen(text));
}

void terminal_line(const char *text, ...)
{
	char raw[PRINTED_MAX];
	char line[PRINTED_MAX * ESCAPED_BYTES];
	size_t length = format_own_arguments(raw, sizeof(raw), text);

	terminal_write(line, format_escaped(line, sizeof(line), raw, length));
	terminal_blank_line();
}

void terminal_blank_line(void)
{
	terminal_text("\r\n");
}

bool terminal_is_busy(void)
{
	return ring_used(&output) >= BURST_SIZE;
}

bool terminal_has_output(void)
{
	return ring_used(&output);
}

void terminal_discard_output(void)
{
	ring_clear(&output);
}

bool terminal_peek(uint8_t *byte)
{
	if (line_feed_due && ring_used(&input)) {
		line_feed_due = false;
		if (ring_at(&input, input.start) == '\n')
			terminal_skip();
	}
	*byte = ring_at(&input, input.start);
	return ring_used(&input);
}

void terminal_skip(void)
{
	ring_take(&input);
}

void terminal_skip_enter(void)
{
	line_feed_due = ring_take(&input) == '\r';
}

bool terminal_follows_gap(void)
{
	return input.start >= gap_start && input.start < gap_end;
}

bool terminal_has_key(uint8_t byte)
{
	for (uint64_t position = input.start; position < input.end; position++)
		if (ring_at(&input, position) == byte)
			return true;
	return false;
}

bool terminal_input_is_full(void)
{
	return !ring_room(&input);
}

uint64_t terminal_received(void)
{
	return input.end;
}

uint64_t terminal_consumed(void)
{
	return input.start;
}

void terminal_receive(void)
{
	uint8_t byte;

	for (unsigned count = 0; count < BURST_SIZE && ring_room(&input); count++) {
		if (uart_get(&byte)) {
			ring_put(&input, byte);
			continue;
		}

		/* What was dropped came after what the FIFO held. */
		if (uart_lost_input()) {
			gap_start = input.start < gap_end ? gap_start : input.end;
			gap_end = input.end + 1;
		}
		return;
	}
}

void terminal_send(void)
{
	unsigned room = 0;

	for (unsigned count = 0; count < BURST_SIZE && ring_used(&output); count++, room--) {
		room = room ? room : uart_room();
		if (!room)
			return;
		uart_put(ring_take(&output));
		port_is_stuck = false;
	}
}

/* A stuck port costs one wait, not one for each line. */
static bool keep_waiting(uint64_t since)
{
	spin_relax();
	port_is_stuck |= tsc_read() - since > PATIENCE;
	return !port_is_stuck;
}

void terminal_drain(void)
{
	uint64_t since = tsc_read();

	do {
		uint64_t sent = output.start;

		terminal_receive();
		terminal_send();
		if (output.start != sent)
			since = tsc_read();
	} while (ring_used(&output) && keep_waiting(since));
}

void terminal_finish(void)
{
	terminal_drain();
	for (uint64_t since = tsc_read(); !uart_is_idle() && keep_waiting(since);)
		continue;
}
