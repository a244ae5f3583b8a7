#include "vmm/modules.h"

#include "lib/string.h"

static struct module modules[MODULE_MAX];
static size_t count;

bool module_add(const char *name, const void *data, size_t size)
{
	if (count == MODULE_MAX || strlen(name) >= MODULE_NAME_MAX)
		return false;

	struct module *module = &modules[count++];

	memcpy(module->name, name, strlen(name) + 1);
	module->data = data;
	module->size = size;
	return true;
}

const struct module *module_find(const char *name)
{
	for (size_t i = 0; i < count; i++)
		if (!strcmp(modules[i].name, name))
			return &modules[i];
	return NULL;
}

const struct module *module_at(size_t index)
{
	return index < count ? &modules[index] : NULL;
}
