/* The files that GRUB loaded beside the hypervisor. They stay in memory, unchanged. */
#pragma once

#include "lib/base.h"

#define MODULE_MAX	128
#define MODULE_NAME_MAX 256

struct module {
	char name[MODULE_NAME_MAX]; /* the text after the file's path on GRUB's module2 line */
	const uint8_t *data;
	size_t size;
};

/* False when there are too many, or the name is too long. */
MUST_CHECK bool module_add(const char *name, const void *data, size_t size);

/* NULL if there is none, or past the last. */
const struct module *module_find(const char *name);
const struct module *module_at(size_t index);
