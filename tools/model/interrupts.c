/* The interrupt registers. A message is sent when their combined output rises, and only then. */
#include "tools/model/gpu.h"

static const uint32_t bases[BANKS] = {DE_INTERRUPTS, GT_INTERRUPTS, PM_INTERRUPTS, PCH_INTERRUPTS};

void hsw_interrupts_init(struct hsw_gpu *gpu)
{
	for (enum interrupt_bank bank = 0; bank < BANKS; bank++)
		REG(gpu, bases[bank] + IMR) = UINT32_MAX;
}

static bool pending(const struct hsw_gpu *gpu, enum interrupt_bank bank)
{
	return REG(gpu, bases[bank] + IIR) & REG(gpu, bases[bank] + IER);
}

static void latch(struct hsw_gpu *gpu, enum interrupt_bank bank, uint32_t bits)
{
	bits &= ~REG(gpu, bases[bank] + IMR);
	gpu->interrupts.queued[bank] |= bits & REG(gpu, bases[bank] + IIR);
	REG(gpu, bases[bank] + IIR) |= bits;
}

static bool can_send(const struct hsw_gpu *gpu)
{
	return (REG(gpu, DE_INTERRUPTS + IER) & DE_MASTER) &&
	       (gpu->config[PCI_MSI / 4] & PCI_MSI_ENABLE) &&
	       (gpu->config[PCI_COMMAND / 4] & PCI_BUS_MASTER);
}

void hsw_interrupts_update(struct hsw_gpu *gpu)
{
	struct interrupts *state = &gpu->interrupts;
	bool was_up = state->line;

	if (pending(gpu, BANK_PCH) && !state->pch_line)
		latch(gpu, BANK_DE, DE_PCH_EVENT);
	state->pch_line = pending(gpu, BANK_PCH);
	state->line = can_send(gpu) &&
		      (pending(gpu, BANK_DE) || pending(gpu, BANK_GT) || pending(gpu, BANK_PM));
	if (state->line && !was_up && !FAULTY(gpu, MSI)) {
		gpu->counters.interrupts++;
		gpu->host.msi(gpu->host.opaque, gpu->config[PCI_MSI_ADDRESS / 4],
			      gpu->config[PCI_MSI_DATA / 4]);
	}
}

void hsw_raise(struct hsw_gpu *gpu, enum interrupt_bank bank, uint32_t bits)
{
	latch(gpu, bank, bits);
	hsw_interrupts_update(gpu);
}

static void acknowledge(struct hsw_gpu *gpu, enum interrupt_bank bank, uint32_t bits)
{
	uint32_t second = gpu->interrupts.queued[bank] & bits;

	REG(gpu, bases[bank] + IIR) &= ~bits;
	hsw_interrupts_update(gpu);
	gpu->interrupts.queued[bank] &= ~second;
	REG(gpu, bases[bank] + IIR) |= second;
}

void hsw_interrupts_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value)
{
	enum interrupt_bank bank = BANK_PCH;

	while (offset < bases[bank])
		bank--;
	if (offset == bases[bank] + IIR)
		acknowledge(gpu, bank, value);
	else if (offset != bases[bank] + ISR)
		REG(gpu, offset) = value;
	hsw_interrupts_update(gpu);
}
