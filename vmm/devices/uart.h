/* A guest's 16550A. Bytes cross at once, whatever the baud rate. */
#pragma once

#include "drivers/uart_registers.h"
#include "lib/ring.h"
#include "vmm/devices/ioapic.h"

/* Guarded by the VM's device lock. */
struct vuart {
	struct vm *vm;
	struct bus_region region;
	struct irq_line irq;

	uint8_t divisor[2];
	uint8_t stored[UART_REGISTERS]; /* for the registers that read back what was written */
	uint8_t signal_changes;
	bool fifos_on;
	bool overrun;
	bool empty_unreported;
	bool uses_interrupts;

	struct ring looped;
	uint8_t looped_bytes[UART_FIFO_SIZE];
};

/* Adds the port to the VM's bus and plugs it into vm->serial. */
void vuart_init(struct vuart *uart, struct vm *vm, uint16_t port, struct irq_line irq);

/* Must be called before the record is freed. Harmless on a zeroed one. */
void vuart_destroy(struct vuart *uart);
