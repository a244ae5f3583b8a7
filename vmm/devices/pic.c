#include "vmm/devices/pic.h"

#define INPUTS	      8
#define NO_INPUT      INPUTS
#define CASCADE_INPUT 2

#define ICW1		BIT(4)
#define ICW1_NEEDS_ICW4 BIT(0)
#define ICW1_SINGLE	BIT(1)
#define ICW2_VECTOR	0xf8U
#define ICW4_AUTO_EOI	BIT(1)

#define OCW2_EOI      BIT(5)
#define OCW2_SPECIFIC BIT(6)
#define OCW2_ROTATE   BIT(7)

#define OCW3		       BIT(3)
#define OCW3_ISR	       BIT(0)
#define OCW3_SETS_READ	       BIT(1)
#define OCW3_POLL	       BIT(2)
#define OCW3_SPECIAL_MASK      BIT(5)
#define OCW3_SETS_SPECIAL_MASK BIT(6)

#define POLL_FOUND BIT(7)

/* The timer, the keyboard, the cascade, the clock and the FPU are always edge-triggered. */
static const uint8_t elcr_writable[PIC_CHIPS] = {[PIC_MASTER] = 0xf8, [PIC_SLAVE] = 0xde};

void pic_reset(struct pic *pic)
{
	*pic = (struct pic){.chips = {{.imr = UINT8_MAX}, {.imr = UINT8_MAX}}};
}

/* The input with the highest priority in a set, or NO_INPUT. */
static unsigned first_of(const struct pic_chip *chip, unsigned set)
{
	for (unsigned rank = 0; rank < INPUTS; rank++) {
		unsigned input = (chip->first_priority + rank) % INPUTS;

		if (set & BIT(input))
			return input;
	}
	return NO_INPUT;
}

/* In special mask mode, an input that is masked holds no other back. */
static unsigned in_service(const struct pic_chip *chip)
{
	return chip->special_mask ? chip->isr & ~chip->imr : chip->isr;
}

static unsigned own_requests(const struct pic_chip *chip)
{
	return (chip->edges & ~chip->elcr) | (chip->lines & chip->elcr);
}

static unsigned choose(const struct pic_chip *chip, unsigned requests)
{
	unsigned input = first_of(chip, (requests & ~chip->imr) | in_service(chip));

	return in_service(chip) & BIT(input) ? NO_INPUT : input;
}

static unsigned irr(const struct pic *pic, enum pic_chip_name name)
{
	const struct pic_chip *slave = &pic->chips[PIC_SLAVE];
	bool cascades = name == PIC_MASTER && choose(slave, own_requests(slave)) != NO_INPUT;

	return own_requests(&pic->chips[name]) | (cascades ? BIT(CASCADE_INPUT) : 0);
}

static unsigned next_input(const struct pic *pic, enum pic_chip_name name)
{
	return choose(&pic->chips[name], irr(pic, name));
}

unsigned pic_next_irq(const struct pic *pic)
{
	unsigned input = next_input(pic, PIC_MASTER);

	if (input == CASCADE_INPUT)
		return INPUTS + next_input(pic, PIC_SLAVE);
	return input == NO_INPUT ? PIC_NONE : input;
}

uint8_t pic_vector(const struct pic *pic, unsigned irq)
{
	return (uint8_t)(pic->chips[irq / INPUTS].vector_base + irq % INPUTS);
}

static void make_last(struct pic_chip *chip, unsigned input)
{
	chip->first_priority = (input + 1) % INPUTS;
}

static void accept(struct pic_chip *chip, unsigned input)
{
	chip->edges &= (uint8_t)~BIT(input);
	if (!chip->auto_eoi)
		chip->isr |= (uint8_t)BIT(input);
	else if (chip->rotates_on_auto_eoi)
		make_last(chip, input);
}

void pic_acknowledge(struct pic *pic, unsigned irq)
{
	if (irq >= INPUTS)
		accept(&pic->chips[PIC_SLAVE], irq - INPUTS);
	accept(&pic->chips[PIC_MASTER], irq >= INPUTS ? CASCADE_INPUT : irq);
}

void pic_set_line(struct pic *pic, unsigned irq, bool asserted)
{
	struct pic_chip *chip = &pic->chips[irq / INPUTS];
	uint8_t bit = (uint8_t)BIT(irq % INPUTS);

	if (irq == CASCADE_INPUT)
		return;
	if (asserted)
		chip->edges |= bit & (uint8_t)~chip->lines;
	chip->lines = asserted ? chip->lines | bit : chip->lines & (uint8_t)~bit;
}

/* The read that follows a poll command acknowledges an interrupt in the CPU's place. */
static uint8_t poll(struct pic *pic, enum pic_chip_name name)
{
	unsigned input = next_input(pic, name);

	pic->chips[name].polls = false;
	if (input == NO_INPUT)
		return 0;
	accept(&pic->chips[name], input);
	return (uint8_t)(POLL_FOUND | input);
}

uint8_t pic_read(struct pic *pic, enum pic_chip_name name, enum pic_register index)
{
	const struct pic_chip *chip = &pic->chips[name];

	if (index == PIC_ELCR)
		return chip->elcr;
	if (chip->polls)
		return poll(pic, name);
	if (index == PIC_DATA)
		return chip->imr;
	return chip->reads_isr ? chip->isr : (uint8_t)irr(pic, name);
}

static void write_icw1(struct pic_chip *chip, uint8_t value)
{
	*chip = (struct pic_chip){
		.lines = chip->lines,
		.elcr = chip->elcr,
		.awaited_icws = BIT(2) | (value & ICW1_SINGLE ? 0 : BIT(3)) |
				(value & ICW1_NEEDS_ICW4 ? BIT(4) : 0),
	};
}

/* ICW3 says how the chips are cascaded, which the board has already decided. */
static void write_next_icw(struct pic_chip *chip, uint8_t value)
{
	unsigned number = (unsigned)__builtin_ctz(chip->awaited_icws);

	chip->awaited_icws &= (uint8_t)~BIT(number);
	if (number == 2)
		chip->vector_base = value & ICW2_VECTOR;
	else if (number == 4)
		chip->auto_eoi = value & ICW4_AUTO_EOI;
}

static void write_ocw2(struct pic_chip *chip, uint8_t value)
{
	unsigned input = value & OCW2_SPECIFIC ? value % INPUTS : first_of(chip, in_service(chip));

	if (!(value & (OCW2_EOI | OCW2_SPECIFIC))) {
		chip->rotates_on_auto_eoi = value & OCW2_ROTATE;
		return;
	}
	if (input == NO_INPUT)
		return;
	if (value & OCW2_EOI)
		chip->isr &= (uint8_t)~BIT(input);
	if (value & OCW2_ROTATE)
		make_last(chip, input);
}

static void write_ocw3(struct pic_chip *chip, uint8_t value)
{
	chip->polls = value & OCW3_POLL;
	if (value & OCW3_SETS_READ)
		chip->reads_isr = value & OCW3_ISR;
	if (value & OCW3_SETS_SPECIAL_MASK)
		chip->special_mask = value & OCW3_SPECIAL_MASK;
}

void pic_write(struct pic *pic, enum pic_chip_name name, enum pic_register index, uint8_t value)
{
	struct pic_chip *chip = &pic->chips[name];

	if (index == PIC_ELCR)
		chip->elcr = value & elcr_writable[name];
	else if (index == PIC_DATA && chip->awaited_icws)
		write_next_icw(chip, value);
	else if (index == PIC_DATA)
		chip->imr = value;
	else if (value & ICW1)
		write_icw1(chip, value);
	else if (value & OCW3)
		write_ocw3(chip, value);
	else
		write_ocw2(chip, value);
}
