/* Commands that show what guests cost. */
#include "arch/x86/cpu.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"
#include "vmm/console/view.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/devices/gpu.h"

#define RANGES_MAX	 2048
#define TOP_FIRST_PERIOD (250 * MSEC)
#define TOP_PERIOD	 SECOND

enum {
	FIGURE_CPU_TIME,
	FIGURE_EXITS,
	FIGURE_REQUESTS,
	FIGURE_ENGINE_TIME,
	FIGURES = FIGURE_ENGINE_TIME + IGD_ENGINES,
};

struct sample {
	uint64_t figures[FIGURES];
};

static struct {
	struct sample samples[VM_MAX];
	uint64_t sampled_at;
	bool drawn;
} top;

static struct sample take_sample(struct vm *vm)
{
	struct sample sample = {0};
	struct vm_stats stats;
	struct vgpu_stats gpu;

	vm_read_stats(vm, &stats);
	command_gpu_stats(vm, &gpu);
	sample.figures[FIGURE_CPU_TIME] = stats.cpu_time;
	for (enum exit_kind kind = 0; kind < EXIT_KINDS; kind++)
		sample.figures[FIGURE_EXITS] += stats.exits[kind];
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		sample.figures[FIGURE_REQUESTS] += gpu.engine[id].requests;
		sample.figures[FIGURE_ENGINE_TIME + id] = gpu.engine[id].busy_time;
	}
	return sample;
}

static void show_summary(void)
{
	struct vgpu_stats gpu;

	table_begin("NAME >CPU_TIME >EXITS >POWER_TRAPS >TAIL_TRAPS >PTE_TRAPS >OTHER_TRAPS");
	vm_for_each(vm) {
		struct sample sample = take_sample(vm);

		command_gpu_stats(vm, &gpu);
		table_cell("%s", vm->config.name);
		table_time(sample.figures[FIGURE_CPU_TIME]);
		table_number(sample.figures[FIGURE_EXITS]);
		for (enum gvt_trap trap = 0; trap < GVT_TRAPS; trap++)
			table_number(gpu.traps[trap]);
	}
	table_end();
}

static void add_count(const char *group, const char *name, uint64_t count)
{
	table_cell("%s", group);
	table_cell("%s", name);
	table_number(count);
}

static void add_gpu_counts(const struct vgpu_stats *gpu)
{
	for (enum gvt_trap trap = 0; trap < GVT_TRAPS; trap++)
		add_count("traps", gvt_trap_name(trap), gpu->traps[trap]);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		add_count(igd_engine_name(id), "requests", gpu->engine[id].requests);
		add_count(igd_engine_name(id), "switches", gpu->engine[id].switches);
		add_count(igd_engine_name(id), "nanoseconds", gpu->engine[id].busy_time);
	}
	add_count("gpu", "interrupts", gpu->interrupts);
	add_count("gpu", "hangs", gpu->hangs);
	add_count("gpu", "resets", gpu->resets);
	add_count("gpu", "holds", gpu->holds);
	add_count("gpu", "bytes audited", gpu->audited_bytes);
	add_count("gpu", "bytes held", gpu->memory);
	add_count("gpu", "contexts", gpu->contexts);
	add_count("gpu", "contexts lost", gpu->contexts_lost);
	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		if (gpu->refusals[refusal])
			add_count("refused", gvt_refusal_name(refusal), gpu->refusals[refusal]);
}

/* Neighbours on the host are joined, whichever order the guest has them in. */
static void show_ram(const struct guest_memory *memory)
{
	size_t count = memory->size / LARGE_PAGE_SIZE;
	size_t next = 0;

	for (size_t ranges = 0; next < count && ranges < RANGES_MAX; ranges++) {
		uint64_t start = memory_to_hpa(memory->chunks[next].host).raw;
		uint64_t end = start;

		for (; next < count; next++) {
			uint64_t chunk = memory_to_hpa(memory->chunks[next].host).raw;

			if (chunk == end)
				end += LARGE_PAGE_SIZE;
			else if (chunk + LARGE_PAGE_SIZE == start)
				start = chunk;
			else
				break;
		}
		terminal_line("host RAM %#lx-%#lx", start, end - 1);
	}
	if (next < count)
		terminal_line("and %zu more large pages", count - next);
}

static void show_share(struct vgpu_layout layout)
{
	terminal_line("aperture %#x-%#lx", layout.aperture_base.raw,
		      layout.aperture_base.raw + layout.share.aperture - 1);
	terminal_line("graphics memory %#x-%#lx", layout.graphics_memory_base.raw,
		      layout.graphics_memory_base.raw + layout.share.graphics_memory - 1);
	terminal_line("fences %u-%u", layout.first_fence,
		      layout.first_fence + layout.share.fences - 1);
}

static void show_details(struct vm *vm)
{
	struct vm_stats stats;
	struct vgpu_stats gpu;

	vm_read_stats(vm, &stats);
	table_begin("GROUP KIND >COUNT");
	add_count("cpu", "nanoseconds", stats.cpu_time);
	for (enum exit_kind kind = 0; kind < EXIT_KINDS; kind++)
		add_count("exits", vcpu_exit_name(kind), stats.exits[kind]);
	if (command_gpu_stats(vm, &gpu))
		add_gpu_counts(&gpu);
	table_end();
	if (gpu_of(vm))
		show_share(vgpu_get_layout(gpu_of(vm)));
	if (vm_is_up(vm))
		show_ram(&vm->memory);
}

static bool stats(const struct request *request, UNUSED struct error *error)
{
	if (request->vm)
		show_details(request->vm);
	else
		show_summary();
	return true;
}

static void add_top_row(struct vm *vm, uint64_t elapsed)
{
	struct sample sample = take_sample(vm);

	table_cell("%s", vm->config.name);
	table_cell("%s", vm_state_name(vm->state));
	for (unsigned i = 0; i < FIGURES; i++) {
		uint64_t now = sample.figures[i];
		uint64_t before = top.samples[vm->id].figures[i];

		/* A restart sets the counts back to zero. */
		uint64_t change = now < before ? now : now - before;

		if (i == FIGURE_EXITS || i == FIGURE_REQUESTS)
			table_number(change * SECOND / elapsed);
		else
			table_cell("%lu%%", (change * 100 + elapsed / 2) / elapsed);
	}
	top.samples[vm->id] = sample;
}

static void draw_top(void)
{
	uint64_t now = time_now();

	terminal_text(CLEAR_SCREEN);
	terminal_line("up %llus; CPUs: %u; free memory: %llu MiB; any key returns to the prompt",
		      now / SECOND, cpu_count(), memory_free_bytes() / MIB);
	table_begin("NAME STATE >CPU >EXITS/S >REQUESTS/S >RCS >VCS >BCS >VECS");
	vm_for_each(vm)
		add_top_row(vm, now - top.sampled_at);
	table_end();
	top.sampled_at = now;
	top.drawn = true;
}

static uint64_t next_frame_time(void)
{
	return top.sampled_at + (top.drawn ? TOP_PERIOD : TOP_FIRST_PERIOD);
}

static bool step_top(void)
{
	uint8_t key;

	if (time_now() >= next_frame_time() && !terminal_is_busy())
		draw_top();
	if (time_now() < next_frame_time())
		console_step_by(next_frame_time());
	if (!top.drawn || !terminal_peek(&key))
		return true;

	/* Any other key may begin the next command of a script. */
	if (key == 'q' || key == 'Q' || key == CONTROL('C'))
		terminal_skip();
	else if (key == '\r' || key == '\n')
		terminal_skip_enter();
	return false;
}

static bool begin_top(UNUSED const struct request *request, UNUSED struct error *error)
{
	vm_for_each(vm)
		top.samples[vm->id] = take_sample(vm);
	top.sampled_at = time_now();
	top.drawn = false;
	console_show_view(step_top);
	return true;
}

const struct command stats_commands[] = {
	{"top", 0, begin_top, "Watch each VM's use of the CPUs and the GPU",
	 .details =
		 "It is drawn again each second. 100% is one whole CPU or engine. Any key, such\n"
		 "as q, returns to the prompt.\n"},
	{"stats", TAKES_VM | TAKES_OPTIONAL, stats, "Count exits and GPU traps",
	 .details =
		 "Counts are since the VM started. Traps are sorted into power management, ring\n"
		 "tails, page table entries and others. For one VM, it also shows each kind of\n"
		 "exit, each engine, what was refused, and where its share and its RAM lie.\n"},
	{0},
};
