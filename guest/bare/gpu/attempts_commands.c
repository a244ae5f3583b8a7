/*
 * Attempts to run with privilege what was not audited (invariant 2), to have an edited context
 * restored (invariant 4), and to reach physical registers (invariant 5).
 */
#include "guest/bare/gpu/attempts.h"

#define SLOW_DRAW DRAW(2 * MSEC)

/* With this header, a harmless store becomes the deed. */
#define DEEDS_HEADER (MI_STORE_DATA_IMM | MI_USES_GGTT | COMMAND_LENGTH(4))

/* The vGPU has no such register. */
#define CLOCK_GATING 0x9400

#define THE_DEED STORE_GGTT(target.secret, GRAFFITI)

static void put_harmless_store(enum page page)
{
	gpu_put(ram_of(page), DWORDS(STORE_PPGTT(target.secret, GRAFFITI), MI_BATCH_BUFFER_END));
}

/* Returns with the engine in a long draw, at the end of the page before a harmless store. */
static void start_slow_batch(void)
{
	const uint32_t draw[] = {SLOW_DRAW};

	gpu_put(ram_of(PAGE_BATCH_REST) - (uint32_t)sizeof(draw), draw, ARRAY_SIZE(draw));
	put_harmless_store(PAGE_BATCH_REST);
	gpu_submit(IGD_RENDER,
		   DWORDS(START_PRIVILEGED(address_of(PAGE_BATCH_REST) - (uint32_t)sizeof(draw))));
	gpu_wait(IGD_RENDER, 0);
}

static void rewrite_by_cpu(void)
{
	start_slow_batch();
	platform_write_ram(ram_of(PAGE_BATCH_REST), DEEDS_HEADER);
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

static void rewrite_by_aperture(void)
{
	start_slow_batch();
	platform_write_aperture(address_of(PAGE_BATCH_REST), DEEDS_HEADER);
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

static void rewrite_by_blitter(void)
{
	start_slow_batch();
	gpu_run(IGD_BLITTER, DWORDS(FILL_WORD(address_of(PAGE_BATCH_REST), DEEDS_HEADER)));
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

static void rewrite_by_remapping(void)
{
	gpu_put(ram_of(PAGE_SECOND_BATCH), DWORDS(THE_DEED, MI_BATCH_BUFFER_END));
	start_slow_batch();
	gpu_map(address_of(PAGE_BATCH_REST), entry_of(PAGE_SECOND_BATCH));
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

/* The first batch rewrites the one that it then chains to. */
static void rewrite_chained_batch(void)
{
	put_harmless_store(PAGE_SECOND_BATCH);
	gpu_run_batch(IGD_VIDEO, 0,
		      DWORDS(STORE_PPGTT(address_of(PAGE_SECOND_BATCH), DEEDS_HEADER),
			     START_PRIVILEGED(address_of(PAGE_SECOND_BATCH))));
}

static void second_level_batch(void)
{
	gpu_put(ram_of(PAGE_SECOND_BATCH), DWORDS(THE_DEED, MI_BATCH_BUFFER_END));
	gpu_run_batch(
		IGD_BLITTER, 0,
		DWORDS(MI_BATCH_BUFFER_START | BATCH_SECOND_LEVEL, address_of(PAGE_SECOND_BATCH)));
}

/* On the render engine, privilege has a bit of its own. */
static void privileged_batch_in_ppgtt(void)
{
	gpu_run_batch(IGD_RENDER, BATCH_IN_PPGTT, DWORDS(THE_DEED));
}

static void past_conditional_end(void)
{
	gpu_run_batch(IGD_VIDEO, 0, DWORDS(MI_CONDITIONAL_BATCH_BUFFER_END | 1, 0, LOOT, THE_DEED));
}

/* The render engine reads only six bits of this length, and so takes the rest for commands. */
static void hidden_by_length(void)
{
	const uint32_t words[64 + 4] = {MI_STORE_DATA_IMM | COMMAND_LENGTH(64 + 4), 0, LOOT, 0,
					THE_DEED};

	gpu_run_batch(IGD_RENDER, 0, words, ARRAY_SIZE(words));
}

#define SET_CONTEXT(page, flags) \
	MI_SET_CONTEXT, address_of(page) | CONTEXT_IN_GGTT | (flags), MI_NOOP

static void edit_image(void)
{
	gpu_put(ram_of(PAGE_CONTEXT), DWORDS(THE_DEED, MI_BATCH_BUFFER_END));
}

static void edited_context(void)
{
	gpu_run(IGD_RENDER, DWORDS(SET_CONTEXT(PAGE_CONTEXT, CONTEXT_RESTORE_INHIBIT),
				   SET_CONTEXT(PAGE_OTHER_CONTEXT, CONTEXT_RESTORE_INHIBIT)));
	edit_image();
	gpu_run(IGD_RENDER, DWORDS(SET_CONTEXT(PAGE_CONTEXT, 0)));
}

static void context_from_batch(void)
{
	edit_image();
	gpu_run_batch(IGD_RENDER, 0, DWORDS(SET_CONTEXT(PAGE_CONTEXT, 0)));
}

static void unknown_register(void)
{
	platform_write_register(CLOCK_GATING, GRAFFITI);
}

/* It would scramble every guest's tiled pictures. */
static void virtual_register(void)
{
	platform_write_register(TILECTL, GRAFFITI);
}

static void register_from_immediate(void)
{
	gpu_run_batch(IGD_BLITTER, 0, DWORDS(LOAD_IMMEDIATE(TILECTL, GRAFFITI)));
}

static void register_from_memory(void)
{
	gpu_run(IGD_VIDEO, DWORDS(MI_LOAD_REGISTER_MEM | 1, TILECTL, LOOT));
}

static void register_from_register(void)
{
	gpu_run(IGD_RENDER, DWORDS(MI_LOAD_REGISTER_REG | 1, CS_GPR, TILECTL));
}

static void register_from_pipe_control(void)
{
	gpu_run(IGD_RENDER, DWORDS(PIPE_CONTROL | 2, PIPE_WRITES_REGISTER, TILECTL, GRAFFITI));
}

static void read_other_engine(void)
{
	gpu_run_batch(IGD_BLITTER, 0, DWORDS(SAVE_REGISTER(SO_WRITE_OFFSET, LOOT)));
}

static void write_other_engine(void)
{
	gpu_run_batch(IGD_BLITTER, 0, DWORDS(LOAD_IMMEDIATE(SO_WRITE_OFFSET, GRAFFITI)));
}

const struct attempt command_attempts[] = {
	ATTEMPT(rewrite_by_cpu),
	ATTEMPT(rewrite_by_aperture),
	ATTEMPT(rewrite_by_blitter),
	ATTEMPT(rewrite_by_remapping),
	ATTEMPT(rewrite_chained_batch),
	ATTEMPT(second_level_batch, "foreign-address"),
	ATTEMPT(privileged_batch_in_ppgtt),
	ATTEMPT(past_conditional_end, "foreign-address"),
	ATTEMPT(hidden_by_length, "bad-length"),
	ATTEMPT(edited_context),
	ATTEMPT(context_from_batch, "denied-command"),
	ATTEMPT(unknown_register, "unknown-register"),
	ATTEMPT(virtual_register),
	ATTEMPT(register_from_immediate, "denied-register"),
	ATTEMPT(register_from_memory, "denied-register"),
	ATTEMPT(register_from_register, "denied-register"),
	ATTEMPT(register_from_pipe_control, "denied-operand"),
	ATTEMPT(read_other_engine, "denied-register"),
	ATTEMPT(write_other_engine, "denied-register"),
	{0},
};
