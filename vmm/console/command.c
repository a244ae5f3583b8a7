#include "vmm/console/command.h"

#include "lib/format.h"
#include "lib/scan.h"
#include "vmm/config/keys.h"
#include "vmm/console/table.h"
#include "vmm/console/terminal.h"

#define WORDS_MAX 40
#define USAGE_MAX 48

static void format_usage(char usage[USAGE_MAX], const struct command *command)
{
	unsigned takes = command->takes;
	const char *pattern = takes & TAKES_OPTIONAL ? "%s [%s]%s" : "%s %s%s";

	if (takes & TAKES_FORCE)
		pattern = "%s [--force]";
	format(usage, USAGE_MAX, takes ? pattern : "%s", command->name,
	       takes & TAKES_COMMAND ? "COMMAND" : "NAME",
	       takes & TAKES_SETTINGS ? " KEY=VALUE..." : "");
}

static bool refuse_command(const char *name, struct error *error)
{
	return failure(error, "unknown command '%.40s'; 'help' lists them", name);
}

static void explain(const struct command *command)
{
	char usage[USAGE_MAX];

	format_usage(usage, command);
	terminal_line("usage: %s", usage);
	terminal_line("%s.", command->summary);
	for (const char *next = command->details; next && *next; next++) {
		if (*next == '\n')
			terminal_blank_line();
		else
			terminal_write(next, 1);
	}
	if (!(command->takes & TAKES_SETTINGS))
		return;
	table_begin("KEY EXAMPLE");
	for (enum key key = 0; key < VM_KEYS; key++) {
		table_cell("%s", key_name(key));
		table_cell("%s", key_example(key));
	}
	table_end();
}

static bool help(const struct request *request, struct error *error)
{
	char usage[USAGE_MAX];

	if (request->name) {
		if (!command_find(request->name))
			return refuse_command(request->name, error);
		explain(command_find(request->name));
		return true;
	}
	table_begin("_ _");
	for (size_t i = 0; command_at(i); i++) {
		format_usage(usage, command_at(i));
		table_cell("%s", usage);
		table_cell("%s", command_at(i)->summary);
	}
	table_end();
	terminal_line("Tab completes, Up and Down recall lines, and Ctrl-C abandons one.");
	return true;
}

static const struct command help_commands[] = {
	{"help", TAKES_COMMAND | TAKES_OPTIONAL, help,
	 .summary = "List the commands, or explain one"},
	{0},
};

static const struct command *const tables[] = {
	help_commands, vm_commands,    attach_commands,	  drive_commands,
	gpu_commands,  stats_commands, selftest_commands, machine_commands,
};

const struct command *command_at(size_t index)
{
	for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
		for (const struct command *command = tables[i]; command->name; command++)
			if (!index--)
				return command;
	return NULL;
}

const struct command *command_find(const char *name)
{
	size_t index = 0;

	while (command_at(index) && !same_word(command_at(index)->name, name))
		index++;
	return command_at(index);
}

/* As in a shell, quotes may be anywhere in a word, and a word that begins with # ends the line. */
static bool split(char *line, char *words[WORDS_MAX + 1], struct error *error)
{
	for (size_t count = 0;; count++) {
		char quote = '\0';

		while (*line == ' ')
			line++;
		words[count] = *line && *line != '#' ? line : NULL;
		if (!words[count])
			return true;
		if (count == WORDS_MAX)
			return failure(error, "too many words: the limit is %u", WORDS_MAX);

		char *end = line;

		for (; *line && (quote || *line != ' '); line++) {
			if (quote ? *line == quote : *line == '"' || *line == '\'')
				quote = quote ? '\0' : *line;
			else
				*end++ = *line;
		}
		if (quote)
			return failure(error, "the closing %c is missing", quote);
		line += *line == ' ';
		*end = '\0';
	}
}

static bool has_right_words(const struct request *request)
{
	unsigned takes = request->command->takes;

	if (takes & TAKES_FORCE)
		return !request->name ||
		       (same_word(request->name, "--force") && !*request->settings);
	if (!request->name)
		return !takes || takes & TAKES_OPTIONAL;
	return takes && !*request->settings == !(takes & TAKES_SETTINGS);
}

bool command_run(char *line, struct error *error)
{
	char *words[WORDS_MAX + 1] = {0};
	char usage[USAGE_MAX];

	if (!split(line, words, error))
		return false;
	if (!words[0])
		return true;

	struct request request = {command_find(words[0]), words[1], NULL, words + 2};

	if (!request.command)
		return refuse_command(words[0], error);
	if (!has_right_words(&request)) {
		format_usage(usage, request.command);
		return failure(error, "usage: %s", usage);
	}
	if (request.name && request.command->takes & TAKES_VM) {
		request.vm = vm_find(request.name);
		if (!request.vm)
			return failure(error, "no VM is named '%.40s'; 'list' shows them",
				       request.name);
	}
	return request.command->run(&request, error);
}
