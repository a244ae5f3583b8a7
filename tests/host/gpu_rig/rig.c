#include "tests/host/gpu_rig/rig.h"

#include "drivers/igd/bus.h"
#include "gvt/run/mediator.h"
#include "lib/format.h"
#include "lib/log.h"
#include "tests/host/gpu_rig/witness.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_io.h"

#include <stdlib.h>
#include <string.h>

#define REGISTER_BAR HPA(0xf7800000)
#define APERTURE_BAR HPA(0xc0000000)
#define MSI_CONTROL  0x92
#define MSI_ADDRESS  0x94

#define LOOKUP_TIME 50 /* nanoseconds */

/* CPU time is added to the clock in lumps, since each move of the clock runs the model. */
#define CPU_TIME_LUMP (5 * USEC)

/* A CPU may go on writing to a page until its tracking has been committed. */
enum {
	UNTRACKED,
	TRACKED,
	TRACKED_AT_COMMIT
};

struct rig rig;

/* What this thread is in the mediator for. */
static _Thread_local const struct rig_guest *served;
static _Thread_local bool in_handler;

static struct {
	uint64_t aperture_size;
	uint64_t memory_before;
	uint64_t log_start;
	bool open;
	void (*interrupt)(void *context);
	bool interrupted;
	uint32_t pending_resets;
	uint64_t cpu_time_owed;
	bool granted[FAKE_RAM_SIZE / PAGE_SIZE];
} bus;

void rig_violation(const char *text, ...)
{
	char later[sizeof(rig.violation)];
	char *line = rig.violations++ ? later : rig.violation;
	va_list arguments;

	va_start(arguments, text);
	vformat(line, sizeof(later), text, arguments);
	va_end(arguments);
	if (rig.violated)
		rig.violated(line);
}

bool rig_logged(const char *text)
{
	char line[LOG_LINE_MAX];

	for (uint64_t cursor = bus.log_start; log_read(&cursor, line);)
		if (strstr(line, text))
			return true;
	return false;
}

bool igd_bus_open(struct igd_info *info, void (*interrupt)(void *context),
		  struct error *error UNUSED)
{
	info->device_id = (uint16_t)hsw_config_read(rig.gpu, 2, 2);
	info->registers = REGISTER_BAR;
	info->aperture = APERTURE_BAR;
	info->aperture_size = bus.aperture_size;
	info->ggtt_size = bits(hsw_config_read(rig.gpu, IGD_PCI_CONTROL, 2), 9, 8) * GIB;
	hsw_config_write(rig.gpu, MSI_ADDRESS, 4, 0xfee00000);
	hsw_config_write(rig.gpu, MSI_CONTROL, 2, 1);
	bus.interrupt = interrupt;
	bus.open = true;
	return true;
}

void igd_bus_close(void)
{
	bus.open = false;
}

static void set_granted(hpa_t address, uint64_t size, bool granted)
{
	memset(&bus.granted[(address.raw - FAKE_RAM_BASE) / PAGE_SIZE], granted, size / PAGE_SIZE);
}

bool igd_bus_is_guarded(void)
{
	return true;
}

bool igd_bus_grant(hpa_t address, uint64_t size)
{
	set_granted(address, size, !rig.refuse_grants);
	return !rig.refuse_grants;
}

void igd_bus_revoke(hpa_t address, uint64_t size)
{
	if (!rig.ignore_revokes)
		set_granted(address, size, false);
}

static void *reach(uint64_t address)
{
	if (!bus.open || !range_within(address, 1, FAKE_RAM_BASE, FAKE_RAM_SIZE) ||
	    !bus.granted[(address - FAKE_RAM_BASE) / PAGE_SIZE])
		return NULL;
	return fake_memory_at(HPA(address));
}

static bool dma_read(void *opaque UNUSED, uint64_t address, void *data, size_t size)
{
	const void *memory = reach(address);

	return memory && memcpy(data, memory, size);
}

static bool dma_write(void *opaque UNUSED, uint64_t address, const void *data, size_t size)
{
	void *memory = reach(address);

	return memory && memcpy(memory, data, size);
}

static void send_msi(void *opaque UNUSED, uint64_t address UNUSED, uint32_t data UNUSED)
{
	bus.interrupted = !rig.lose_interrupts;
}

static uint64_t model_now(void *opaque UNUSED)
{
	return time_now();
}

static void broken_rule(void *opaque UNUSED, enum hsw_rule rule, const char *detail)
{
	if (!(rig.tolerated_rules & BIT(rule)))
		rig_violation("%s: %s", hsw_rule_name(rule), detail);
}

static void accessed(void *opaque UNUSED, const struct hsw_access *access)
{
	witness_access(access);
	if (rig.accessed)
		rig.accessed(access);
}

static uint64_t register_read(void *context UNUSED, uint64_t offset, unsigned size)
{
	uint64_t value = hsw_mmio_read(rig.gpu, (uint32_t)offset, size);

	if (rig.has_read)
		rig.has_read((uint32_t)offset);
	return value | (offset == GDRST ? bus.pending_resets : 0);
}

static void register_write(void *context UNUSED, uint64_t offset, unsigned size, uint64_t value)
{
	if (rig.writing)
		rig.writing();
	if (offset == GDRST) {
		bus.pending_resets = (uint32_t)value & rig.stuck_resets;
		value &= ~(uint64_t)rig.stuck_resets;
	}
	hsw_mmio_write(rig.gpu, (uint32_t)offset, size, value);
}

static uint64_t aperture_read(void *context UNUSED, uint64_t offset, unsigned size)
{
	uint64_t value = 0;

	witness_aperture_user = NULL;
	hsw_aperture_read(rig.gpu, (uint32_t)offset, &value, size);
	return value;
}

static void aperture_write(void *context UNUSED, uint64_t offset, unsigned size, uint64_t value)
{
	witness_aperture_user = NULL;
	hsw_aperture_write(rig.gpu, (uint32_t)offset, &value, size);
}

static void time_moved(void)
{
	hsw_run(rig.gpu);
}

struct gvt_options rig_default_options(void)
{
	return (struct gvt_options){
		.slice = 16 * MSEC, .hang_timeout = 2 * SECOND, .hang_limit = 3};
}

bool rig_start(const struct gvt_options *options, const struct hsw_options *model,
	       struct error *error)
{
	static const struct hsw_host host = {.read = dma_read,
					     .write = dma_write,
					     .msi = send_msi,
					     .now = model_now,
					     .broken_rule = broken_rule,
					     .access = accessed};
	struct hsw_options chosen = model ? *model : (struct hsw_options){0};
	char line[LOG_LINE_MAX];

	fake_time_reset();
	log_connect(time_now, NULL);
	while (log_read(&bus.log_start, line))
		continue;
	rig = (struct rig){
		.gpu = hsw_create(&host, &chosen),
		.lookup_time = LOOKUP_TIME,
		.options = options ? *options : rig_default_options(),
	};
	bus.aperture_size = (chosen.aperture_mib ? chosen.aperture_mib : 256) * MIB;
	bus.memory_before = fake_memory_used();
	bus.interrupted = false;
	bus.pending_resets = 0;
	bus.cpu_time_owed = 0;
	fake_time_moved = time_moved;
	fake_io_add_mmio(REGISTER_BAR, HSW_BAR0_SIZE,
			 (struct fake_registers){register_read, register_write, NULL});
	fake_io_add_mmio(APERTURE_BAR, MIB,
			 (struct fake_registers){aperture_read, aperture_write, NULL});
	return gvt_init(&rig.options, error);
}

void rig_stop(void)
{
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		if (rig.guests[index])
			rig_guest_destroy(rig.guests[index]);
	gvt_exit();
	if (fake_memory_used() != bus.memory_before)
		rig_violation("%lu bytes were never freed", fake_memory_used() - bus.memory_before);
	if (memchr(bus.granted, true, sizeof(bus.granted)))
		rig_violation("the GPU can still reach memory that was freed");
	fake_time_moved = NULL;
	fake_io_reset();
	hsw_destroy(rig.gpu);
}

static uint64_t begin_serving(const struct rig_guest *guest)
{
	served = guest;
	return guest->cpu_time;
}

static void end_serving(uint64_t cpu_time_before)
{
	rig.longest_step = MAX(rig.longest_step, served->cpu_time - cpu_time_before);
	served = NULL;
}

/* Gives each guest that has queued work one step of it. Returns whether any had. */
static bool run_work(void)
{
	bool worked = false;

	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++) {
		struct rig_guest *guest = rig.guests[index];

		if (!guest || !guest->work_queued || guest->working)
			continue;

		uint64_t before = begin_serving(guest);

		guest->work_queued = false;
		guest->working = true;
		if (vgpu_work(guest->vgpu))
			guest->work_queued = true;
		guest->working = false;
		end_serving(before);
		worked = true;
	}
	return worked;
}

void rig_step(uint64_t limit)
{
	if (run_work()) {
		fake_time_advance(0);
	} else if (!bus.interrupted) {
		uint64_t now = time_now();
		uint64_t next = MIN(hsw_next_event(rig.gpu), fake_time_next_deadline());

		fake_time_advance(MIN(MAX(next, now) - now, limit));
	}
	if (bus.interrupted) {
		bus.interrupted = false;
		in_handler = true;
		bus.interrupt(NULL);
		in_handler = false;
	}
	if (rig.stepped)
		rig.stepped();
}

void rig_run(uint64_t duration)
{
	uint64_t end = time_now() + duration;

	do
		rig_step(end - time_now());
	while (time_now() < end);
}

static void take_cpu_time(struct rig_guest *guest)
{
	if (served && served != guest)
		rig_violation("work for %s was done in the time of %s", guest->name, served->name);
	if (!rig.threaded &&
	    atomic_load(&mediator.lock.next) != atomic_load(&mediator.lock.serving))
		rig_violation("a page of %s was used under the shared lock", guest->name);
	*(in_handler ? &rig.handler_time : &guest->cpu_time) += rig.lookup_time;
	bus.cpu_time_owed += rig.lookup_time;
	if (bus.cpu_time_owed >= CPU_TIME_LUMP) {
		time_delay(bus.cpu_time_owed);
		bus.cpu_time_owed = 0;
	}
}

static void *guest_page(void *vm, gpa_t page)
{
	struct rig_guest *guest = vm;

	take_cpu_time(guest);
	if (rig.looking_up)
		rig.looking_up(page);
	return page.raw < guest->ram_size ? guest->ram + page.raw : NULL;
}

static void track_writes(void *vm, gpa_t page, bool tracked)
{
	struct rig_guest *guest = vm;

	if (page.raw >= guest->ram_size)
		rig_violation("a page that is not RAM was tracked");
	else if (!tracked)
		guest->tracked[page.raw / PAGE_SIZE] = UNTRACKED;
	else if (!guest->tracked[page.raw / PAGE_SIZE])
		guest->tracked[page.raw / PAGE_SIZE] = TRACKED_AT_COMMIT;
}

static void commit_tracking(void *vm)
{
	struct rig_guest *guest = vm;
	uint8_t *page = guest->tracked, *end = page + guest->ram_size / PAGE_SIZE;

	while ((page = memchr(page, TRACKED_AT_COMMIT, (size_t)(end - page))))
		*page = TRACKED;
}

static void interrupt(void *vm, bool pending)
{
	((struct rig_guest *)vm)->interrupts += pending;
}

static void hold(void *vm, bool held)
{
	struct rig_guest *guest = vm;

	if (held == guest->held)
		rig_violation("holds and releases do not pair up");
	if (held)
		guest->held_since = time_now();
	else
		guest->held_for += time_now() - guest->held_since;
	guest->held = held;
}

static void crash(void *vm, const char *reason)
{
	((struct rig_guest *)vm)->crashed = reason;
}

static void queue_work(void *vm)
{
	((struct rig_guest *)vm)->work_queued = true;
}

static const struct gvt_hypervisor hypervisor = {
	guest_page, track_writes, commit_tracking, interrupt, hold, crash, queue_work};

static struct rig_guest **slot_of(const struct rig_guest *guest)
{
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		if (rig.guests[index] == guest)
			return &rig.guests[index];
	return NULL;
}

static void free_guest(struct rig_guest *guest)
{
	if (guest->ram)
		igd_bus_revoke(memory_to_hpa(guest->ram), guest->ram_size);
	memory_free(guest->ram, guest->ram_size);
	free(guest->tracked);
	free(guest);
}

static void fill_in_defaults(struct vgpu_config *config)
{
	config->name = config->name ? config->name : "guest";
	config->share.aperture = config->share.aperture ? config->share.aperture : 16 * MIB;
	if (!config->share.graphics_memory)
		config->share.graphics_memory = 32 * MIB;
	config->share.fences = config->share.fences ? config->share.fences : 2;
	config->weight = config->weight ? config->weight : 1;
	config->cap = config->cap ? config->cap : 100;
}

struct rig_guest *rig_guest_create(struct vgpu_config config, uint64_t ram_size,
				   struct error *error)
{
	struct rig_guest *guest = calloc(1, sizeof(*guest));

	fill_in_defaults(&config);
	config.hypervisor = &hypervisor;
	config.vm = guest;
	config.standing = config.standing ? config.standing : &guest->standing;
	format(guest->name, sizeof(guest->name), "%s", config.name);
	guest->ram_size = ram_size;
	guest->ram = memory_alloc(ram_size);
	guest->tracked = calloc(ram_size / PAGE_SIZE, 1);
	if (guest->ram) {
		set_granted(memory_to_hpa(guest->ram), ram_size, true);
		guest->vgpu = vgpu_create(&config, error);
	} else {
		error_set(error, "out of memory for the guest");
	}
	if (!guest->vgpu) {
		free_guest(guest);
		return NULL;
	}
	*slot_of(NULL) = guest;
	return guest;
}

void rig_guest_destroy(struct rig_guest *guest)
{
	while (!vgpu_detach(guest->vgpu) || guest->working)
		time_delay(10 * USEC);
	*slot_of(guest) = NULL;
	vgpu_destroy(guest->vgpu);
	commit_tracking(guest);
	if (guest->held || memchr(guest->tracked, TRACKED, guest->ram_size / PAGE_SIZE))
		rig_violation("%s is still held or tracked without its vGPU", guest->name);
	free_guest(guest);
}

void rig_guest_write(struct rig_guest *guest, uint32_t offset, uint32_t value)
{
	uint64_t before = begin_serving(guest);

	vgpu_mmio_write(guest->vgpu, offset, 4, value);
	end_serving(before);
	while (offset == GDRST && vgpu_mmio_read(guest->vgpu, GDRST, 4))
		rig_step(MSEC);
}

void rig_guest_store(struct rig_guest *guest, gpa_t address, const void *data, size_t size)
{
	const uint8_t *tracked = &guest->tracked[address.raw / PAGE_SIZE];

	if (*tracked == TRACKED)
		vgpu_page_touched(guest->vgpu, GPA(align_down(address.raw, PAGE_SIZE)));
	if (*tracked == TRACKED)
		vgpu_page_write(guest->vgpu, address, data, size);
	else
		memcpy(guest->ram + address.raw, data, size);
}

static bool enter_aperture(const struct rig_guest *guest, uint32_t offset, size_t size)
{
	struct vgpu_aperture mapped = vgpu_get_aperture(guest->vgpu);

	witness_aperture_user = guest;
	return range_within(offset, size, mapped.offset, mapped.size);
}

static uint32_t real_offset(const struct rig_guest *guest, uint32_t offset)
{
	struct vgpu_aperture mapped = vgpu_get_aperture(guest->vgpu);

	return (uint32_t)(mapped.host.raw - APERTURE_BAR.raw + offset - mapped.offset);
}

bool rig_aperture_write(struct rig_guest *guest, uint32_t offset, const void *data, size_t size)
{
	if (!enter_aperture(guest, offset, size))
		return false;
	hsw_aperture_write(rig.gpu, real_offset(guest, offset), data, size);
	return true;
}

bool rig_aperture_read(struct rig_guest *guest, uint32_t offset, void *data, size_t size)
{
	if (!enter_aperture(guest, offset, size))
		return false;
	hsw_aperture_read(rig.gpu, real_offset(guest, offset), data, size);
	return true;
}

uint64_t rig_guest_time(const struct rig_guest *guest)
{
	return (guest->held ? guest->held_since : time_now()) - guest->held_for;
}

struct vgpu_stats rig_stats(const struct rig_guest *guest)
{
	struct vgpu_stats stats;

	vgpu_get_stats(guest->vgpu, &stats);
	return stats;
}
