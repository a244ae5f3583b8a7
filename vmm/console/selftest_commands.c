/* The self-test's command and its report. */
#include "arch/x86/cpu.h"
#include "arch/x86/microcode.h"
#include "drivers/vtd/vtd.h"
#include "lib/scan.h"
#include "vmm/console/command.h"
#include "vmm/console/console.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"
#include "vmm/console/view.h"
#include "vmm/cpu/exit_cost.h"

#define MESSAGE_TIMEOUT SECOND

/* What is trusted, but that no check can show. */
static const char *const untestable[][2] = {
	{"lengths", "a misread command would run its operands"},
	{"pipelines", "3D and video accesses need a whole driver"},
	{"3d-state", "the pipeline's state cannot be read back"},
	{"caches", "a cache's lines cannot be listed"},
	{"lock-ups", "a failure would hang the machine"},
};

static struct {
	bool ran;
	struct error refusal;
	uint64_t deadline; /* 0 until the main loop has had a turn */
} latest;

static void print_cost(const char *what, uint64_t cost)
{
	if (cost)
		terminal_line("%s: %lu ns", what, cost);
	else
		terminal_line("%s: not measured", what);
}

static void print_machine(const struct igd_findings *findings)
{
	terminal_line("Mullion " MULLION_VERSION " on %s, microcode %#x, %s", cpu_model_name(),
		      microcode_revision(), virt_name());
	terminal_line("VT-d: %s", vtd_state());
	print_cost("VM exit and entry", exit_cost());
	if (!findings)
		return;

	const struct igd_info *gpu = &findings->gpu;

	terminal_line("GPU: 8086:%04x rev %u, %u threads, fuses %#x, %u MiB aperture, swizzling %s",
		      gpu->device_id, gpu->revision, gpu->threads, gpu->execution_unit_fuses,
		      (unsigned)(gpu->aperture_size / MIB), gpu->swizzled ? "on" : "off");
	print_cost("render switch, with clearing", findings->render_switch);
	print_cost("directory switch", findings->directory_switch);
	print_cost("these checks", findings->duration);
}

static void add_row(const char *name, enum igd_verdict verdict, const char *detail,
		    unsigned *counts)
{
	static const char *const words[] = {[IGD_NOT_CHECKED] = "not checked",
					    [IGD_PASSED] = "passed",
					    [IGD_FAILED] = "FAILED"};

	table_cell("%s", name);
	table_cell("%s", words[verdict]);
	table_cell("%s", detail);
	counts[verdict]++;
}

static void print_report(const struct igd_findings *findings)
{
	unsigned counts[IGD_FAILED + 1] = {0};

	if (!latest.ran)
		terminal_line("not run now: %s%s", latest.refusal.text,
			      findings ? "; these are the last results" : "");
	table_begin("CHECK RESULT DETAIL");
	for (enum igd_check check = 0; check < IGD_CHECKS; check++)
		add_row(igd_check_name(check),
			findings ? findings->checks[check].verdict : IGD_NOT_CHECKED,
			findings ? findings->checks[check].detail.text : "there is no GPU to use",
			counts);
	for (size_t i = 0; i < ARRAY_SIZE(untestable); i++)
		add_row(untestable[i][0], IGD_NOT_CHECKED, untestable[i][1], counts);
	table_end();
	terminal_blank_line();
	print_machine(findings);
	terminal_line("selftest: %u passed, %u failed, %u not checked", counts[IGD_PASSED],
		      counts[IGD_FAILED], counts[IGD_NOT_CHECKED]);
}

/*
 * The GPU's message is handled by the main loop, so the report waits for it there. At boot that
 * starts only once all guests are loaded, which may take longer than the wait.
 */
static bool step_report(void)
{
	const struct igd_findings *findings = gvt_findings();

	if (!latest.deadline)
		latest.deadline = time_now() + MESSAGE_TIMEOUT;
	if (latest.ran && findings->checks[IGD_CHECK_MSI].verdict == IGD_FAILED &&
	    time_now() < latest.deadline) {
		console_step_by(time_now() + MSEC);
		return true;
	}
	print_report(findings);
	return false;
}

static bool selftest(UNUSED const struct request *request, UNUSED struct error *error)
{
	latest.ran = gvt_selftest(&latest.refusal);
	latest.deadline = 0;
	console_show_view(step_report);
	return true;
}

void console_selftest_if_asked(const char *command_line)
{
	if (scan_option(command_line, "selftest"))
		selftest(NULL, NULL);
}

const struct command selftest_commands[] = {
	{"selftest", 0, selftest, "Check what is trusted of the GPU, and report it",
	 .details = "Paste the whole report into a bug. While a guest has the GPU, it shows the\n"
		    "results of the last run, or of the checks that are made at every boot.\n"},
	{0},
};
