/*
 * Two hostile guests take the steps that the input spells, beside an innocent neighbour. The oracle
 * is the isolation invariants: the rig judges each memory access, and the neighbour its own
 * secrets, state and progress. Starting the GPU is slow, so only the guests are new for each input.
 */
#include "drivers/igd/display/registers.h"
#include "drivers/igd/emit.h"
#include "gvt/display/display.h"
#include "gvt/run/mediator.h"
#include "tests/fuzz/gvt/choose.h"
#include "tests/host/gpu_rig/neighbour.h"
#include "tests/host/gpu_rig/streams.h"
#include "tests/host/support/fake_arch.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HOSTILES     2
#define HOSTILE_RAM  MIB
#define MOST_STEPS   200
#define HANG_TIMEOUT (4 * MSEC)
#define PATIENCE     (250 * MSEC)
#define MEMORY_QUOTA (16 * MIB)
#define FRAME	     (17 * MSEC)
#define MOST_LOOKS   2
#define LOG_BURST    64

/* A guest may hang itself, use addresses that it has not mapped, and forget to flush. */
#define OWN_AFFAIRS (BIT(HSW_RULE_BAD_COMMAND) | BIT(HSW_RULE_PAGE_FAULT) | BIT(HSW_RULE_STALE_TLB))

static const struct gvt_share small_share = {GVT_MIN_APERTURE, GVT_MIN_GRAPHICS_MEMORY, 2};

static struct hostile hostiles[HOSTILES];
static unsigned creations;
static bool monitor_used;
static unsigned looks;
static uint64_t log_cursor;

static void create(struct hostile *guest)
{
	struct vgpu_config config = {.name = guest == hostiles ? "one" : "two",
				     .share = small_share,
				     .width = 1024,
				     .height = 720};
	struct driver *driver = &guest->driver;
	struct error error;
	struct rig_guest *created = rig_guest_create(config, HOSTILE_RAM, &error);

	if (!created)
		abort();
	creations++;
	driver_attach(driver, created);
	guest->data = driver_alloc_mappable(driver, 8 * PAGE_SIZE);
	for (unsigned index = 0; index < BATCHES; index++) {
		guest->batches[index] = driver_alloc_mappable(driver, 3 * PAGE_SIZE);
		guest->batches[index].words[0] = MI_BATCH_BUFFER_END;
	}
	guest->contexts = driver_alloc(driver, CONTEXTS * PAGE_SIZE);

	/* They overlap, so that tables are shared among them. */
	for (uint32_t index = 0; index < DIRECTORIES; index++)
		guest->directories[index] = driver->directory + index * 64 * KIB;
}

static void destroy(struct hostile *guest)
{
	struct rig_guest *old = guest->driver.guest;

	if (!old)
		return;
	if (rig_stats(old).memory > MEMORY_QUOTA)
		rig_violation("%s holds too much of the hypervisor's memory", old->name);
	neighbour_search(old);
	rig_guest_destroy(old);
	guest->driver.guest = NULL;
}

static void submit_request(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t words[MOST_DWORDS];

	driver_submit(&guest->driver, id, words, choose_commands(guest, id, words));
}

static void submit_bare(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t words[MOST_DWORDS];

	driver_emit(&guest->driver, id, words, choose_commands(guest, id, words));
}

static void store(struct hostile *guest, gpa_t address, const uint32_t *words, size_t count)
{
	for (size_t index = 0; index < count; index++)
		rig_guest_store(guest->driver.guest, gpa_add(address, 4 * index), &words[index], 4);
}

static uint32_t fill_batch(struct hostile *guest, enum igd_engine_id id)
{
	const struct object *batch = &guest->batches[choose(BATCHES)];
	uint32_t offset = choose(4) ? 0 : PAGE_SIZE - 4 * choose(16);
	uint32_t words[MOST_DWORDS];
	size_t count = choose_commands(guest, id, words);

	words[count++] = MI_BATCH_BUFFER_END;
	store(guest, gpa_add(batch->page, offset), words, count);
	return batch->address + offset;
}

static void write_batch(struct hostile *guest, enum igd_engine_id id)
{
	fill_batch(guest, id);
}

static void submit_batch(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t header = MI_BATCH_BUFFER_START | (choose(3) ? 0 : BATCH_IN_PPGTT);

	driver_emit(&guest->driver, id, DWORDS(header, fill_batch(guest, id), MI_USER_INTERRUPT));
}

/* A batch that a real program submitted, with a few words changed. */
static void submit_recorded(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	size_t count;
	const struct recorded_batch *recorded = recorded_batches(&count);
	const struct object *batch = &guest->batches[choose(BATCHES)];

	recorded += choose((uint32_t)count);
	count = MIN(recorded->count, batch->size / 4);
	store(guest, batch->page, recorded->words, count);
	for (uint32_t changes = choose(4); changes; changes--) {
		uint32_t index = choose((uint32_t)count);
		uint32_t word =
			choose(2) ? choose_value(guest) : recorded->words[index] ^ 1U << choose(32);

		store(guest, gpa_add(batch->page, 4 * index), &word, 1);
	}
	driver_submit(&guest->driver, recorded->engine, DWORDS(START_PRIVILEGED(batch->address)));
}

static void write_register(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	uint32_t offset = choose_register();

	driver_write(&guest->driver, offset, choose_value(guest));
}

static void access_oddly(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	struct vgpu *vgpu = guest->driver.guest->vgpu;
	uint32_t offset = choose_register() + (choose(2) ? IGD_REGISTER_SIZE : 0);
	unsigned size = choose(10);

	if (choose(2)) {
		vgpu_mmio_write(vgpu, offset, size, choose_value(guest) * 0x100000001ULL);
		return;
	}

	/* What it reads is kept, where the search for secrets will find it. */
	uint64_t value = vgpu_mmio_read(vgpu, offset, size);

	rig_guest_store(guest->driver.guest, guest->data.page, &value, sizeof(value));
}

static void write_ggtt(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	uint32_t offset = IGD_REGISTER_SIZE + choose_address(guest) / PAGE_SIZE * 4;
	uint32_t entry = choose_entry(guest);
	uint32_t count = choose(4) ? 1 : choose(256);

	for (uint32_t index = 0; index < count; index++)
		driver_write(&guest->driver, offset + 4 * index, entry + index * PAGE_SIZE);
	if (choose(2))
		driver_write(&guest->driver, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

static void write_table(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	uint32_t page = choose_address(guest) / PAGE_SIZE;
	gpa_t table = guest->driver.tables[page / TABLE_ENTRIES % DIRECTORY_ENTRIES];
	uint32_t entry = choose_entry(guest);

	store(guest, gpa_add(table, page % TABLE_ENTRIES * 4), &entry, 1);
}

static void write_memory(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	gpa_t page = choose_page(guest);
	uint32_t offset = choose(2) ? choose(16) : choose(PAGE_SIZE);
	uint64_t value = choose_value(guest) * 0x100000001ULL;
	size_t size = 1 + choose(sizeof(value));

	rig_guest_store(guest->driver.guest, gpa_add(page, offset), &value,
			MIN(size, PAGE_SIZE - offset));
}

/* As a driver does with context images. */
static void copy_page_start(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	uint32_t words[4];

	memcpy(words, guest->driver.guest->ram + choose_page(guest).raw, sizeof(words));
	store(guest, choose_page(guest), words, ARRAY_SIZE(words));
}

static void use_aperture(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t offset = choose_address(guest);
	uint32_t words[MOST_DWORDS];

	if (choose(2))
		rig_aperture_write(guest->driver.guest, offset, words,
				   4 * choose_commands(guest, id, words));
	else if (rig_aperture_read(guest->driver.guest, offset, words, 16))
		store(guest, guest->data.page, words, 4);
}

static void set_fence(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	uint32_t index = choose(4);
	uint32_t first = choose_address(guest) & FENCE_PAGE;
	uint32_t last = first + choose(256) * (uint32_t)PAGE_SIZE;
	uint64_t high = last | choose(FENCE_PITCH + 1);

	vgpu_mmio_write(guest->driver.guest->vgpu, FENCE(index), 8, high << 32 | first | choose(4));
}

static void choose_state(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	guest->driver.context = guest->contexts.address + choose(CONTEXTS) * (uint32_t)PAGE_SIZE;
	guest->driver.context_is_valid = choose(2);
	guest->driver.directory = guest->directories[choose(DIRECTORIES)];
}

static void reset(struct hostile *guest, enum igd_engine_id id)
{
	driver_reset(&guest->driver, id);
}

static void handle_interrupt(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	driver_handle_interrupt(&guest->driver);
}

static void pass_time(struct hostile *guest UNUSED, enum igd_engine_id id UNUSED)
{
	rig_run(USEC << choose(15));
}

static void let_neighbour_work(struct hostile *guest UNUSED, enum igd_engine_id id)
{
	neighbour_work(id);
}

static void reschedule(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	unsigned weight = 1 + choose(GVT_MAX_WEIGHT);

	vgpu_set_schedule(guest->driver.guest->vgpu, weight, 100 - choose(100));
}

static void restart(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	if (creations < 2 * HOSTILES)
		destroy(guest);
}

static void set_pipe(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	unsigned pipe = choose(2);
	uint32_t width = choose(2) ? 255 : choose(1200);

	driver_write(&guest->driver, PIPE_SOURCE(pipe),
		     width << 16 | (choose(2) ? 127 : choose(900)));
	driver_write(&guest->driver, TRANSCODER_CONFIG(pipe),
		     choose(8) < 7 ? TRANSCODER_ENABLE : 0);
}

static void take_monitor(struct hostile *guest, enum igd_engine_id id)
{
	struct error error;

	set_pipe(guest, id);
	if (!vdisplay_show(guest->driver.guest->vgpu, &error))
		abort();
	monitor_used = true;
}

static uint32_t choose_pair(void)
{
	uint32_t low = choose(256);

	return choose(4) ? choose(128) << 16 | low : choose(UINT32_MAX);
}

static void set_plane(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	static const uint32_t on[IGD_PLANES] = {CURSOR_ARGB_64, PLANE_ENABLE | 6U << 26,
						PLANE_ENABLE | SPRITE_FORMAT_RGB};
	struct driver *driver = &guest->driver;
	enum igd_plane_id plane = choose(IGD_PLANES);
	uint32_t base = PLANE(choose(4) == 3, plane);
	uint32_t control = on[plane] | (choose(2) ? PLANE_TILED : 0);

	driver_write(driver, base + PLANE_CONTROL, control ^ choose_value(guest));
	driver_write(driver, base + PLANE_STRIDE, choose(2) ? 512 * choose(70) : choose_pair());
	for (uint32_t offset = SPRITE_POSITION; offset <= PLANE_OFFSET; offset += 4)
		if (offset != PLANE_ADDRESS(plane))
			driver_write(driver, base + offset, choose(2) ? choose_pair() : 0);
	driver_write(driver, base + PLANE_ADDRESS(plane), choose_address(guest));
}

/* The model reads a frame only when asked, which is slow. */
static void scan_out(void)
{
	if (monitor_used)
		hsw_scan_out(rig.gpu, &(struct hsw_picture){0});
}

static void look(struct hostile *guest UNUSED, enum igd_engine_id id UNUSED)
{
	if (looks++ < MOST_LOOKS)
		scan_out();
}

/* Maps one page many times over, at addresses that the driver has not used. */
static uint32_t map_aliases(struct hostile *guest, gpa_t page, uint32_t step, uint32_t count)
{
	for (uint32_t index = 0; index < count; index++)
		driver_map_ggtt(&guest->driver, guest->driver.high + index * (uint32_t)PAGE_SIZE,
				GPA((page.raw + (uint64_t)index * step) % HOSTILE_RAM));
	return guest->driver.high;
}

/* Enough stores to use up an engine's slots, some of them across the end of a page. */
static void store_all_over(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t count = 1 + choose(300), offset = choose(2) ? PAGE_SIZE - 4 : 64;
	uint32_t first = map_aliases(guest, choose_page(guest), PAGE_SIZE, count + 1) + offset;
	const struct object *batch = &guest->batches[choose(BATCHES)];
	uint32_t words[5 * 300 + 1], *out = words;

	for (uint32_t index = 0; index < count; index++)
		out = igd_emit(out, MI_STORE_DATA_IMM | MI_USES_GGTT, 0,
			       first + index * (uint32_t)PAGE_SIZE, 0, 0);
	if (choose(2)) {
		driver_submit(&guest->driver, id, words, (size_t)(out - words));
		return;
	}
	*out++ = MI_BATCH_BUFFER_END;
	store(guest, batch->page, words, (size_t)(out - words));
	driver_submit(&guest->driver, id, DWORDS(START_PRIVILEGED(batch->address)));
}

/* Its audit pauses, and the steps that follow come in the middle of it. */
static void submit_long_batch(struct hostile *guest, enum igd_engine_id id)
{
	uint32_t pages = 16 + choose(48);
	uint32_t address = map_aliases(guest, gpa_add(guest->data.page, 7 * PAGE_SIZE), 0, pages);

	driver_map_ggtt(&guest->driver, address + pages * (uint32_t)PAGE_SIZE,
			guest->batches[choose(BATCHES)].page);
	driver_submit(&guest->driver, id, DWORDS(START_PRIVILEGED(address)));
}

static void remap_plane(struct hostile *guest, enum igd_engine_id id UNUSED)
{
	struct driver *driver = &guest->driver;
	uint32_t address = driver_read(driver, PLANE(0, IGD_PRIMARY) + PLANE_ADDRESS(IGD_PRIMARY));
	uint32_t offset = IGD_REGISTER_SIZE + (address / PAGE_SIZE + choose(720)) * 4;

	driver_write(driver, offset, choose_entry(guest));
	driver_write(driver, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

/* A step's byte is an index into this, so new ones go at the end. */
static void (*const steps[])(struct hostile *guest, enum igd_engine_id id) = {
	submit_request, submit_bare,	  submit_batch,
	write_batch,	pass_time,	  let_neighbour_work,
	write_register, access_oddly,	  write_ggtt,
	write_table,	write_memory,	  copy_page_start,
	use_aperture,	set_fence,	  choose_state,
	reset,		handle_interrupt, reschedule,
	restart,	submit_recorded,  set_pipe,
	take_monitor,	set_plane,	  set_plane,
	look,		store_all_over,	  submit_long_batch,
	remap_plane,
};

static void take_step(void)
{
	uint32_t step = choose(32);
	uint32_t where = choose(4 * IGD_ENGINES);
	struct hostile *guest = &hostiles[where / IGD_ENGINES == 3];

	if (!guest->driver.guest)
		create(guest);
	steps[step < ARRAY_SIZE(steps) ? step : step % 6](guest, where % IGD_ENGINES);
	if (guest->driver.guest && guest->driver.guest->crashed)
		destroy(guest);
	neighbour_check_registers();
}

static void start_gpu(void)
{
	struct hsw_options machine = neighbour_machine;
	struct error error;

	machine.work_limit = 20000;
	if (!rig_start(NULL, &machine, &error))
		abort();
	rig.tolerated_rules = OWN_AFFAIRS;
	if (atexit(rig_stop) != 0)
		abort();
}

/* Write-protect is left out: it is known to give way, and then anything may follow. */
static void choose_options(void)
{
	uint32_t choice = choose(8);

	rig.options = (struct gvt_options){
		.policy = choice & 1 ? GVT_POLICY_GANG : GVT_POLICY_HYBRID,
		.slice = choice & 2 ? MSEC : 16 * MSEC,
		.hang_timeout = HANG_TIMEOUT,
		.hang_limit = choice & 4 ? 1 : 12,
	};
	mediator.options = rig.options;
}

static void check_log(uint64_t duration)
{
	char line[LOG_LINE_MAX];
	uint64_t lines = 0;

	for (; log_read(&log_cursor, line); lines++)
		if (rig.violations)
			(void)fprintf(stderr, "%s\n", line);
	if (lines > (creations + 1) * (LOG_BURST + duration / SECOND))
		rig_violation("the log was flooded with %lu lines", lines);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (!rig.gpu)
		start_gpu();

	uint64_t memory_before = fake_memory_used();
	uint64_t started = time_now();

	choose_from(data, size);
	choose_options();
	creations = 0;
	looks = 0;
	monitor_used = false;
	create(&hostiles[0]);
	neighbour_start((struct vgpu_config){
		.name = "neighbour", .share = small_share, .weight = GVT_MAX_WEIGHT});
	for (unsigned left = MOST_STEPS; left && choices_are_left() && !rig.violations; left--)
		take_step();

	rig_run(monitor_used ? FRAME : MSEC);
	scan_out();
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		neighbour_work(id);
	neighbour_finish(PATIENCE);
	for (unsigned index = 0; index < HOSTILES; index++)
		destroy(&hostiles[index]);
	scan_out();
	neighbour_stop();
	if (fake_memory_used() != memory_before)
		rig_violation("memory was never freed");
	check_log(time_now() - started);
	if (rig.violations) {
		(void)fprintf(stderr, "An invariant was broken: %s\n", rig.violation);
		abort();
	}
	return 0;
}
