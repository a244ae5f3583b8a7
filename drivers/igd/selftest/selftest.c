/* Runs the checks in turn, and holds those that are about the device rather than its commands. */
#include "drivers/igd/selftest/selftest.h"

#include "arch/x86/time.h"
#include "drivers/igd/bus.h"
#include "drivers/igd/display/display.h"
#include "drivers/igd/interrupt.h"
#include "drivers/igd/power.h"
#include "drivers/igd/selftest/stage.h"
#include "lib/string.h"

struct check {
	const char *claim;

	/* One of these. */
	gpu_check *run;
	engine_check *on_each;
};

static struct igd_findings findings;

static bool check_forcewake(struct error *why)
{
	if (!igd_power_restore())
		return failure(why, "letting go or taking hold was not acknowledged");
	return (igd_read(RENDER_RING_BASE + RING_CTL) & RING_CTL_ENABLE) ||
	       failure(why, "registers read as zero although the GPU says that it is awake");
}

static bool check_interrupt(enum igd_engine_id id, struct error *why)
{
	uint32_t identity = igd_engine_wiring[id].interrupt_bank + INTERRUPT_IDENTITY;
	uint32_t bit = igd_engine_wiring[id].user_interrupt;

	igd_interrupts_enable();
	return stage_run(id, stage_begin(id), why) &&
	       (igd_wait(identity, bit, bit, STAGE_TIMEOUT) ||
		failure(why, "%s raised no interrupt", igd_engine_name(id)));
}

/* Sends a message. igd_selftest_note_interrupt() turns the failure into a pass. */
static bool check_msi(struct error *why)
{
	return check_interrupt(IGD_RENDER, why) && failure(why, "no message has reached the CPU");
}

static bool check_display(struct error *why)
{
	if (!(igd_read(VGA_CONTROL) & VGA_OFF))
		return failure(why, "the VGA plane is still on");
	for (unsigned pipe = 0; pipe < DISPLAY_PIPES; pipe++)
		for (enum igd_plane_id plane = 0; plane < IGD_PLANES; plane++)
			if (igd_read(PLANE(pipe, plane) + PLANE_CONTROL) &
			    (plane == IGD_CURSOR ? CURSOR_MODE : PLANE_ENABLE))
				return failure(why, "a plane of pipe %c is still on", 'A' + pipe);
	return igd_display_wait_past(igd_display_frame_count()) ||
	       failure(why, "the monitor's pipe has stopped");
}

static const struct check checks[IGD_CHECKS] = {
	[IGD_CHECK_ENGINES] = {"each engine runs a request", .on_each = selftest_engine},
	[IGD_CHECK_GGTT] = {"the GGTT translates, and a flush drops its TLBs",
			    .on_each = selftest_ggtt},
	[IGD_CHECK_PPGTT] = {"so does the PPGTT, for privileged batches too",
			     .on_each = selftest_ppgtt},
	[IGD_CHECK_DIRECTORIES] = {"directories switch while all engines are busy",
				   selftest_directories},
	[IGD_CHECK_UNCACHED] = {"an uncached read sees the CPU's last write", selftest_uncached},
	[IGD_CHECK_PRIVILEGE] = {"unprivileged batches write no register or GGTT",
				 .on_each = selftest_privilege},
	[IGD_CHECK_CHAINING] = {"nor do the batches that they start", .on_each = selftest_chaining},
	[IGD_CHECK_FENCES] = {"fences tile their own range, as the blitter does", selftest_fences},
	[IGD_CHECK_CONTEXTS] = {"contexts save and restore a register", selftest_contexts},
	[IGD_CHECK_URB] = {"clearing the URB zeroes what a batch left there", selftest_urb},
	[IGD_CHECK_CLEARING] = {"the clearing kernel zeroes thread registers", selftest_clearing},
	[IGD_CHECK_SLM] = {"another kernel zeroes shared local memory", selftest_slm},
	[IGD_CHECK_RESET] = {"a reset stops one engine, and zeroes threads", selftest_reset},
	[IGD_CHECK_FORCEWAKE] = {"the GPU wakes when asked", check_forcewake},
	[IGD_CHECK_INTERRUPTS] = {"each engine raises its interrupt", .on_each = check_interrupt},
	[IGD_CHECK_MSI] = {"the GPU's message reaches the CPU", check_msi},
	[IGD_CHECK_VTD] = {"VT-d blocks a page that was taken away", selftest_vtd},
	[IGD_CHECK_DISPLAY] = {"firmware's planes are off, and the pipe runs", check_display},
};

static const char *obstacle(enum igd_check check)
{
	if (check >= IGD_BOOT_CHECKS && !stage_is_thorough)
		return "it is not one of the boot's checks";
	if (check == IGD_CHECK_VTD && !igd_bus_is_guarded())
		return "VT-d is off";
	if (check == IGD_CHECK_DISPLAY && !igd_monitor())
		return "firmware left no monitor lit";
	return NULL;
}

static bool passes(const struct check *check, struct error *why)
{
	for (enum igd_engine_id id = 0; id < (check->run ? 1 : IGD_ENGINES); id++) {
		stage_wipe();
		if (!(check->run ? check->run(why) : check->on_each(id, why)))
			return false;
	}
	return true;
}

static void record(enum igd_check check, enum igd_verdict verdict, const char *detail)
{
	findings.checks[check].verdict = verdict;
	error_set(&findings.checks[check].detail, "%s", detail);
}

/* Times a switch to nobody's state, which also takes the engine off the stage. Zero if it hangs. */
static uint64_t time_switch(enum igd_engine_id id)
{
	uint32_t *out = igd_emit_directory_switch(igd_engine_begin(id), id, igd_scrub_directory());

	if (id == IGD_RENDER) {
		/* There are two changes of context in a switch between guests. */
		memcpy(stage->images[0], igd_scrub_clean_image(), IGD_CONTEXT_SIZE);
		out = igd_emit_context(out, stage_address(stage->images[0]), true);
		out = igd_emit_scrub_threads(igd_emit_scrub_context(out));
	}

	uint32_t request = igd_engine_submit(id, out, false);

	return igd_engine_wait(id, request, STAGE_TIMEOUT) ? MAX(igd_engine_retire(id, request), 1)
							   : 0;
}

static bool leave_stage(void)
{
	uint64_t times[IGD_ENGINES];

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		times[id] = time_switch(id);
		if (!times[id])
			return igd_reset();
	}
	findings.render_switch = times[IGD_RENDER];
	findings.directory_switch = times[IGD_BLITTER];
	return true;
}

bool igd_selftest_run(bool thorough)
{
	uint64_t started = time_now();
	bool alive = true;

	memset(&findings, 0, sizeof(findings));
	findings.gpu = *igd_info();
	igd_power_hurry(true);
	stage_open(thorough);
	for (enum igd_check check = 0; check < IGD_CHECKS; check++) {
		const char *excuse = alive ? obstacle(check) : "the GPU has failed";
		struct error why;

		if (excuse) {
			record(check, IGD_NOT_CHECKED, excuse);
		} else if (passes(&checks[check], &why)) {
			record(check, IGD_PASSED, checks[check].claim);
		} else {
			/* An engine may be hung, or still on the stage. */
			record(check, IGD_FAILED, why.text);
			alive = check == IGD_CHECK_MSI || igd_reset();
		}
	}
	alive = alive && leave_stage();
	stage_close();
	igd_power_hurry(false);
	igd_interrupts_enable();
	findings.duration = time_now() - started;
	return alive;
}

void igd_selftest_note_interrupt(void)
{
	if (unlikely(findings.checks[IGD_CHECK_MSI].verdict == IGD_FAILED))
		record(IGD_CHECK_MSI, IGD_PASSED, checks[IGD_CHECK_MSI].claim);
}

const struct igd_findings *igd_selftest_findings(void)
{
	return &findings;
}
