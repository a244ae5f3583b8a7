#include "tools/model/adapters/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/model/bits.h"

static void set_part(struct settings *settings, unsigned choice)
{
	static const uint16_t device_ids[] = {0x0402, 0x0412, 0x0422, 0x0d22};

	settings->options.device_id = device_ids[choice];
}

static void set_aperture(struct settings *settings, unsigned choice)
{
	settings->options.aperture_mib = 128u << choice;
}

static void set_firmware(struct settings *settings, unsigned choice)
{
	settings->options.firmware = choice;
}

static void set_pipe(struct settings *settings, unsigned choice)
{
	settings->options.firmware_pipe = choice;
}

static void set_port(struct settings *settings, unsigned choice)
{
	settings->options.monitor_port = choice;
}

static void set_single_channel(struct settings *settings, unsigned choice)
{
	settings->options.single_channel = choice;
}

static void set_iommu(struct settings *settings, unsigned choice)
{
	settings->iommu = choice;
}

/* The assumed cost, or the one that the gVirt paper measured. */
static void set_switch_time(struct settings *settings, unsigned choice)
{
	settings->options.context_switch_us = choice ? 700 : 0;
}

static void set_drawing(struct settings *settings, unsigned choice)
{
	settings->options.skip_drawing = !choice;
}

static void set_fault(struct settings *settings, unsigned choice)
{
	settings->options.fault = choice;
}

static const struct key {
	const char *name;
	void (*set)(struct settings *settings, unsigned choice);
	const char *choices[HSW_FAULTS + 1];
} keys[] = {
	{"part", set_part, {"gt1", "gt2", "gt3", "gt3e"}},
	{"aperture", set_aperture, {"128", "256", "512"}},
	{"firmware", set_firmware, {"dark", "native", "scaled", "vga", "none"}},
	{"pipe", set_pipe, {"a", "b", "c"}},
	{"port", set_port, {"b", "c", "d"}},
	{"single_channel", set_single_channel, {"0", "1"}},
	{"fault",
	 set_fault,
	 {"none",
	  "forcewake",
	  "engine",
	  "interrupt",
	  "msi",
	  "ggtt_tlb",
	  "ppgtt_tlb",
	  "ppgtt",
	  "directory",
	  "uncached",
	  "privilege",
	  "chain",
	  "context",
	  "threads",
	  "reset",
	  "reset_spreads",
	  "reset_threads",
	  "swizzle",
	  "vga",
	  "head",
	  "update_gtt",
	  "load_memory",
	  "flush_register",
	  "dispatch",
	  "urb",
	  "fence",
	  "copy_register",
	  "flush_index",
	  "flip",
	  "compare",
	  "open_block",
	  "slm"}},
	{"draw", set_drawing, {"0", "1"}},
	{"iommu", set_iommu, {"0", "1"}},
	{"switch_us", set_switch_time, {"50", "700"}},
};

static bool choose(struct settings *settings, const struct key *key, const char *value)
{
	for (unsigned choice = 0; key->choices[choice]; choice++) {
		if (strcasecmp(value, key->choices[choice]) == 0) {
			key->set(settings, choice);
			return true;
		}
	}
	fprintf(stderr, "GPU model: %s cannot be \"%s\"; it is one of:", key->name, value);
	for (unsigned choice = 0; key->choices[choice]; choice++)
		fprintf(stderr, " %s", key->choices[choice]);
	fputc('\n', stderr);
	return false;
}

static bool set_monitor(struct settings *settings, const char *value)
{
	char *end;
	unsigned long width = strtoul(value, &end, 10);
	unsigned long height = *end == 'x' || *end == 'X' ? strtoul(end + 1, &end, 10) : 0;

	if (*end || width < HSW_MONITOR_LEAST_WIDTH || width > HSW_MONITOR_MOST_WIDTH ||
	    height < HSW_MONITOR_LEAST_HEIGHT || height > HSW_MONITOR_MOST_HEIGHT) {
		fprintf(stderr, "GPU model: monitor cannot be \"%s\"; it is %ux%u to %ux%u\n",
			value, HSW_MONITOR_LEAST_WIDTH, HSW_MONITOR_LEAST_HEIGHT,
			HSW_MONITOR_MOST_WIDTH, HSW_MONITOR_MOST_HEIGHT);
		return false;
	}
	settings->options.monitor_width = (uint32_t)width;
	settings->options.monitor_height = (uint32_t)height;
	return true;
}

static bool apply(struct settings *settings, char *word)
{
	char *value = word;
	const char *name = strsep(&value, "=");

	if (strcasecmp(name, "monitor") == 0)
		return set_monitor(settings, value ? value : "");
	for (size_t i = 0; i < COUNT(keys); i++) {
		if (strcasecmp(name, keys[i].name) == 0)
			return choose(settings, &keys[i], value ? value : "");
	}
	fprintf(stderr, "GPU model: there is no option \"%s\"\n", name);
	return false;
}

bool settings_read(struct settings *settings)
{
	const char *given = getenv("HSW_MODEL");
	char *text = strdup(given ? given : "");
	char *rest = text;
	bool good = text;

	*settings = (struct settings){
		.options = {.aperture_mib = 256,
			    .stolen_base = STOLEN_BASE,
			    .stolen_mib = STOLEN_MIB,
			    .firmware = HSW_FIRMWARE_NATIVE},
		.record = getenv("HSW_RECORD"),
		.report = getenv("HSW_REPORT"),
		.screen = getenv("HSW_SCREEN"),
		.commands = getenv("HSW_COMMANDS"),
	};
	while (good && rest) {
		char *word = strsep(&rest, " ");

		good = !*word || apply(settings, word);
	}
	free(text);
	return good;
}
