/* Commands about the GPU. */
#include "vmm/config/keys.h"
#include "vmm/config/units.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"
#include "vmm/devices/gpu.h"
#include "vmm/vm/foreground.h"
#include "vmm/vm/startup.h"

static void show_device(const struct gvt_status *status)
{
	const struct gvt_options *options = &startup_config()->gpu;

	terminal_line("GPU 8086:%04x at %u MHz, %s; policy %s; batches: %s; full resets: %lu",
		      status->device_id, status->clock_mhz, status->awake ? "awake" : "asleep",
		      key_choice(KEY_GPU_POLICY, options->policy),
		      key_choice(KEY_BATCH_PROTECTION, options->batch_protection),
		      status->full_resets);
	terminal_line(
		"free: aperture %s of %s, fences %u of %u; graphics memory: %s for each guest",
		SIZE_TEXT(status->unused.aperture), SIZE_TEXT(status->capacity.aperture),
		status->unused.fences, status->capacity.fences,
		SIZE_TEXT(status->capacity.graphics_memory));
}

static void show_engines(const struct gvt_status *status)
{
	table_begin("ENGINE OWNER STATE >REQUESTS >BUSY >SWITCHES >RESETS");
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct gvt_engine_status *engine = &status->engine[id];

		table_cell("%s", igd_engine_name(id));
		table_cell("%s", engine->owner ? engine->owner : "-");
		table_cell("%s", engine->busy ? "busy" : "idle");
		table_number(engine->requests);
		table_time(engine->busy_time);
		table_number(engine->switches);
		table_number(engine->resets);
	}
	table_end();
}

static void add_share(const struct vm_config *config, const struct vgpu_stats *stats)
{
	uint64_t requests = 0;
	uint64_t switches = 0;
	uint64_t refusals = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		requests += stats->engine[id].requests;
		switches += stats->engine[id].switches;
	}
	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		refusals += stats->refusals[refusal];
	table_cell("%s", config->name);
	table_cell("%s", SIZE_TEXT(config->aperture));
	table_cell("%s", SIZE_TEXT(config->graphics_memory));
	table_number(config->fences);
	table_number(config->weight);
	table_cell("%u%%", config->cap_percent);
	table_number(requests);
	table_number(switches);
	table_number(stats->hangs);
	table_number(refusals);
}

static void show_shares(void)
{
	struct vgpu_stats stats;

	table_begin(
		"NAME >APERTURE >GRAPHICS >FENCES >WEIGHT >CAP >REQUESTS >SWITCHES >HANGS >REFUSED");
	vm_for_each(vm)
		if (command_gpu_stats(vm, &stats))
			add_share(&vm->config, &stats);
	table_end();
	vm_for_each(vm) {
		command_gpu_stats(vm, &stats);
		for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
			if (stats.refusals[refusal])
				terminal_line("refused for %s: %s: %lu", vm->config.name,
					      gvt_refusal_name(refusal), stats.refusals[refusal]);
	}
}

bool command_gpu_stats(struct vm *vm, struct vgpu_stats *stats)
{
	*stats = (struct vgpu_stats){0};
	if (gpu_of(vm))
		vgpu_get_stats(gpu_of(vm), stats);
	return gpu_of(vm) != NULL;
}

static bool gpu(UNUSED const struct request *request, struct error *error)
{
	struct gvt_status status;

	if (!gvt_get_status(&status))
		return failure(error, "no GPU is in use; 'log' says why");
	show_device(&status);
	terminal_blank_line();
	show_engines(&status);
	terminal_blank_line();
	show_shares();
	return true;
}

static bool display(const struct request *request, struct error *error)
{
	if (request->vm)
		return foreground_choose(request->vm, error);
	terminal_line("%s", foreground_vm() ? foreground_vm()->config.name : "no guest is shown");
	return true;
}

const struct command gpu_commands[] = {
	{"gpu", 0, gpu, "Show the GPU's shares, owners, hangs and refusals",
	 .details = "An engine's owner is the guest whose state it holds. A VM has its share only\n"
		    "while it is running or paused, and its counts are since it started.\n"},
	{"display", TAKES_VM | TAKES_OPTIONAL, display,
	 "Show a guest on the monitor, and give it the keyboard",
	 .details = "With no name, says which guest is shown. Ctrl-Alt-Tab on the machine's own\n"
		    "keyboard moves to the next one.\n"},
	{0},
};
