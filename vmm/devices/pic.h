/*
 * The PC's two cascaded 8259A interrupt controllers, with the chipset's edge/level control
 * registers. This is only their state and logic: isa.c connects them and locks them.
 */
#pragma once

#include "lib/base.h"

#define PIC_IRQS 16
#define PIC_NONE PIC_IRQS

enum pic_chip_name {
	PIC_MASTER,
	PIC_SLAVE,
	PIC_CHIPS
};

enum pic_register {
	PIC_COMMAND,
	PIC_DATA,
	PIC_ELCR
};

struct pic_chip {
	/* One bit for each input. */
	uint8_t lines;
	uint8_t edges; /* rising edges that have not been acknowledged */
	uint8_t isr;   /* in service */
	uint8_t imr;   /* masked */
	uint8_t elcr;  /* level-triggered */

	uint8_t vector_base;
	uint8_t first_priority; /* the input that comes before all others */
	uint8_t awaited_icws;	/* bit N is set until initialization word N has come */
	bool auto_eoi;
	bool rotates_on_auto_eoi;
	bool special_mask;
	bool reads_isr;
	bool polls;
};

struct pic {
	struct pic_chip chips[PIC_CHIPS];
};

/* Every input starts masked. */
void pic_reset(struct pic *pic);

uint8_t pic_read(struct pic *pic, enum pic_chip_name name, enum pic_register index);
void pic_write(struct pic *pic, enum pic_chip_name name, enum pic_register index, uint8_t value);
void pic_set_line(struct pic *pic, unsigned irq, bool asserted);

/* The IRQ that the CPU would take next, or PIC_NONE; its vector; and the CPU taking it. */
unsigned pic_next_irq(const struct pic *pic);
uint8_t pic_vector(const struct pic *pic, unsigned irq);
void pic_acknowledge(struct pic *pic, unsigned irq);
