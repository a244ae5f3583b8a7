#include "gvt/run/trust.h"

#include "gvt/run/mediator.h"
#include "gvt/run/schedule.h"

void trust_examine(bool thorough)
{
	spin_guard(&mediator.lock);
	schedule_wake_gpu();
	mediator.wedged = !igd_selftest_run(thorough);

	/* A pass does not undo an earlier failure: the fault may come and go. */
	for (enum igd_check check = 0; check < IGD_BOOT_CHECKS; check++) {
		const struct igd_finding *finding = &igd_selftest_findings()->checks[check];

		if (finding->verdict != IGD_FAILED)
			continue;
		mediator.failed_checks |= BIT(check);
		log_line("gpu: check '%s' failed: %s; %s", igd_check_name(check),
			 finding->detail.text,
			 mediator.options.accepted_risks & BIT(check) ? "that risk is accepted"
								      : "no guest may use the GPU");
	}
}

static bool gpu_works(struct error *error)
{
	if (!mediator.present)
		return failure(error, "%s", mediator.absence.text);
	return !mediator.wedged || failure(error, "the GPU has failed");
}

bool trust_allows_guests(struct error *error)
{
	unsigned risks = mediator.failed_checks & ~mediator.options.accepted_risks;

	if (!gpu_works(error))
		return false;
	if (!risks)
		return true;

	const char *name = igd_check_name((enum igd_check)__builtin_ctz(risks));

	return failure(error,
		       "the GPU failed the check '%s'; see 'selftest', or add %s to accept_risks",
		       name, name);
}

bool gvt_selftest(struct error *error)
{
	if (!gpu_works(error))
		return false;
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		if (mediator.vgpus[index])
			return failure(error, "%s is using the GPU", mediator.vgpus[index]->name);
	trust_examine(true);
	return true;
}

const struct igd_findings *gvt_findings(void)
{
	return mediator.present ? igd_selftest_findings() : NULL;
}
