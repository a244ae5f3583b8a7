#include "vmm/console/console.h"

#include "arch/x86/instructions.h"
#include "drivers/uart.h"
#include "lib/log.h"
#include "lib/spinlock.h"

#define PATIENCE_TICKS (1ULL << 29)

static uint64_t log_cursor;

static void write_text(const char *text)
{
	for (; *text; text++) {
		uint64_t start = tsc_read();

		while (!uart_room() && tsc_read() - start < PATIENCE_TICKS)
			spin_relax();
		uart_put((uint8_t)*text);
	}
}

void console_init(const char *command_line)
{
	struct uart_options options;
	struct error error;
	bool understood = uart_options_read(command_line, &options, &error);

	uart_init(&options);
	if (!understood)
		log_line("%s", error.text);
}

void console_log_changed(void)
{
	char line[LOG_LINE_MAX];

	while (log_read(&log_cursor, line)) {
		write_text(line);
		write_text("\r\n");
	}
}

void console_connect(void)
{
	uart_connect(NULL);
}

void console_start(void)
{
	write_text("mullion> ");
}

void console_flush(void)
{
	console_log_changed();
}
