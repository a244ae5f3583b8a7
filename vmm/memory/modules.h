/* The files that GRUB loaded beside the hypervisor. They stay in memory, unchanged. */
#pragma once

#include "lib/error.h"

#define MODULE_MAX	128
#define MODULE_NAME_MAX 256

struct module {
	char name[MODULE_NAME_MAX]; /* the text after the file's path on GRUB's module2 line */
	const uint8_t *data;
	size_t size;
};

/*
 * Undoes GRUB's quoting. One with no name is called module1, module2 and so on, by its place. False
 * when there are too many, or the name is too long.
 */
MUST_CHECK bool module_add(const char *name, const void *data, size_t size);

/*
 * Failing an exact match, takes the one module whose name differs only in letter case or by leading
 * folders. NULL if there is none, or more than one.
 */
const struct module *module_find(const char *name);

/* Whether module_find() succeeds, and if not, what to do about it. */
MUST_CHECK bool module_check(const char *name, struct error *error);

/* NULL past the last. */
const struct module *module_at(size_t index);
