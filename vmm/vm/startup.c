#include "vmm/vm/startup.h"

#include "lib/scan.h"
#include "vmm/config/lines.h"
#include "vmm/config/plan.h"
#include "vmm/devices/volume.h"
#include "vmm/memory/modules.h"
#include "vmm/vm/lifecycle.h"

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

/* Starts the VM that it comes after first. The plan has refused VMs that form a circle. */
static void start_in_order(struct vm *vm, unsigned lines[VM_MAX])
{
	while (lines[vm->id]) {
		struct vm *next = vm;
		struct error error;

		for (struct vm *earlier = vm; earlier; earlier = vm_find(earlier->config.after))
			if (lines[earlier->id])
				next = earlier;
		if (!vm_start_at_boot(next, &error))
			report(lines[next->id], error.text);
		lines[next->id] = 0;
	}
}

void startup_run_vms(void)
{
	/* By id, the line of each VM that has yet to be started. */
	unsigned lines[VM_MAX] = {0};
	struct error error;

	plan_fit(&plan, startup_gpu_capacity());
	plan_for_each(entry, &plan) {
		const struct vm *vm = entry->refused ? NULL : vm_define(&entry->config, &error);

		/* Even a VM that is left out today may have written to its drives before. */
		volume_reserve(&entry->config);
		if (entry->refused)
			log_line("%s is left out, for the errors above", entry->config.name);
		else if (!vm)
			report(entry->line, error.text);
		else if (vm->config.autostart)
			lines[vm->id] = entry->line;
	}
	vm_for_each(vm)
		start_in_order(vm, lines);
}
