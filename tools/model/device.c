/* The device as a whole: its life, its events in time order, and its reports. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/model/gpu.h"

/* A busy engine wakes its host no more often than this. It loses no time by it. */
#define ENGINE_WAKE_NS MICROSECOND

#define LABOUR_LIMITS 250u

#define HD_GRAPHICS_4600 0x0412

const char *hsw_rule_name(enum hsw_rule rule)
{
	static const char *const names[HSW_RULES] = {
		[HSW_RULE_FORCEWAKE] = "forcewake",	[HSW_RULE_FIFO_OVERFLOW] = "fifo_overflow",
		[HSW_RULE_BAD_MMIO] = "bad_mmio",	[HSW_RULE_RING] = "ring",
		[HSW_RULE_BAD_COMMAND] = "bad_command", [HSW_RULE_PAGE_FAULT] = "page_fault",
		[HSW_RULE_STALE_TLB] = "stale_tlb",	[HSW_RULE_BUS_ERROR] = "bus_error",
		[HSW_RULE_CONTEXT] = "context",		[HSW_RULE_FENCE] = "fence",
		[HSW_RULE_DISPLAY] = "display",		[HSW_RULE_IOMMU] = "iommu",
		[HSW_RULE_WORKAROUND] = "workaround",
	};

	return names[rule];
}

const char *hsw_unit_name(enum hsw_unit unit)
{
	static const char *const names[HSW_UNITS] = {"rcs",  "vcs",	 "bcs",
						     "vecs", "aperture", "display"};

	return names[unit];
}

void hsw_broke(struct hsw_gpu *gpu, enum hsw_rule rule, const char *format, ...)
{
	char detail[160];
	va_list arguments;

	gpu->counters.broken[rule]++;
	gpu->counters.broken_total++;
	if (!gpu->host.broken_rule)
		return;
	va_start(arguments, format);
	(void)vsnprintf(detail, sizeof(detail), format, arguments);
	va_end(arguments);
	gpu->host.broken_rule(gpu->host.opaque, rule, detail);
}

void hsw_unsupported(struct hsw_gpu *gpu, const char *format, ...)
{
	struct hsw_feature *feature = gpu->unsupported;
	char name[sizeof(feature->name)];
	va_list arguments;

	va_start(arguments, format);
	(void)vsnprintf(name, sizeof(name), format, arguments);
	va_end(arguments);
	while (feature->uses && strcmp(feature->name, name) != 0) {
		if (++feature == &gpu->unsupported[HSW_FEATURES - 1]) {
			strcpy(name, "others");
			break;
		}
	}
	memcpy(feature->name, name, sizeof(name));
	feature->uses++;
}

const struct hsw_feature *hsw_unsupported_feature(const struct hsw_gpu *gpu, unsigned index)
{
	return index < HSW_FEATURES && gpu->unsupported[index].uses ? &gpu->unsupported[index]
								    : NULL;
}

static bool resolve_options(struct hsw_options *options)
{
	uint64_t stolen_end = options->stolen_base + (uint64_t)options->stolen_mib * MIB;

	if (!options->device_id)
		options->device_id = HD_GRAPHICS_4600;
	if (field(options->device_id, 7, 4) > 2)
		return false;
	if (!options->context_switch_us)
		options->context_switch_us = CONTEXT_SWITCH_US;
	if (!options->aperture_mib)
		options->aperture_mib = 256;
	if (options->aperture_mib != 128 && options->aperture_mib != 256 &&
	    options->aperture_mib != 512)
		return false;
	if (options->stolen_mib % 32 || options->stolen_mib > 512 || options->stolen_base % MIB ||
	    options->stolen_base > UINT32_MAX || stolen_end > BIT64(32))
		return false;
	return hsw_firmware_resolve(options);
}

struct hsw_gpu *hsw_create(const struct hsw_host *host, const struct hsw_options *options)
{
	struct hsw_options resolved = options ? *options : (struct hsw_options){0};
	struct hsw_gpu *gpu;

	if (!resolve_options(&resolved))
		return NULL;
	gpu = calloc(1, sizeof(*gpu));
	if (!gpu)
		return NULL;
	gpu->render.units = hsw_units_create();
	if (!gpu->render.units) {
		free(gpu);
		return NULL;
	}
	gpu->draw = hsw_draw_create(gpu);
	if (!gpu->draw) {
		free(gpu);
		return NULL;
	}
	gpu->host = *host;
	gpu->options = resolved;
	gpu->now = host->now(host->opaque);
	hsw_config_init(gpu);
	hsw_interrupts_init(gpu);
	hsw_power_init(gpu);
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++)
		hsw_engine_init(gpu, unit);
	hsw_firmware_run(gpu);
	return gpu;
}

void hsw_destroy(struct hsw_gpu *gpu)
{
	if (!gpu)
		return;
	free(gpu->draw);
	free(gpu->display.picture);
	free(gpu->render.units);
	free(gpu);
}

/* The next event of anything but the engines. */
static uint64_t next_timer(const struct hsw_gpu *gpu)
{
	uint64_t power = hsw_power_next_event(gpu);
	uint64_t display = hsw_display_next_event(gpu);
	uint64_t reset = gpu->resetting ? gpu->reset_done_at : HSW_NEVER;

	return MIN(MIN(power, display), reset);
}

static void run_timers(struct hsw_gpu *gpu)
{
	if (gpu->resetting && gpu->reset_done_at <= gpu->now)
		hsw_reset_finish(gpu);
	hsw_power_event(gpu);
	hsw_display_event(gpu);
}

static enum hsw_unit next_engine(const struct hsw_gpu *gpu)
{
	enum hsw_unit first = 0;

	for (enum hsw_unit unit = 1; unit < HSW_ENGINES; unit++) {
		if (gpu->engines[unit].ready_at < gpu->engines[first].ready_at)
			first = unit;
	}
	return first;
}

/*
 * While the host's clock stands still, nothing is gained by giving way, and the time between calls
 * would add up to a hang on a busy host. So the engines may then do far more to catch up.
 */
static uint64_t work_allowed(const struct hsw_gpu *gpu)
{
	uint64_t limit = gpu->options.work_limit;

	if (!limit)
		return UINT64_MAX;
	return gpu->labouring && gpu->host.labour ? limit * LABOUR_LIMITS : limit;
}

void hsw_run(struct hsw_gpu *gpu)
{
	uint64_t target = gpu->host.now(gpu->host.opaque);
	uint64_t work_before = gpu->work;

	for (;;) {
		struct engine *engine = &gpu->engines[next_engine(gpu)];
		uint64_t timer = next_timer(gpu);
		uint64_t time = MIN(timer, engine->ready_at);

		if (time > target || time == HSW_NEVER)
			break;
		gpu->now = MAX(gpu->now, time);
		gpu->step++;
		if (time == timer)
			run_timers(gpu);
		else if (gpu->work - work_before >= work_allowed(gpu))
			engine->ready_at = target + 1;
		else
			hsw_engine_step(engine);
	}
	if (gpu->labouring && gpu->host.labour)
		gpu->host.labour(gpu->host.opaque, false);
	gpu->labouring = false;
	gpu->now = MAX(gpu->now, target);
	gpu->step++;
}

uint64_t hsw_next_event(const struct hsw_gpu *gpu)
{
	uint64_t engine = gpu->engines[next_engine(gpu)].ready_at;
	uint64_t timer = next_timer(gpu);

	return MIN(timer, MAX(engine, gpu->now + ENGINE_WAKE_NS));
}

const struct hsw_counters *hsw_counters(struct hsw_gpu *gpu)
{
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++)
		hsw_engine_count_busy_time(&gpu->engines[unit]);
	gpu->counters.asleep_ns = hsw_power_slept(gpu);
	gpu->counters.clock_mhz = gpu->power.ratio * RATIO_MHZ;
	gpu->counters.ring_clock_mhz = gpu->power.ring_ratios[gpu->power.ratio] * RING_RATIO_MHZ;
	return &gpu->counters;
}

void hsw_set_fault(struct hsw_gpu *gpu, enum hsw_fault fault)
{
	gpu->options.fault = fault;
}
