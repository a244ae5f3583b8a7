/* Start-up, the full reset and interrupts. */
#include "drivers/igd/igd.h"

#include "drivers/igd/bus.h"
#include "drivers/igd/display/display.h"
#include "drivers/igd/engine.h"
#include "drivers/igd/fence.h"
#include "drivers/igd/ggtt.h"
#include "drivers/igd/interrupt.h"
#include "drivers/igd/mmio.h"
#include "drivers/igd/power.h"
#include "drivers/igd/scrub.h"
#include "drivers/igd/selftest/selftest.h"

#define SUBSLICE_THREADS 70

static struct igd_info info;
static void (*on_interrupt)(void);

const struct igd_info *igd_info(void)
{
	return &info;
}

static void interrupt(void *context UNUSED)
{
	igd_selftest_note_interrupt();
	if (on_interrupt)
		on_interrupt();
}

bool igd_reset(void)
{
	bool working = igd_engines_halt(GRDOM_FULL) && igd_power_restore();

	for (enum igd_engine_id id = 0; working && id < IGD_ENGINES; id++)
		working = igd_engine_start(id);
	if (!working) {
		igd_bus_close();
		return false;
	}
	igd_fences_restore();
	igd_interrupts_enable();
	return true;
}

static bool take_over(struct error *error)
{
	if (info.ggtt_size != 2 * GIB)
		return failure(error, "the GPU's GTT is %u MiB; set it to 2 MiB in firmware",
			       (unsigned)(info.ggtt_size / GIB));
	if (info.aperture_size < 64 * MIB || info.aperture_size > 512 * MIB)
		return failure(error, "the GPU's aperture is %u MiB; guests need 64 to 512 MiB",
			       (unsigned)(info.aperture_size / MIB));
	if (!igd_mmio_map(info.registers))
		return failure(error, "out of memory for the GPU");

	info.subslices = 1U << bits(info.device_id, 5, 4);
	info.threads = info.subslices * SUBSLICE_THREADS;

	/* Swizzling spreads a tile over two channels, so it pays only when they are equal. */
	info.swizzled = !((igd_read(MAD_DIMM_C0) ^ igd_read(MAD_DIMM_C1)) & DIMM_SIZES);

	if (!igd_power_init())
		return failure(error, "the GPU does not wake up");
	info.execution_unit_fuses = igd_read(HSW_PAVP_FUSE1);

	/* Firmware's picture lies in what becomes a share, so the display lets go of it first. */
	igd_display_take_over();
	if (!igd_ggtt_init() || !igd_engines_create() || !igd_scrub_create() ||
	    !igd_selftest_create())
		return failure(error, "out of memory for the GPU");
	if (!igd_reset())
		return failure(error, "the GPU does not come out of reset");
	if (!igd_scrub_record_clean_image())
		return failure(error, "the GPU's render engine does not run");
	return true;
}

static void release(void)
{
	on_interrupt = NULL;
	igd_bus_close();
	igd_selftest_destroy();
	igd_scrub_destroy();
	igd_engines_destroy();
	igd_ggtt_exit();
}

bool igd_init(void (*interrupted)(void), struct error *error)
{
	info = (struct igd_info){0};
	if (!igd_bus_open(&info, interrupt, error))
		return false;
	if (!take_over(error)) {
		release();
		return false;
	}
	on_interrupt = interrupted;

	/* Acknowledges the work of start-up, whose message may have gone unanswered. */
	igd_interrupts_enable();
	return true;
}

void igd_exit(void)
{
	bool stopped UNUSED = igd_engines_halt(GRDOM_FULL);

	release();
}
