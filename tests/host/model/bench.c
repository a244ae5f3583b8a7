#include "tests/host/model/bench.h"

#include <stdio.h>
#include <stdlib.h>

#define PAGE 4096u

struct bench bench;

static bool read_ram(void *opaque, uint64_t address, void *data, size_t size)
{
	(void)opaque;
	assert_true(address % PAGE + size <= PAGE);
	if (address - RAM_BASE >= RAM_BYTES)
		return false;
	memcpy(data, bench.ram + (address - RAM_BASE), size);
	return true;
}

static bool write_ram(void *opaque, uint64_t address, const void *data, size_t size)
{
	(void)opaque;
	assert_true(address % PAGE + size <= PAGE);
	if (address - RAM_BASE >= RAM_BYTES)
		return false;
	memcpy(bench.ram + (address - RAM_BASE), data, size);
	return true;
}

static void *map_ram(void *opaque, uint64_t address, bool write)
{
	(void)opaque;
	(void)write;
	assert_int_equal(address % PAGE, 0);
	return address - RAM_BASE < RAM_BYTES ? bench.ram + (address - RAM_BASE) : NULL;
}

static void count_interrupt(void *opaque, uint64_t address, uint32_t data)
{
	(void)opaque;
	assert_int_equal(address, 0xfee00000);
	assert_int_equal(data, 0x41);
	bench.interrupts++;
}

static uint64_t now(void *opaque)
{
	(void)opaque;
	return bench.now;
}

static void note_rule(void *opaque, enum hsw_rule rule, const char *detail)
{
	(void)opaque;
	bench.unexpected++;
	bench.last_rule = rule;
	snprintf(bench.last_detail, sizeof(bench.last_detail), "%s", detail);
}

static void note_access(void *opaque, const struct hsw_access *access)
{
	(void)opaque;
	if (access->write)
		bench.last_write = *access;
}

struct hsw_host bench_host = {
	.read = read_ram,
	.write = write_ram,
	.msi = count_interrupt,
	.now = now,
	.broken_rule = note_rule,
	.access = note_access,
	.map = map_ram,
};

uint32_t *bench_global(uint32_t address)
{
	return (uint32_t *)(bench.ram + address);
}

uint32_t *bench_local(uint32_t address)
{
	return bench_global(MAPPED + address);
}

uint32_t *bench_local_entry(uint32_t address)
{
	return bench_global(2 * MAPPED) + address / PAGE;
}

uint32_t bench_entry_for(const void *page)
{
	return (uint32_t)((const uint8_t *)page - bench.ram) | (uint32_t)(RAM_BASE >> 32 << 4) | 1;
}

void bench_map_global(uint32_t address, uint32_t entry)
{
	bench_write(0x200000 + address / PAGE * 4, entry);
}

uint32_t bench_engine(enum hsw_unit unit)
{
	static const uint32_t bases[] = {0x2000, 0x12000, 0x22000, 0x1a000};

	return bases[unit];
}

uint32_t bench_read(uint32_t offset)
{
	return (uint32_t)hsw_mmio_read(bench.gpu, offset, 4);
}

void bench_write(uint32_t offset, uint32_t value)
{
	hsw_mmio_write(bench.gpu, offset, 4, value);
}

void bench_wait(uint64_t ns)
{
	bench.now += ns;
	hsw_run(bench.gpu);
}

void bench_settle(void)
{
	uint64_t limit = bench.now + 100 * MS;

	while (hsw_next_event(bench.gpu) < limit)
		bench_wait(hsw_next_event(bench.gpu) - bench.now);
}

void bench_submit(enum hsw_unit unit, const uint32_t *words, size_t bytes)
{
	uint32_t tail = bench_read(bench_engine(unit) + TAIL);

	for (size_t i = 0; i < bytes / 4 || tail % 8; i++, tail = (tail + 4) % PAGE)
		*bench_global(RING(unit) + tail) = i < bytes / 4 ? words[i] : NOOP;
	bench_write(bench_engine(unit) + TAIL, tail);
}

bool bench_idle(enum hsw_unit unit)
{
	return bench_read(bench_engine(unit) + MI_MODE) & 1u << 9;
}

void bench_start_engine(enum hsw_unit unit)
{
	uint32_t base = bench_engine(unit);

	bench_write(0x4080 + 0x100 * unit, STATUS(unit));
	bench_write(base + 0x220, UINT32_MAX);
	bench_write(base + 0x228, DIRECTORY);
	bench_write(base + 0x29c, SET(1u << 9));
	bench_write(base + START, RING(unit));
	bench_write(base + CTL, 1);
}

void bench_reset(enum hsw_unit unit)
{
	bench_write(GDRST, 2u << unit);
	bench_wait(2 * MS);
	bench_start_engine(unit);
}

void bench_expect_broken(enum hsw_rule rule)
{
	assert_true(bench.unexpected > 0);
	assert_string_equal(hsw_rule_name(bench.last_rule), hsw_rule_name(rule));
	bench.unexpected = 0;
}

void bench_create(const struct hsw_options *options)
{
	hsw_destroy(bench.gpu);
	free(bench.ram);
	bench = (struct bench){.ram = calloc(1, RAM_BYTES)};
	bench.gpu = hsw_create(&bench_host, options);
	assert_non_null(bench.gpu);
	hsw_config_write(bench.gpu, 0x94, 4, 0xfee00000);
	hsw_config_write(bench.gpu, 0x98, 2, 0x41);
	hsw_config_write(bench.gpu, 0x92, 2, 1);
	for (uint32_t address = 0; address < MAPPED; address += PAGE) {
		bench_map_global(address, bench_entry_for(bench_global(address)));
		*bench_local_entry(address) = bench_entry_for(bench_local(address));
	}
	for (uint32_t address = 0; address < MAPPED; address += 1024 * PAGE)
		bench_map_global(DIRECTORY + address / 1024,
				 bench_entry_for(bench_local_entry(address)));
}

void bench_start(void)
{
	bench_write(FORCEWAKE, SET(1));
	bench_wait(US);
	bench_write(0xa008, 24u << 24);
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++)
		bench_start_engine(unit);
}

int bench_set_up(void **state)
{
	(void)state;
	bench_create(NULL);
	bench_start();
	return 0;
}

int bench_tear_down(void **state)
{
	bool clean = !bench.unexpected;

	(void)state;
	if (!clean)
		print_error("broken rule: %s\n", bench.last_detail);
	hsw_destroy(bench.gpu);
	free(bench.ram);
	bench = (struct bench){0};
	return clean ? 0 : -1;
}
