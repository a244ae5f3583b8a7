/* Commands about the machine as a whole. */
#include "arch/x86/cpu.h"
#include "arch/x86/microcode.h"
#include "arch/x86/mitigations.h"
#include "drivers/uart.h"
#include "drivers/vtd/vtd.h"
#include "lib/string.h"
#include "vmm/config/units.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"
#include "vmm/memory/modules.h"
#include "vmm/vm/power_down.h"
#include "vmm/vm/startup.h"

#define MEGAHERTZ 1000000

#define FACT(label, ...) (table_cell("%s", label), table_cell(__VA_ARGS__))

static void memory_fact(const char *label, uint64_t bytes)
{
	FACT(label, "%llu MiB (%llu pages)", bytes / MIB, bytes / PAGE_SIZE);
}

static void gpu_fact(void)
{
	struct gvt_status status;

	if (gvt_get_status(&status))
		FACT("gpu", "8086:%04x, %s aperture", status.device_id,
		     SIZE_TEXT(status.capacity.aperture));
	else
		FACT("gpu", "none");
}

static bool info(UNUSED const struct request *request, UNUSED struct error *error)
{
	table_begin("_ _");
	table_cell("uptime");
	table_time(time_now());
	FACT("processor", "%s", cpu_model_name());
	FACT("cpus", "%u at %lu MHz", cpu_count(), (time_tsc_hz() + MEGAHERTZ / 2) / MEGAHERTZ);
	FACT("microcode", "%#x", microcode_revision());
	FACT("NMIs", "%u", cpu_nmi_count());
	FACT("virtualization", "%s", virt_name());
	memory_fact("total memory", memory_total_bytes());
	memory_fact("free memory", memory_free_bytes());
	FACT("VT-d", "%s", vtd_state());
	gpu_fact();
	FACT("console", "%s", uart_description());
	FACT("mitigations", "%s", startup_config()->mitigations ? "on" : "off");
	for (enum flaw flaw = 0; flaw < FLAW_COUNT; flaw++)
		FACT(flaw_name(flaw), "%s", flaw_state(flaw));
	table_end();

	terminal_blank_line();
	table_begin("MODULE >BYTES");
	for (size_t i = 0; module_at(i); i++) {
		table_cell("%s", module_at(i)->name);
		table_number(module_at(i)->size);
	}
	table_end();
	return true;
}

static bool show_log(UNUSED const struct request *request, UNUSED struct error *error)
{
	char line[LOG_LINE_MAX];

	/* Other CPUs may be adding to it, so its end is not waited for. */
	for (uint64_t cursor = 0, shown = 0; shown < 2 * LOG_SIZE && log_read(&cursor, line);
	     shown += strlen(line) + 2)
		terminal_line("%s", line);
	return true;
}

static bool end_machine(const struct request *request, enum power_down_kind kind,
			struct error *error)
{
	if (!request->name)
		return power_down(kind, error);
	power_down_by_force(kind, error);
	return false;
}

static bool turn_off(const struct request *request, struct error *error)
{
	return end_machine(request, POWER_DOWN_OFF, error);
}

static bool reset(const struct request *request, struct error *error)
{
	return end_machine(request, POWER_DOWN_RESET, error);
}

static const char ending_details[] =
	"Guests that have lasting disks are first shut down, with 90 s for each, and the\n"
	"drives are flushed. Other guests are not warned. --force goes ahead at once.\n";

const struct command machine_commands[] = {
	{"info", 0, info, "Describe the machine and the loaded modules",
	 .details = "It includes free memory, and what is done about each flaw of the CPU.\n"},
	{"log", 0, show_log, "Show the hypervisor's log",
	 .details = "The latest 64 KiB are kept. Ctrl-C cuts the listing short.\n"},
	{"poweroff", TAKES_FORCE, turn_off, "Turn the whole machine off",
	 .details = ending_details},
	{"reset", TAKES_FORCE, reset, "Reset the whole machine", .details = ending_details},
	{0},
};
