#include "vmm/memory/modules.h"

#include "lib/format.h"
#include "lib/scan.h"
#include "lib/string.h"

static struct module modules[MODULE_MAX];
static size_t count;

/* GRUB puts quotes around a word that has a space, and a backslash before \, ' and ". */
static bool unquote(const char *text, char name[MODULE_NAME_MAX])
{
	size_t length = 0;

	for (; *text; text++) {
		if (*text == '"')
			continue;
		if (*text == '\\' && text[1])
			text++;
		if (length == MODULE_NAME_MAX - 1)
			return false;
		name[length++] = *text;
	}
	name[length] = '\0';
	return true;
}

bool module_add(const char *name, const void *data, size_t size)
{
	if (count == MODULE_MAX || !unquote(name, modules[count].name))
		return false;

	struct module *module = &modules[count++];

	if (!module->name[0])
		format(module->name, sizeof(module->name), "module%zu", count);
	module->data = data;
	module->size = size;
	return true;
}

static bool path_ends_with(const char *path, const char *end)
{
	while (scan_word(&end, "./") || scan_word(&end, "../") || scan_word(&end, "/"))
		continue;
	if (strlen(end) > strlen(path))
		return false;

	const char *tail = path + strlen(path) - strlen(end);

	return same_word(tail, end) && (tail == path || tail[-1] == '/');
}

/* Returns how many match. */
static size_t search(const char *name, const struct module **found)
{
	size_t matches = 0;

	for (const struct module *module = modules; module < modules + count; module++) {
		if (!strcmp(module->name, name)) {
			*found = module;
			return 1;
		}
		if (path_ends_with(module->name, name) || path_ends_with(name, module->name)) {
			*found = module;
			matches++;
		}
	}
	return matches;
}

const struct module *module_find(const char *name)
{
	const struct module *found = NULL;

	return search(name, &found) == 1 ? found : NULL;
}

bool module_check(const char *name, struct error *error)
{
	const struct module *found;
	size_t matches = search(name, &found);

	if (!matches)
		return failure(
			error,
			"no module is named '%.60s': add 'module2 PATH %.60s' to the GRUB entry",
			name, name);
	if (matches > 1)
		return failure(error, "'%.100s' could be any of %zu modules: give its whole name",
			       name, matches);
	return true;
}

const struct module *module_at(size_t index)
{
	return index < count ? &modules[index] : NULL;
}
