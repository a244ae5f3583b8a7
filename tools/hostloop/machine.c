/*
 * RAM is laid out as all of the PPGTT, mapped one to one, and then what the GGTT maps: rings,
 * status pages, context images and the PPGTT's tables.
 */
#include "tools/hostloop/machine.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "tools/model/registers.h"

/* Addresses in the GGTT. */
#define RING(unit)    (PAGE_BYTES * (unit))
#define STATUS(unit)  (PAGE_BYTES * (HSW_ENGINES + (unit)))
#define TABLES	      (2 * MIB)
#define IMAGE(number) (4 * MIB + (128u << 10) * (number))
#define GLOBAL_BYTES  IMAGE(CONTEXTS)
#define DIRECTORY     GLOBAL_BYTES

#define RAM_BYTES   (PPGTT_BYTES + GLOBAL_BYTES)
#define TABLE_COUNT 512u
#define VALID	    1u

#define SET(bits)	      ((bits) << 16 | (bits)) /* in a masked register */
#define MI_NOOP		      0u
#define MI_ARB_ON_OFF(on)     (0x08u << 23 | (on))
#define MI_SET_CONTEXT	      (0x18u << 23)
#define CONTEXT_FLAGS	      (BIT(8) | BIT(3) | BIT(2))
#define RESTORE_INHIBIT	      BIT(0)
#define MI_BATCH_BUFFER_START (0x31u << 23)
#define BATCH_IN_PPGTT	      BIT(8)
#define FULL_CLOCK	      (24u << 24)

#define HANG_NS	    (10 * SECOND) /* of modelled time */
#define RULES_SHOWN 10

static const uint32_t engine_bases[] = {RCS_BASE, VCS_BASE, BCS_BASE, VECS_BASE};

static struct {
	int file;
	uint8_t *ram;
	struct hsw_gpu *gpu;
	uint64_t now;
	uint64_t model_ns; /* processor time spent in the model */
	uint32_t tails[HSW_ENGINES];
	bool context_used[CONTEXTS];
	/* One more than the context on the render engine. It keeps its image until it leaves. */
	uint32_t current;
	unsigned rules_broken;
} machine;

void machine_fail(const char *reason)
{
	fprintf(stderr, "host loop: %s\n", reason);
	exit(EXIT_FAILURE);
}

static void *map_ram(void *opaque, uint64_t address, bool write)
{
	(void)opaque;
	(void)write;
	return address < RAM_BYTES ? machine.ram + address : NULL;
}

static bool read_ram(void *opaque, uint64_t address, void *data, size_t size)
{
	const void *bytes = map_ram(opaque, address, false);

	return bytes && memcpy(data, bytes, size);
}

static bool write_ram(void *opaque, uint64_t address, const void *data, size_t size)
{
	void *bytes = map_ram(opaque, address, true);

	return bytes && memcpy(bytes, data, size);
}

static void ignore_interrupt(void *opaque, uint64_t address, uint32_t data)
{
	(void)opaque;
	(void)address;
	(void)data;
}

static uint64_t read_clock(void *opaque)
{
	(void)opaque;
	return machine.now;
}

static void show_rule(void *opaque, enum hsw_rule rule, const char *detail)
{
	(void)opaque;
	if (machine.rules_broken++ < RULES_SHOWN)
		fprintf(stderr, "host loop: broken rule: %s: %s\n", hsw_rule_name(rule), detail);
}

static void report(void)
{
	const struct hsw_counters *counters = hsw_counters(machine.gpu);
	const struct hsw_feature *feature;

	for (unsigned i = 0; (feature = hsw_unsupported_feature(machine.gpu, i)); i++)
		fprintf(stderr, "host loop: unsupported: %s\n", feature->name);
	if (getenv("HOST_LOOP_STATISTICS"))
		fprintf(stderr,
			"host loop: %" PRIu64 " vertices and %" PRIu64 " pixels in %.3f seconds\n",
			counters->vertices, counters->pixels, (double)machine.model_ns / SECOND);
}

static void write_register(uint32_t offset, uint32_t value)
{
	hsw_mmio_write(machine.gpu, offset, sizeof(value), value);
}

static uint32_t *global_memory(uint32_t address)
{
	return (uint32_t *)(machine.ram + PPGTT_BYTES + address);
}

static void map_global(uint32_t address, uint32_t to)
{
	write_register(GGTT_WINDOW + address / PAGE_BYTES * 4,
		       ((uint32_t)PPGTT_BYTES + to) | VALID);
}

static void start_gpu(void)
{
	static const struct hsw_host host = {
		.read = read_ram,
		.write = write_ram,
		.map = map_ram,
		.msi = ignore_interrupt,
		.now = read_clock,
		.broken_rule = show_rule,
	};

	machine.gpu = hsw_create(&host, &(struct hsw_options){.device_id = DEVICE_ID});
	if (!machine.gpu || atexit(report))
		machine_fail("no memory for the model");
	for (uint32_t address = 0; address < GLOBAL_BYTES; address += PAGE_BYTES)
		map_global(address, address);
	for (uint32_t table = 0; table < TABLE_COUNT; table++)
		map_global(DIRECTORY + table * PAGE_BYTES, TABLES + table * PAGE_BYTES);
	for (uint32_t page = 0; page < PPGTT_BYTES / PAGE_BYTES; page++)
		global_memory(TABLES)[page] = page * PAGE_BYTES | VALID;

	write_register(FORCEWAKE_MT, SET(1u));
	machine.now += 100 * MICROSECOND;
	write_register(RPNSWREQ, FULL_CLOCK);
	write_register(ARB_MODE, SET(ARB_MODE_SWIZZLE));
	for (unsigned unit = 0; unit < HSW_ENGINES; unit++) {
		write_register(STATUS_PAGE(unit), STATUS(unit));
		write_register(engine_bases[unit] + RING_PP_DIR_DCLV, UINT32_MAX);
		write_register(engine_bases[unit] + RING_PP_DIR_BASE, DIRECTORY);
		write_register(engine_bases[unit] + RING_MODE, SET(MODE_PPGTT));
		write_register(engine_bases[unit] + RING_START, RING(unit));
		write_register(engine_bases[unit] + RING_CTL, CTL_VALID);
	}
}

int machine_file(void)
{
	if (machine.ram)
		return machine.file;
	machine.file = memfd_create("graphics memory", MFD_CLOEXEC);
	if (machine.file < 0 || ftruncate(machine.file, RAM_BYTES))
		machine_fail("cannot make the memory file");
	machine.ram = mmap(NULL, RAM_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, machine.file, 0);
	if (machine.ram == MAP_FAILED)
		machine_fail("cannot map the memory file");
	start_gpu();
	return machine.file;
}

uint8_t *machine_memory(uint32_t address)
{
	return machine.ram + address;
}

void machine_reset_context(uint32_t context)
{
	machine.context_used[context] = false;
}

static void emit(enum hsw_unit unit, uint32_t first, uint32_t second)
{
	uint32_t *words = global_memory(RING(unit) + machine.tails[unit]);

	words[0] = first;
	words[1] = second;
	machine.tails[unit] = (machine.tails[unit] + 8) % PAGE_BYTES;
}

static void switch_context(uint32_t context)
{
	uint32_t inhibit = machine.context_used[context] ? 0 : RESTORE_INHIBIT;

	machine.context_used[context] = true;
	if (machine.current == context + 1)
		return;
	emit(HSW_RCS, MI_ARB_ON_OFF(0), MI_NOOP);
	emit(HSW_RCS, MI_SET_CONTEXT, IMAGE(context) | CONTEXT_FLAGS | inhibit);
	emit(HSW_RCS, MI_NOOP, MI_ARB_ON_OFF(1));
	machine.current = context + 1;
}

static uint64_t processor_time(void)
{
	struct timespec time;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
	return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

/* The batch is privileged, as i915 makes those of Mesa once its command parser has read them. */
void machine_run(enum hsw_unit unit, uint32_t context, uint32_t batch)
{
	uint64_t deadline = machine.now + HANG_NS, started = processor_time();

	if (unit == HSW_RCS)
		switch_context(context);
	emit(unit, MI_BATCH_BUFFER_START | BATCH_IN_PPGTT, batch);
	write_register(engine_bases[unit] + RING_TAIL, machine.tails[unit]);
	while (!(hsw_mmio_read(machine.gpu, engine_bases[unit] + RING_MI_MODE, 4) & MI_MODE_IDLE)) {
		machine.now = MAX(hsw_next_event(machine.gpu), machine.now + 10 * MICROSECOND);
		if (machine.now > deadline)
			machine_fail("the GPU hangs");
	}
	machine.model_ns += processor_time() - started;
}

uint64_t machine_timestamp(void)
{
	machine.now += MICROSECOND;
	return hsw_mmio_read(machine.gpu, RCS_BASE + RING_TIMESTAMP, sizeof(uint64_t));
}
