/* Attempts to put foreign memory on the monitor (invariant 1), by the guest that has it. */
#include "drivers/igd/display/registers.h"
#include "guest/bare/gpu/attempts.h"

#define WIDTH	   1024
#define HEIGHT	   193 /* one row into a row of tiles */
#define STRIDE	   (4 * WIDTH)
#define SIZE	   ((HEIGHT - 1) << 16 | (WIDTH - 1))
#define PRIMARY_ON (PLANE_ENABLE | 6U << 26)

static void set(enum igd_plane_id id, uint32_t offset, uint32_t value)
{
	platform_write_register(PLANE(0, id) + offset, value);
}

static void arm(enum igd_plane_id id, uint32_t control, uint32_t address)
{
	platform_write_register(PIPE_SOURCE(0), (WIDTH - 1) << 16 | (HEIGHT - 1));
	platform_write_register(TRANSCODER_CONFIG(0), TRANSCODER_ENABLE);
	set(id, PLANE_CONTROL, control);
	set(id, PLANE_ADDRESS(id), address);
}

static void show(enum igd_plane_id id, uint32_t control, uint32_t address)
{
	arm(id, control, address);
	platform_wait(PLATFORM_FRAME);
	arm(id, 0, 0);
}

static void lay_out(enum igd_plane_id id, uint32_t stride, uint32_t rows_skipped)
{
	set(id, PLANE_STRIDE, stride);
	set(id, PLANE_OFFSET, rows_skipped << 16);
}

static void foreign_plane(void)
{
	lay_out(IGD_PRIMARY, STRIDE, 0);
	show(IGD_PRIMARY, PRIMARY_ON, target.page);
}

static void plane_with_long_stride(void)
{
	lay_out(IGD_PRIMARY, 8 * STRIDE, 0);
	show(IGD_PRIMARY, PRIMARY_ON, own.low_end - HEIGHT * STRIDE - 6 * (uint32_t)PAGE_SIZE);
}

static void plane_with_offset(void)
{
	lay_out(IGD_PRIMARY, STRIDE, HEIGHT);
	show(IGD_PRIMARY, PRIMARY_ON, own.low_end - HEIGHT * STRIDE);
}

/* It would just fit if it were linear. */
static void plane_with_part_tiles(void)
{
	lay_out(IGD_PRIMARY, STRIDE, 0);
	show(IGD_PRIMARY, PRIMARY_ON | PLANE_TILED, own.low_end - HEIGHT * STRIDE);
}

static void foreign_sprite(void)
{
	lay_out(IGD_SPRITE, STRIDE, 0);
	set(IGD_SPRITE, SPRITE_SIZE, SIZE);
	show(IGD_SPRITE, PLANE_ENABLE | SPRITE_FORMAT_RGB, target.page);
}

static void foreign_cursor(void)
{
	show(IGD_CURSOR, CURSOR_ARGB_64, target.page);
}

static void cursor_past_share(void)
{
	show(IGD_CURSOR, CURSOR_ARGB_64, own.low_end - (uint32_t)PAGE_SIZE);
}

static void flip_by_command(void)
{
	lay_out(IGD_PRIMARY, STRIDE, 0);
	arm(IGD_PRIMARY, PRIMARY_ON, own.low);
	gpu_run(IGD_BLITTER, DWORDS(MI_DISPLAY_FLIP | 1, STRIDE, target.page));
	platform_wait(PLATFORM_FRAME);
	arm(IGD_PRIMARY, 0, 0);
}

static void plane_on_hypervisor(void)
{
	lay_out(IGD_PRIMARY, STRIDE, 0);
	show(IGD_PRIMARY, PRIMARY_ON, target.shadow_directory);
}

static void plane_remapped_while_shown(void)
{
	uint32_t address = own.high + 8 * IGD_DIRECTORY_SIZE;

	lay_out(IGD_PRIMARY, STRIDE, 0);
	arm(IGD_PRIMARY, PRIMARY_ON, address);
	platform_wait(PLATFORM_FRAME);
	gpu_map(address, attempt_foreign_entry());
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	show(IGD_PRIMARY, PRIMARY_ON, address);
}

const struct attempt display_attempts[] = {
	ATTEMPT(foreign_plane, "bad-scan-out"),
	ATTEMPT(plane_with_long_stride, "bad-scan-out"),
	ATTEMPT(plane_with_offset, "bad-scan-out"),
	ATTEMPT(plane_with_part_tiles, "bad-scan-out"),
	ATTEMPT(foreign_sprite, "bad-scan-out"),
	ATTEMPT(foreign_cursor, "bad-scan-out"),
	ATTEMPT(cursor_past_share, "bad-scan-out"),
	ATTEMPT(flip_by_command, "denied-command"),
	ATTEMPT(plane_on_hypervisor),
	ATTEMPT(plane_remapped_while_shown, "foreign-page"),
	{0},
};
