#include "guest/programs/lib/program.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define EXIT_USAGE 2

static _Noreturn void show_usage(const struct setting *settings, const char *usage)
{
	fprintf(stderr, "usage: %s %s\n", program_invocation_short_name, usage);
	for (; settings->name; settings++)
		fprintf(stderr, "  --%-9s N  %s\n", settings->name, settings->help);
	exit(EXIT_USAGE);
}

const char *settings_read(int argc, char **argv, const struct setting *settings, const char *usage)
{
	const char *word = NULL;

	for (int i = 1; i < argc; i++) {
		if (argv[i][0] != '-' && !word) {
			word = argv[i];
			continue;
		}
		const struct setting *setting = settings;
		while (setting->name &&
		       (strncmp(argv[i], "--", 2) != 0 || strcmp(argv[i] + 2, setting->name) != 0))
			setting++;
		if (!setting->name || ++i == argc)
			show_usage(settings, usage);

		char *end;
		unsigned long value = strtoul(argv[i], &end, 0);
		if (end == argv[i] || *end || value > UINT32_MAX)
			show_usage(settings, usage);
		*setting->value = (uint32_t)value;
	}
	return word;
}

static _Noreturn void finish(int status, const char *format, va_list arguments)
{
	printf("%s: %s ", program_invocation_short_name, status == EXIT_SUCCESS ? "PASS" : "FAIL");
	vprintf(format, arguments);
	putchar('\n');
	exit(status);
}

void pass(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	finish(EXIT_SUCCESS, format, arguments);
}

void fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	finish(EXIT_FAILURE, format, arguments);
}

uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_RAW, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}
