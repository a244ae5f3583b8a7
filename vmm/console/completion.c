#include "vmm/console/completion.h"

#include "lib/format.h"
#include "lib/scan.h"
#include "lib/string.h"
#include "vmm/config/keys.h"
#include "vmm/console/command.h"
#include "vmm/console/table.h"

#define LIST_COLUMNS "_ _ _ _"

struct search {
	const char *typed;
	unsigned matches;
	char *addition; /* NULL to list the matches */
};

static void offer(struct search *search, const char *choice, char ending)
{
	const char *rest = choice;
	char whole[COMPLETION_MAX];
	size_t same = 0;

	if (!scan_word(&rest, search->typed))
		return;
	format(whole, sizeof(whole), "%s%c", rest, ending);
	if (!search->addition) {
		table_cell("%s", choice);
	} else if (!search->matches++) {
		memcpy(search->addition, whole, sizeof(whole));
	} else {
		while (whole[same] && whole[same] == search->addition[same])
			same++;
		search->addition[same] = '\0';
	}
}

/* Whether it can be typed as it is. */
static bool is_plain_word(const char *text)
{
	while (*text > ' ' && *text <= '~' && *text != '"' && *text != '\'')
		text++;
	return !*text;
}

static void offer_settings(struct search *search)
{
	for (enum key key = KEY_KERNEL; key < VM_KEYS; key++) {
		const char *file = search->typed;

		if (!key_takes_file(key) || !scan_word(&file, key_name(key)) ||
		    !scan_word(&file, "="))
			continue;
		search->typed = file;
		for (size_t i = 0; module_at(i); i++)
			if (is_plain_word(module_at(i)->name))
				offer(search, module_at(i)->name, ' ');
		return;
	}
	for (enum key key = 0; key < VM_KEYS; key++)
		offer(search, key_name(key), '=');
}

static void offer_all(struct search *search, const char *line, size_t length)
{
	char first[COMPLETION_MAX] = "";
	char last[COMPLETION_MAX] = "";
	unsigned words_before = 0;
	size_t start = 0;

	for (size_t i = 0; i < length; start = line[i++] == ' ' ? i : start)
		if (line[i] == ' ' && i > start && !words_before++)
			format(first, sizeof(first), "%.*s", (int)(i - start), line + start);
	format(last, sizeof(last), "%.*s", (int)(length - start), line + start);
	search->typed = last;

	const struct command *command = command_find(first);
	unsigned takes = command ? command->takes : 0;

	if (!words_before || (words_before == 1 && takes & TAKES_COMMAND)) {
		for (size_t i = 0; command_at(i); i++)
			offer(search, command_at(i)->name, ' ');
	} else if (words_before == 1 && takes & TAKES_VM) {
		vm_for_each(vm)
			offer(search, vm->config.name, ' ');
	} else if (words_before > 1 && takes & TAKES_SETTINGS) {
		offer_settings(search);
	}
	search->typed = NULL;
}

unsigned completion_find(const char *line, size_t length, char addition[COMPLETION_MAX])
{
	struct search search = {.addition = addition};

	*addition = '\0';
	offer_all(&search, line, length);
	return search.matches;
}

void completion_list(const char *line, size_t length)
{
	struct search search = {0};

	table_begin(LIST_COLUMNS);
	offer_all(&search, line, length);
	table_end();
}
