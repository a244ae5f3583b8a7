/* What every guest program shares. Each ends with a line "NAME: PASS ..." or "NAME: FAIL ...". */
#pragma once

#include <stdint.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define NS_PER_SECOND 1000000000ULL

/* "--NAME NUMBER" on the command line. A list of these ends with a null name. */
struct setting {
	const char *name;
	uint32_t *value;
	const char *help;
};

/* Returns the first argument that is no setting, or NULL. Shows usage and exits on a mistake. */
const char *settings_read(int argc, char **argv, const struct setting *settings, const char *usage);

__attribute__((format(printf, 1, 2))) _Noreturn void pass(const char *format, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void fail(const char *format, ...);

uint64_t monotonic_ns(void);

/* Derives unrelated values from related ones. */
static inline uint32_t mix(uint32_t seed, uint32_t value)
{
	uint32_t mixed = (seed ^ value * 0x9e3779b1U) * 0x85ebca6bU;

	return mixed ^ mixed >> 15;
}
