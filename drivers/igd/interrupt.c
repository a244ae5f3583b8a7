#include "drivers/igd/interrupt.h"

#include "drivers/igd/engine.h"

#define GT_USER_INTERRUPTS (RENDER_USER_INTERRUPT | VIDEO_USER_INTERRUPT | BLITTER_USER_INTERRUPT)

/* In one tick, beyond the one that each request raises. */
#define SPARE_INTERRUPTS (4 * IGD_MAX_REQUESTS)

/* That may be handled after their request was retired: an identity bit holds two events. */
#define LATE_INTERRUPTS 2

/* Since the last tick. An engine's own are counted only once the total is suspect. */
static unsigned total;
static struct {
	uint32_t first_request;
	unsigned count;
	bool muted;
} sources[IGD_ENGINES];

static void set_up_bank(uint32_t bank, uint32_t wanted)
{
	igd_write(bank + INTERRUPT_MASK, ~wanted);
	igd_write(bank + INTERRUPT_ENABLE, wanted);

	/* Each identity bit can hold two events. */
	igd_write(bank + INTERRUPT_IDENTITY, UINT32_MAX);
	igd_write(bank + INTERRUPT_IDENTITY, UINT32_MAX);
}

void igd_interrupts_enable(void)
{
	set_up_bank(DISPLAY_INTERRUPTS, 0);
	set_up_bank(GT_INTERRUPTS, GT_USER_INTERRUPTS);
	set_up_bank(PM_INTERRUPTS, ENHANCE_USER_INTERRUPT);
	igd_write(DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, MASTER_ENABLE);
	igd_interrupts_tick();
}

static uint32_t recent_requests(enum igd_engine_id id)
{
	return igd_engine_next_request(id) - sources[id].first_request;
}

static unsigned allowance(enum igd_engine_id id)
{
	return SPARE_INTERRUPTS + recent_requests(id);
}

static bool is_storm(void)
{
	unsigned expected = SPARE_INTERRUPTS;

	for (enum igd_engine_id id = 0; total > expected && id < IGD_ENGINES; id++)
		expected += recent_requests(id);
	return total > expected;
}

/* An engine that has finished is spared: only its next request, perhaps another's, would suffer. */
static void mute_storming_engines(void)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct igd_engine_wiring *wiring = &igd_engine_wiring[id];

		if ((igd_read(wiring->interrupt_bank + INTERRUPT_IDENTITY) &
		     wiring->user_interrupt) &&
		    ++sources[id].count > allowance(id) &&
		    !igd_engine_is_done(id, igd_engine_next_request(id) - 1)) {
			igd_write(wiring->base + RING_IMR, UINT32_MAX);
			sources[id].muted = true;
		}
	}
}

/*
 * Status pages tell what has completed, so as a rule no register is read. Turning the master bit on
 * again sends a new message if anything arrived meanwhile.
 */
void igd_interrupts_acknowledge(void)
{
	total++;
	if (unlikely(is_storm()))
		mute_storming_engines();
	igd_write(DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, 0);
	igd_write(GT_INTERRUPTS + INTERRUPT_IDENTITY, GT_USER_INTERRUPTS);
	igd_write(PM_INTERRUPTS + INTERRUPT_IDENTITY, ENHANCE_USER_INTERRUPT);
	igd_write(DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, MASTER_ENABLE);
}

bool igd_interrupts_unmute(enum igd_engine_id id)
{
	if (likely(!sources[id].muted))
		return false;
	sources[id].muted = false;
	igd_write(igd_engine_base(id) + RING_IMR, ~igd_engine_wiring[id].user_interrupt);
	return true;
}

/* Forgiving them all would let two guests flood the CPU by taking turns. */
void igd_interrupts_hand_over(enum igd_engine_id id)
{
	sources[id].count = MIN(sources[id].count, allowance(id) - LATE_INTERRUPTS);
}

void igd_interrupts_tick(void)
{
	total = 0;
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		sources[id].first_request = igd_engine_next_request(id);
		sources[id].count = 0;
	}
}
