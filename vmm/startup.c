#include "vmm/startup.h"

#include "lib/scan.h"
#include "vmm/config/lines.h"
#include "vmm/config/plan.h"
#include "vmm/modules.h"
#include "vmm/vm.h"

#define CONFIG_NAME "mullion.conf"

static const char *file_name;
static struct plan plan;

static void report(unsigned line, const char *cause)
{
	log_line("%.60s:%u: %s", file_name, line, cause);
}

/* Whether a section heading comes before anything that is not text or a comment. */
static bool looks_like_config(const struct module *module)
{
	struct lines lines;

	lines_init(&lines, SPAN(module->data, MIN(module->size, PLAN_FILE_MAX)));
	while (lines_next(&lines)) {
		const char *text = lines.text;

		scan_blanks(&text);
		if (*text && *text != '#' && *text != ';')
			return *text == '[';
	}
	return false;
}

static const struct module *find_config(void)
{
	const struct module *module = module_find(CONFIG_NAME);

	for (size_t i = 0; !module && module_at(i); i++)
		if (looks_like_config(module_at(i)))
			module = module_at(i);
	return module;
}

const struct hypervisor_config *startup_read_config(void)
{
	const struct module *module = find_config();

	plan.check_file = module_check;
	plan.report = report;
	if (module) {
		file_name = module->name;
		plan_read(&plan, SPAN(module->data, module->size));
	} else {
		log_line("no configuration: add 'module2 PATH " CONFIG_NAME "' to the GRUB entry");
		hypervisor_config_init(&plan.hypervisor);
	}
	return &plan.hypervisor;
}

const struct hypervisor_config *startup_config(void)
{
	return &plan.hypervisor;
}

struct gvt_share startup_gpu_capacity(void)
{
	struct gvt_status status;

	return gvt_get_status(&status) ? status.capacity : gvt_capacity_of(PLAN_USUAL_APERTURE);
}

static void run_vm(const struct plan_vm *entry)
{
	struct error error;
	struct vm *vm = vm_define(&entry->config, &error);

	if (!vm || (entry->config.autostart && !vm_start(vm, &error)))
		report(entry->line, error.text);
}

void startup_run_vms(void)
{
	plan_fit(&plan, startup_gpu_capacity());
	plan_for_each(entry, &plan) {
		if (entry->refused)
			log_line("%s is left out, for the errors above", entry->config.name);
		else
			run_vm(entry);
	}
}
