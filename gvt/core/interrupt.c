#include "gvt/core/interrupt.h"

#include "drivers/igd/engine.h"

#define BANK(offset) ((offset) / sizeof(uint32_t))

static uint32_t asserted(const uint32_t *bank)
{
	return bank[BANK(INTERRUPT_IDENTITY)] & bank[BANK(INTERRUPT_ENABLE)];
}

/* A driver turns the master bit off while it works, so turning it on may be a new edge. */
static void update(struct vgpu *vgpu)
{
	uint32_t *display = vreg(vgpu, DISPLAY_INTERRUPTS);
	const uint32_t *gt = display + BANK(GT_INTERRUPTS - DISPLAY_INTERRUPTS);
	const uint32_t *pm = display + BANK(PM_INTERRUPTS - DISPLAY_INTERRUPTS);

	if (asserted(vreg(vgpu, SOUTH_INTERRUPTS)))
		display[BANK(INTERRUPT_IDENTITY)] |=
			DISPLAY_FROM_SOUTH & ~display[BANK(INTERRUPT_MASK)];

	bool pending = (display[BANK(INTERRUPT_ENABLE)] & MASTER_ENABLE) &&
		       (asserted(display) || asserted(gt) || asserted(pm));

	if (pending == vgpu->interrupting)
		return;
	vgpu->interrupting = pending;
	vgpu->stats.interrupts += pending;
	vgpu->hypervisor->interrupt(vgpu->vm, pending);
}

void interrupt_raise(struct vgpu *vgpu, uint32_t bank, uint32_t events)
{
	events &= ~*vreg(vgpu, bank + INTERRUPT_MASK);
	if (!events)
		return;
	*vreg(vgpu, bank + INTERRUPT_IDENTITY) |= events;
	update(vgpu);
}

void interrupt_raise_user(struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct igd_engine_wiring *wiring = &igd_engine_wiring[id];

	if (!(*vreg(vgpu, wiring->base + RING_IMR) & wiring->user_interrupt))
		interrupt_raise(vgpu, wiring->interrupt_bank, wiring->user_interrupt);
}

void interrupt_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset UNUSED)
{
	update(vgpu);
}
