/* What a run leaves for tests to judge: broken rules, counters and the record of accesses. */
#pragma once

#include <stdio.h>

#include "tools/model/model.h"

#define REPORT_MESSAGES 100

struct report {
	uint64_t broken[HSW_RULES];
	uint64_t broken_total;
	char messages[REPORT_MESSAGES][192];
	/* A hash set of accesses, each rounded to its page. An empty slot has no size. */
	struct hsw_access *accesses;
	size_t slots, used;
};

void report_broken_rule(struct report *report, enum hsw_rule rule, const char *detail);
void report_access(struct report *report, const struct hsw_access *access);
/* Writes JSON. docs/gpu-model.md lists the keys. */
void report_write(const struct report *report, struct hsw_gpu *gpu, uint64_t now, FILE *file);
