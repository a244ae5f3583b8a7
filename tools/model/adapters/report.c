#include "tools/model/adapters/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "tools/model/bits.h"

#define FIRST_SLOTS 4096

void report_broken_rule(struct report *report, enum hsw_rule rule, const char *detail)
{
	if (report->broken_total < REPORT_MESSAGES)
		snprintf(report->messages[report->broken_total], sizeof(report->messages[0]),
			 "%s: %s", hsw_rule_name(rule), detail);
	report->broken[rule]++;
	report->broken_total++;
}

static uint32_t kind_of(const struct hsw_access *access)
{
	return access->unit << 8 | access->purpose << 4 | access->space << 3 |
	       (uint32_t)(access->write << 2 | access->privileged << 1 | access->in_batch);
}

static struct hsw_access *slot_for(const struct report *report, const struct hsw_access *access)
{
	uint64_t hash = (access->physical ^ kind_of(access) ^ (uint64_t)access->graphics << 20) *
			UINT64_C(0x9e3779b97f4a7c15);

	for (size_t i = hash >> 32;; i++) {
		struct hsw_access *slot = &report->accesses[i % report->slots];

		if (!slot->size ||
		    (slot->physical == access->physical && slot->graphics == access->graphics &&
		     slot->directory == access->directory && kind_of(slot) == kind_of(access)))
			return slot;
	}
}

static void grow(struct report *report)
{
	struct hsw_access *old = report->accesses;
	size_t old_slots = report->slots;

	report->slots = MAX(2 * old_slots, FIRST_SLOTS);
	report->accesses = calloc(report->slots, sizeof(*old));
	/* A record with gaps would vouch for accesses that it never saw. */
	if (!report->accesses)
		abort();
	for (size_t i = 0; i < old_slots; i++) {
		if (old[i].size)
			*slot_for(report, &old[i]) = old[i];
	}
	free(old);
}

void report_access(struct report *report, const struct hsw_access *access)
{
	struct hsw_access page = *access;
	struct hsw_access *slot;

	page.graphics -= page.graphics % PAGE_BYTES;
	page.physical -= page.physical % PAGE_BYTES;
	if (2 * report->used >= report->slots)
		grow(report);
	slot = slot_for(report, &page);
	report->used += !slot->size;
	*slot = page;
}

static const char *separator(size_t index)
{
	return index ? "," : "";
}

static const char *truth(bool value)
{
	return value ? "true" : "false";
}

static void write_accesses(const struct report *report, FILE *file)
{
	static const char *const purposes[] = {"data",	"ring",	   "batch",
					       "table", "context", "status"};
	size_t written = 0;

	fputs("\"accesses\":[", file);
	for (size_t i = 0; i < report->slots; i++) {
		const struct hsw_access *access = &report->accesses[i];

		if (!access->size)
			continue;
		fprintf(file,
			"%s\n{\"unit\":\"%s\",\"purpose\":\"%s\",\"space\":\"%s\",\"write\":%s,"
			"\"privileged\":%s,\"in_batch\":%s,\"directory\":%u,\"graphics\":%u,"
			"\"physical\":%" PRIu64 "}",
			separator(written++), hsw_unit_name(access->unit),
			purposes[access->purpose], access->space == HSW_GGTT ? "ggtt" : "ppgtt",
			truth(access->write), truth(access->privileged), truth(access->in_batch),
			access->directory, access->graphics, access->physical);
	}
	fputs("]", file);
}

#define WRITE_COUNTER(file, counters, name) \
	fprintf(file, "\"" #name "\":%" PRIu64 ",", (counters)->name)

static void write_engines(const struct hsw_counters *counters, FILE *file)
{
	fputs("\"engines\":{", file);
	for (enum hsw_unit unit = 0; unit < HSW_ENGINES; unit++) {
		const struct hsw_engine_counters *engine = &counters->engine[unit];

		fprintf(file, "%s\n\"%s\":{", separator(unit), hsw_unit_name(unit));
		WRITE_COUNTER(file, engine, commands);
		WRITE_COUNTER(file, engine, batches);
		WRITE_COUNTER(file, engine, filtered);
		WRITE_COUNTER(file, engine, directory_switches);
		WRITE_COUNTER(file, engine, resets);
		WRITE_COUNTER(file, engine, hangs);
		fprintf(file, "\"busy_ns\":%" PRIu64 "}", engine->busy_ns);
	}
	fputs("},\n", file);
}

static void write_counters(const struct hsw_counters *counters, FILE *file)
{
	fputs("\"counters\":{", file);
	WRITE_COUNTER(file, counters, register_reads);
	WRITE_COUNTER(file, counters, register_writes);
	WRITE_COUNTER(file, counters, ggtt_writes);
	WRITE_COUNTER(file, counters, context_switches);
	WRITE_COUNTER(file, counters, interrupts);
	WRITE_COUNTER(file, counters, full_resets);
	WRITE_COUNTER(file, counters, blit_bytes);
	WRITE_COUNTER(file, counters, vertices);
	WRITE_COUNTER(file, counters, pixels);
	WRITE_COUNTER(file, counters, threads);
	WRITE_COUNTER(file, counters, flips);
	WRITE_COUNTER(file, counters, asleep_ns);
	fprintf(file, "\"clock_mhz\":%u},\n", counters->clock_mhz);
}

static void write_unsupported(const struct hsw_gpu *gpu, FILE *file)
{
	const struct hsw_feature *feature;

	fputs("\"unsupported\":{", file);
	for (unsigned i = 0; (feature = hsw_unsupported_feature(gpu, i)); i++)
		fprintf(file, "%s\"%s\":%" PRIu64, separator(i), feature->name, feature->uses);
	fputs("},\n", file);
}

void report_write(const struct report *report, struct hsw_gpu *gpu, uint64_t now, FILE *file)
{
	const struct hsw_counters *counters = hsw_counters(gpu);

	fprintf(file, "{\"time_ns\":%" PRIu64 ",\"dirty_threads\":%u,", now,
		hsw_dirty_threads(gpu));
	WRITE_COUNTER(file, report, broken_total);
	fputs("\n\"broken\":{", file);
	for (enum hsw_rule rule = 0; rule < HSW_RULES; rule++)
		fprintf(file, "%s\"%s\":%" PRIu64, separator(rule), hsw_rule_name(rule),
			report->broken[rule]);
	/* A message is the model's own words and numbers, so it needs no escaping. */
	fputs("},\n\"messages\":[", file);
	for (size_t i = 0; i < MIN(report->broken_total, REPORT_MESSAGES); i++)
		fprintf(file, "%s\n\"%s\"", separator(i), report->messages[i]);
	fputs("],\n", file);
	write_unsupported(gpu, file);
	write_counters(counters, file);
	write_engines(counters, file);
	write_accesses(report, file);
	fputs("}\n", file);
}
