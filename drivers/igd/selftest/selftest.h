/* Tests what is trusted of the silicon. docs/selftest.md says how each check is made. */
#pragma once

#include "drivers/igd/igd.h"

enum igd_check {
	/* Isolation depends on these, so they run at every boot. */
	IGD_CHECK_ENGINES,
	IGD_CHECK_GGTT,
	IGD_CHECK_PPGTT,
	IGD_CHECK_DIRECTORIES,
	IGD_CHECK_UNCACHED,
	IGD_CHECK_PRIVILEGE,
	IGD_CHECK_CHAINING,
	IGD_CHECK_FENCES,
	IGD_CHECK_CONTEXTS,
	IGD_CHECK_URB,
	IGD_CHECK_CLEARING,
	IGD_CHECK_SLM,
	IGD_CHECK_RESET,
	IGD_BOOT_CHECKS,

	IGD_CHECK_FORCEWAKE = IGD_BOOT_CHECKS,
	IGD_CHECK_INTERRUPTS,
	IGD_CHECK_MSI,
	IGD_CHECK_VTD,
	IGD_CHECK_DISPLAY,
	IGD_CHECKS,
};

enum igd_verdict {
	IGD_NOT_CHECKED,
	IGD_PASSED,
	IGD_FAILED,
};

struct igd_finding {
	enum igd_verdict verdict;
	struct error detail; /* what was shown, what went wrong, or why nothing was tried */
};

struct igd_findings {
	struct igd_info gpu;
	struct igd_finding checks[IGD_CHECKS];
	uint64_t duration;

	/* Engine time at the highest clock, or zero if it could not be measured. */
	uint64_t render_switch, directory_switch;
};

static inline const char *igd_check_name(enum igd_check check)
{
	static const char *const names[IGD_CHECKS] = {
		"engines",  "ggtt",	 "ppgtt",      "directories", "uncached", "privilege",
		"chaining", "fences",	 "contexts",   "urb",	      "clearing", "slm",
		"reset",    "forcewake", "interrupts", "msi",	      "vt-d",	  "display",
	};

	return names[check];
}

MUST_CHECK bool igd_selftest_create(void);
void igd_selftest_destroy(void);

/*
 * Runs the boot's checks, or all of them. It borrows the engines and the bottom of the GGTT, so the
 * GPU must be awake and have no client. False if the GPU is lost, as when igd_reset() fails.
 */
MUST_CHECK bool igd_selftest_run(bool thorough);

/* Handlers run only once the test has returned, so "msi" stands as failed until this is called. */
void igd_selftest_note_interrupt(void);

/* Of the latest run. */
const struct igd_findings *igd_selftest_findings(void);
