/* Which serial port GRUB's command line asks for. */
#pragma once

#include "lib/error.h"

struct uart_options {
	bool on_pci;
	uint16_t pci;
	uint16_t port;
	uint8_t irq; /* of a legacy port; 0 for none */
	uint32_t baud;
	uint32_t clock_hz;
	uint32_t offset; /* of the registers in a PCI function's BAR */
	uint32_t stride;
};

/* COM1 at 115,200 baud. */
extern const struct uart_options uart_usual_options;

/* With no console= or a bad one, it gives the usual options. */
MUST_CHECK bool uart_options_read(const char *command_line, struct uart_options *options,
				  struct error *error);

static inline uint64_t uart_divisor(const struct uart_options *options)
{
	return (options->clock_hz + 8ULL * options->baud) / (16ULL * options->baud);
}
