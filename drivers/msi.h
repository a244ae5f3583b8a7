/* Interrupt messages that lead to a handler, through VT-d's remapping where it is on. */
#pragma once

#include "lib/base.h"

struct msi {
	uint8_t vector; /* 0 when there is none */
	uint32_t address;
	uint32_t data;
};

/* On the boot CPU. With remapping, only that function can send it. False if no vector is left. */
MUST_CHECK bool msi_create(struct msi *msi, uint16_t function, void (*handler)(void *context),
			   void *context);

/* Harmless on a zeroed record. */
void msi_destroy(struct msi *msi);

/* Writes the message into the MSI capability at an offset, and leaves it turned off. */
void msi_program(const struct msi *msi, uint16_t function, unsigned capability);
