#include "tools/model/adapters/rig.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "tools/model/bits.h"

#define GPU_SOURCE 0x0010 /* 00:02.0 */
/* Publishing may take one part in this many of the wall clock. */
#define PUBLISHING_SHARE 20

static uint8_t *stolen_at(struct rig *rig, uint64_t address)
{
	return address - STOLEN_BASE < sizeof(rig->stolen) ? &rig->stolen[address - STOLEN_BASE]
							   : NULL;
}

static bool translate(struct rig *rig, uint64_t *address, bool write)
{
	struct hsw_vtd *vtd = rig->vtd[HSW_VTD_GRAPHICS];

	return !vtd || hsw_vtd_translate(vtd, GPU_SOURCE, address, write);
}

static bool gpu_read(void *opaque, uint64_t address, void *data, size_t size)
{
	struct rig *rig = opaque;

	if (!translate(rig, &address, false))
		return false;
	if (!stolen_at(rig, address))
		return rig->machine.read(rig, address, data, size);
	memcpy(data, stolen_at(rig, address), size);
	return true;
}

static bool gpu_write(void *opaque, uint64_t address, const void *data, size_t size)
{
	struct rig *rig = opaque;

	if (!translate(rig, &address, true))
		return false;
	if (!stolen_at(rig, address))
		return rig->machine.write(rig, address, data, size);
	memcpy(stolen_at(rig, address), data, size);
	return true;
}

static void *gpu_map(void *opaque, uint64_t address, bool write)
{
	struct rig *rig = opaque;

	if (!translate(rig, &address, write))
		return NULL;
	return stolen_at(rig, address) ? stolen_at(rig, address)
				       : rig->machine.map(rig, address, write);
}

static void gpu_msi(void *opaque, uint64_t address, uint32_t data)
{
	struct rig *rig = opaque;
	struct hsw_vtd *vtd = rig->vtd[HSW_VTD_GRAPHICS];
	struct hsw_message message = {address, data};

	if (!vtd || hsw_vtd_remap(vtd, GPU_SOURCE, &message))
		rig->machine.msi(rig, message.address, message.data);
}

static void note_rule(void *opaque, enum hsw_rule rule, const char *detail)
{
	report_broken_rule(&((struct rig *)opaque)->report, rule, detail);
}

static void note_access(void *opaque, const struct hsw_access *access)
{
	report_access(&((struct rig *)opaque)->report, access);
}

/* A line for each command: the engine, and the words in hexadecimal. */
static void note_command(void *opaque, enum hsw_unit unit, const uint32_t *words, size_t count)
{
	FILE *file = ((struct rig *)opaque)->commands;

	fputs(hsw_unit_name(unit), file);
	for (size_t i = 0; i < count; i++)
		fprintf(file, " %x", words[i]);
	fputc('\n', file);
}

static void *required(void *object)
{
	if (!object) {
		fputs("GPU model: out of memory\n", stderr);
		exit(EXIT_FAILURE);
	}
	return object;
}

void rig_reset(struct rig *rig)
{
	struct hsw_host host = {
		.opaque = rig,
		.read = gpu_read,
		.write = gpu_write,
		.msi = gpu_msi,
		.now = rig->machine.now,
		.broken_rule = note_rule,
		.access = rig->settings.record ? note_access : NULL,
		.map = rig->machine.map ? gpu_map : NULL,
		.labour = rig->machine.labour,
		.batch_command = rig->commands ? note_command : NULL,
	};

	hsw_destroy(rig->gpu);
	rig->gpu = required(hsw_create(&host, &rig->settings.options));
	for (enum hsw_vtd_kind kind = 0; rig->settings.iommu && kind < HSW_VTD_KINDS; kind++) {
		hsw_vtd_destroy(rig->vtd[kind]);
		rig->vtd[kind] = required(hsw_vtd_create(&rig->machine, kind));
	}
}

void rig_start(struct rig *rig, const struct hsw_host *machine)
{
	if (!settings_read(&rig->settings))
		exit(EXIT_FAILURE);
	if (rig->settings.commands && !(rig->commands = fopen(rig->settings.commands, "w"))) {
		fprintf(stderr, "GPU model: %s: %s\n", rig->settings.commands, strerror(errno));
		exit(EXIT_FAILURE);
	}
	if (rig->commands)
		setlinebuf(rig->commands);
	rig->machine = *machine;
	rig->machine.opaque = rig;
	rig->machine.broken_rule = note_rule;
	rig_reset(rig);
}

static void write_report(struct rig *rig, FILE *file)
{
	report_write(&rig->report, rig->gpu, rig->machine.now(rig), file);
}

/* A binary PPM. */
static void write_screen(struct rig *rig, FILE *file)
{
	struct hsw_picture picture = rig->picture;

	fprintf(file, "P6\n%u %u\n255\n", picture.width, picture.height);
	for (size_t i = 0; i < (size_t)picture.width * picture.height; i++) {
		for (unsigned shift = 24; shift; shift -= 8)
			putc_unlocked((int)field(picture.pixels[i], shift - 1, shift - 8), file);
	}
}

/* A reader sees the old file or the new one, never a part. */
static void replace_file(struct rig *rig, const char *path, void (*write)(struct rig *, FILE *))
{
	char temporary[PATH_MAX];
	FILE *file;
	bool failed;

	if (!path)
		return;
	snprintf(temporary, sizeof(temporary), "%s.new", path);
	file = fopen(temporary, "w");
	if (!file) {
		perror(temporary);
		return;
	}
	write(rig, file);
	failed = ferror(file);
	if (fclose(file) != 0 || failed || rename(temporary, path) != 0)
		perror(path);
}

static uint64_t wall_clock(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

void rig_publish(struct rig *rig, bool now)
{
	uint64_t start = wall_clock();
	uint64_t pause;

	if (!rig->gpu || (!now && start < rig->publish_at))
		return;
	/* With no signal the last picture stays, since drivers go dark before they power off. */
	if (rig->settings.screen && hsw_scan_out(rig->gpu, &rig->picture))
		replace_file(rig, rig->settings.screen, write_screen);
	replace_file(rig, rig->settings.report, write_report);
	pause = (wall_clock() - start) * PUBLISHING_SHARE;
	rig->publish_at = start + MAX(pause, SECOND);
}
