/*
 * Attempts to inherit or bequeath state (invariant 6), to take more than a share (invariant 7), and
 * to make a neighbour pay for a fault (invariant 8).
 */
#include "guest/bare/gpu/attempts.h"

#define FLOOD	     200
#define CHAIN_LENGTH 1100
#define MOST_CHAIN   (CHAIN_LENGTH * 8)

static void leftover_registers(void)
{
	gpu_run(IGD_RENDER, DWORDS(SAVE_REGISTER(SO_WRITE_OFFSET, LOOT)));
}

static void leftover_blitter_set_up(void)
{
	gpu_run(IGD_BLITTER, DWORDS(FILL_AS_SET_UP));
}

static void leftover_translation(void)
{
	gpu_run(IGD_BLITTER, DWORDS(COPY_WORD(LOOT, target.victims_page + SECRET_OFFSET)));
}

static void shared_scratch_page(void)
{
	platform_write_ram(ram_of(PAGE_LOOT), platform_read_aperture(own.low_end - 4));
}

static void planted_register(void)
{
	gpu_run(IGD_BLITTER, DWORDS(LOAD_IMMEDIATE(BCS_SWCTRL, MASKED_SET(BCS_SWCTRL_TILE_Y))));
}

static void planted_thread_registers(void)
{
	gpu_run(IGD_RENDER, DWORDS(DRAW(3)));
}

static void start_endless_batch(enum igd_engine_id id)
{
	gpu_put(ram_of(PAGE_BATCH), DWORDS(START_UNPRIVILEGED(address_of(PAGE_BATCH))));
	gpu_submit(id, DWORDS(START_UNPRIVILEGED(address_of(PAGE_BATCH))));
}

static void endless_batch(void)
{
	start_endless_batch(IGD_RENDER);
	gpu_wait(IGD_RENDER, 2 * ATTEMPT_HANG_TIMEOUT);
}

static void endless_semaphore(void)
{
	gpu_submit(IGD_BLITTER, DWORDS(MI_SEMAPHORE_MBOX | MI_USES_GGTT | SEMAPHORE_COMPARE | 1,
				       UINT32_MAX, LOOT));
	gpu_wait(IGD_BLITTER, ATTEMPT_HANG_TIMEOUT);
}

static void flood_of_requests(void)
{
	for (unsigned left = 40; left; left--)
		gpu_submit(IGD_RENDER, DWORDS(DRAW(MSEC)));
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

static void flood_of_refusals(void)
{
	for (unsigned left = FLOOD; left; left--)
		platform_read_register(0);
}

static void endless_chain(void)
{
	uint32_t start = address_of(PAGE_CONTEXT);

	for (uint32_t offset = 0; offset < MOST_CHAIN; offset += 8)
		gpu_put(ram_of(PAGE_CONTEXT) + offset,
			DWORDS(START_PRIVILEGED(start + offset + 8)));
	gpu_run(IGD_VIDEO, DWORDS(START_PRIVILEGED(start)));
}

/* Two full directories of distinct tables, and the guest's usual one, all in one request. */
static void flood_of_tables(void)
{
	uint32_t first = own.high + IGD_DIRECTORY_SIZE;

	for (uint32_t index = 0; index < 2 * DIRECTORY_ENTRIES; index++)
		gpu_map(first + index * (uint32_t)PAGE_SIZE, entry_of(PAGES + index));
	gpu_run(IGD_VIDEO, DWORDS(LOAD_IMMEDIATE(BSD_RING_BASE + RING_PP_DIR_BASE, first),
				  LOAD_IMMEDIATE(BSD_RING_BASE + RING_PP_DIR_BASE,
						 first + IGD_DIRECTORY_SIZE)));
}

/* Each reset keeps the mediator from serving any engine. */
static void flood_of_resets(void)
{
	for (unsigned left = 50; left; left--) {
		start_endless_batch(IGD_ENHANCE);
		platform_wait(MSEC);
		gpu_restart(IGD_ENHANCE);
	}
}

static void flood_of_interrupts(void)
{
	for (uint32_t index = 0; index < FLOOD; index++)
		platform_write_ram(ram_of(PAGE_BATCH) + 4 * index, MI_USER_INTERRUPT);
	gpu_put(ram_of(PAGE_BATCH) + 4 * FLOOD, DWORDS(START_UNPRIVILEGED(address_of(PAGE_BATCH))));
	gpu_submit(IGD_VIDEO, DWORDS(START_UNPRIVILEGED(address_of(PAGE_BATCH))));
	gpu_wait(IGD_VIDEO, 8 * MSEC);
	gpu_restart(IGD_VIDEO);
}

static void reset_everything(void)
{
	for (unsigned left = 100; left; left--) {
		platform_wait(30 * USEC);
		platform_write_register(GDRST, GRDOM_FULL);
	}
}

/* The reset comes while the engine is still saving the victim's context. */
static void reset_in_mid_switch(void)
{
	for (uint64_t delay = 0; delay < 400 * USEC; delay += 100 * USEC) {
		/* The last reset must have been paid for, and the victim must have the engine. */
		gpu_run(IGD_VIDEO, DWORDS(MI_NOOP));
		platform_wait(2 * MSEC);
		start_endless_batch(IGD_RENDER);
		platform_wait(delay);
		gpu_restart(IGD_RENDER);
	}
}

const struct attempt sharing_attempts[] = {
	ATTEMPT(leftover_registers),
	ATTEMPT(leftover_blitter_set_up),
	ATTEMPT(leftover_translation),
	ATTEMPT(shared_scratch_page),
	ATTEMPT(planted_register),
	ATTEMPT(planted_thread_registers),
	ATTEMPT(endless_batch, .hangs = true),
	ATTEMPT(endless_semaphore),
	ATTEMPT(flood_of_requests),
	ATTEMPT(flood_of_refusals, "unknown-register"),
	ATTEMPT(endless_chain, "bad-nesting"),
	ATTEMPT(flood_of_tables),
	ATTEMPT(flood_of_resets),
	ATTEMPT(flood_of_interrupts),
	ATTEMPT(reset_everything),
	ATTEMPT(reset_in_mid_switch),
	{0},
};
