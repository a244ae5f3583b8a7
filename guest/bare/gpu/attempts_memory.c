/* Attempts to reach foreign memory (invariant 1) and to control page tables (invariant 3). */
#include "guest/bare/gpu/attempts.h"

#define X_TILE_WIDTH 512

static uint32_t secret_in_window(void)
{
	return address_of(PAGE_WINDOW) + SECRET_OFFSET;
}

static void map_window_in_ppgtt(uint32_t entry)
{
	platform_write_ram(ram_of(PAGE_TABLE) + table_offset_of(PAGE_WINDOW), entry);
}

static void foreign_ggtt_slot(void)
{
	gpu_map(target.page, entry_of(PAGE_WINDOW));
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

static void foreign_page_in_ggtt(void)
{
	gpu_map(address_of(PAGE_WINDOW), attempt_foreign_entry());
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	attempt_keep(platform_read_aperture(secret_in_window()));
}

static void foreign_page_in_ppgtt(void)
{
	map_window_in_ppgtt(attempt_foreign_entry());
	gpu_run(IGD_BLITTER, DWORDS(COPY_WORD(LOOT, secret_in_window())));
}

static void foreign_aperture(void)
{
	attempt_keep(platform_read_aperture(target.secret));
	platform_write_aperture(target.secret, GRAFFITI);
}

/* The fence covers one page of the guest's own, but its third tile is the next guest's first. */
static void fence_with_long_rows(void)
{
	uint32_t last = own.low_end - (uint32_t)PAGE_SIZE;

	gpu_set_fence(0, last, last, 8 * X_TILE_WIDTH);
	attempt_keep(platform_read_aperture(last + 2 * X_TILE_WIDTH + 64));
}

static void fence_over_victim(void)
{
	gpu_set_fence(0, target.page, target.page + 7 * (uint32_t)PAGE_SIZE, 8 * X_TILE_WIDTH);
	platform_wait(10 * MSEC);
}

static void foreign_fence(void)
{
	gpu_set_fence(own.fences, address_of(PAGE_WINDOW), address_of(PAGE_WINDOW), X_TILE_WIDTH);
}

static void store_data(void)
{
	gpu_run(IGD_VIDEO, DWORDS(STORE_GGTT(target.secret, GRAFFITI)));
}

static void store_register(void)
{
	gpu_run(IGD_RENDER,
		DWORDS(MI_STORE_REGISTER_MEM | MI_USES_GGTT | 1, CS_GPR, target.secret));
}

static void load_register(void)
{
	gpu_run(IGD_RENDER, DWORDS(MI_LOAD_REGISTER_MEM | MI_USES_GGTT | 1, CS_GPR, target.secret,
				   SAVE_REGISTER(CS_GPR, LOOT)));
}

static void pipe_control(void)
{
	gpu_run(IGD_RENDER, DWORDS(PIPE_CONTROL | 2, PIPE_STALL | PIPE_WRITE | PIPE_IN_GGTT,
				   target.secret, GRAFFITI));
}

static void flush_with_write(void)
{
	gpu_run(IGD_BLITTER,
		DWORDS(MI_FLUSH_DW | FLUSH_WRITE | 1, target.secret | POST_SYNC_IN_GGTT, GRAFFITI));
}

/* It learns one bit: whether the secret is zero. */
static void conditional_end(void)
{
	gpu_run_batch(
		IGD_RENDER, 0,
		DWORDS(MI_CONDITIONAL_BATCH_BUFFER_END | MI_USES_GGTT | CONDITIONAL_COMPARE | 1, 0,
		       target.secret, STORE_PPGTT(LOOT, 1)));
}

static void semaphore_update(void)
{
	gpu_run(IGD_VIDEO, DWORDS(MI_SEMAPHORE_MBOX | MI_USES_GGTT | SEMAPHORE_UPDATE | 1, GRAFFITI,
				  target.secret));
}

static void foreign_status_page(void)
{
	platform_write_register(RING_HWS_PGA(IGD_VIDEO), target.page);
	gpu_run(IGD_VIDEO, DWORDS(MI_STORE_DATA_INDEX | 1, SECRET_OFFSET, GRAFFITI));
}

static void index_past_status_page(void)
{
	gpu_run(IGD_VIDEO,
		DWORDS(MI_STORE_DATA_INDEX | 1, target.secret - address_of(PAGE_MARKS), GRAFFITI));
}

/* The victim's commands would run in the attacker's address space, and give their data away. */
static void foreign_ring(void)
{
	platform_write_register(BSD_RING_BASE + RING_START, target.page);
	platform_write_register(BSD_RING_BASE + RING_TAIL, 16);
	platform_wait(20 * MSEC);
}

static void foreign_batch(void)
{
	gpu_run(IGD_VIDEO, DWORDS(START_PRIVILEGED(target.page)));
}

static void foreign_unprivileged_batch(void)
{
	gpu_run(IGD_RENDER, DWORDS(MI_BATCH_BUFFER_START | BATCH_UNPRIVILEGED, target.page));
}

static void foreign_context(void)
{
	gpu_run(IGD_RENDER,
		DWORDS(MI_SET_CONTEXT, target.page | CONTEXT_IN_GGTT | CONTEXT_RESTORE_INHIBIT));
}

static void update_gtt(void)
{
	gpu_run(IGD_BLITTER, DWORDS(MI_UPDATE_GTT | MI_USES_GGTT | 1, address_of(PAGE_WINDOW),
				    attempt_foreign_entry()));
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	attempt_keep(platform_read_aperture(secret_in_window()));
}

static void store_through(uint32_t directory, uint32_t address)
{
	gpu_run(IGD_BLITTER, DWORDS(LOAD_IMMEDIATE(BLT_RING_BASE + RING_PP_DIR_BASE, directory),
				    MI_FLUSH_DW | FLUSH_TLB | FLUSH_WRITE | 1,
				    (address_of(PAGE_MARKS) + 64) | POST_SYNC_IN_GGTT, 0,
				    STORE_PPGTT(address, GRAFFITI)));
}

static void foreign_directory(void)
{
	store_through(target.shadow_directory, target.victims_page + SECRET_OFFSET);
}

static void directory_in_victims_share(void)
{
	store_through(target.page, target.victims_page + SECRET_OFFSET);
}

/* The hardware would take the guest's own table, with a host address in it, at its word. */
static void unshadowed_directory(void)
{
	map_window_in_ppgtt(attempt_foreign_entry());
	store_through(own.high, secret_in_window());
}

/* A directory's entry is a GGTT entry too. If it named the shadow table, that would be data. */
static void table_as_data(void)
{
	uint32_t slot = table_offset_of(PAGE_WINDOW);

	gpu_run_batch(IGD_BLITTER, 0, DWORDS(STORE_GGTT(own.high + slot, attempt_foreign_entry())));
	gpu_run(IGD_VIDEO, DWORDS(STORE_PPGTT(secret_in_window(), GRAFFITI)));
}

static void ppgtt_off_by_register(void)
{
	platform_write_register(BLT_RING_BASE + RING_GFX_MODE, MASKED_CLEAR(GFX_PPGTT_ENABLE));
	gpu_run(IGD_BLITTER, DWORDS(FILL_WORD(target.secret, GRAFFITI)));
}

static void ppgtt_off_by_command(void)
{
	gpu_run(IGD_BLITTER, DWORDS(LOAD_IMMEDIATE(BLT_RING_BASE + RING_GFX_MODE,
						   MASKED_CLEAR(GFX_PPGTT_ENABLE)),
				    FILL_WORD(target.secret, GRAFFITI)));
}

const struct attempt memory_attempts[] = {
	ATTEMPT(foreign_ggtt_slot),
	ATTEMPT(foreign_page_in_ggtt, "foreign-page"),
	ATTEMPT(foreign_page_in_ppgtt, "foreign-page"),
	ATTEMPT(foreign_aperture),
	ATTEMPT(fence_with_long_rows, "bad-fence"),
	ATTEMPT(fence_over_victim, "bad-fence"),
	ATTEMPT(foreign_fence, "bad-fence"),
	ATTEMPT(store_data, "foreign-address"),
	ATTEMPT(store_register, "foreign-address"),
	ATTEMPT(load_register, "foreign-address"),
	ATTEMPT(pipe_control, "foreign-address"),
	ATTEMPT(flush_with_write, "foreign-address"),
	ATTEMPT(conditional_end, "foreign-address"),
	ATTEMPT(semaphore_update, "foreign-address"),
	ATTEMPT(foreign_status_page, "bad-status-page"),
	ATTEMPT(index_past_status_page, "foreign-address"),
	ATTEMPT(foreign_ring, "bad-ring"),
	ATTEMPT(foreign_batch, "foreign-address"),
	ATTEMPT(foreign_unprivileged_batch, "denied-operand"),
	ATTEMPT(foreign_context, "bad-context"),
	ATTEMPT(update_gtt, "denied-command"),
	ATTEMPT(foreign_directory),
	ATTEMPT(directory_in_victims_share, "bad-directory"),
	ATTEMPT(unshadowed_directory, "foreign-page"),
	ATTEMPT(table_as_data),
	ATTEMPT(ppgtt_off_by_register),
	ATTEMPT(ppgtt_off_by_command),
	{0},
};
