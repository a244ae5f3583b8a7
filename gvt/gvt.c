/* The mediator's start-up and its report on the GPU. */
#include "drivers/igd/power.h"
#include "gvt/core/vreg.h"
#include "gvt/display/display.h"
#include "gvt/memory/area.h"
#include "gvt/memory/share.h"
#include "gvt/prepare/commands.h"
#include "gvt/prepare/prepare.h"
#include "gvt/run/mediator.h"
#include "gvt/run/schedule.h"
#include "gvt/run/service.h"
#include "gvt/run/switch.h"
#include "gvt/run/trust.h"
#include "gvt/trap/registers.h"

static void release(void)
{
	schedule_exit();
	commands_exit();
	mmio_exit();
	igd_exit();
}

static bool start(struct error *error)
{
	static const struct vreg_table *const tables[] = {&core_registers, &display_registers,
							  NULL};

	if (!igd_init(service_interrupt, error))
		return false;
	schedule_init(service_timer);
	areas_init();
	prepare_init();
	vdisplays_init();
	if (!mmio_init(tables) || !commands_init()) {
		release();
		return failure(error, "out of memory for the GPU");
	}
	if (igd_ggtt_reserved_bytes() >
	    gvt_capacity_of(igd_info()->aperture_size).graphics_memory) {
		release();
		return failure(error, "the mediator has outgrown its part of the GGTT");
	}
	if (!switch_init()) {
		release();
		return failure(error,
			       "the mediator has more registers to switch than room for them");
	}
	share_init(gvt_capacity_of(igd_info()->aperture_size));
	return true;
}

bool gvt_init(const struct gvt_options *options, struct error *error)
{
	mediator = (struct mediator){.options = *options};
	mediator.present = start(&mediator.absence);
	if (!mediator.present)
		return failure(error, "%s", mediator.absence.text);

	log_line("gpu: 8086:%04x, %u MiB aperture, up to %u MHz", igd_info()->device_id,
		 (unsigned)(igd_info()->aperture_size / MIB), igd_power_highest_mhz());
	if (options->batch_protection == GVT_BATCH_WRITE_PROTECT)
		log_line("gpu: warning: with batch_protection = write-protect, a hostile guest can "
			 "take over the GPU and every guest that uses it");
	trust_examine(false);
	return true;
}

void gvt_exit(void)
{
	if (mediator.present)
		release();
	mediator.present = false;
	error_set(&mediator.absence, "the GPU is not in use");
}

bool gvt_get_status(struct gvt_status *status)
{
	if (!mediator.present)
		return false;

	struct gvt_share unused = share_unused();

	spin_guard(&mediator.lock);
	*status = (struct gvt_status){
		.device_id = igd_info()->device_id,
		.capacity = gvt_capacity_of(igd_info()->aperture_size),
		.unused = unused,
		.full_resets = mediator.full_resets,
		.clock_mhz = igd_power_clock_mhz(),
		.awake = igd_power_is_awake(),
	};
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct engine *engine = &mediator.engines[id];

		status->engine[id] = engine->stats;
		status->engine[id].owner = engine->owner ? engine->owner->name : NULL;
		status->engine[id].busy = engine->in_flight > 0;
	}
	return true;
}
