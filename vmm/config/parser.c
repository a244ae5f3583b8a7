/* The syntax of the configuration file: sections, keys, quotes and comments. */
#include "lib/scan.h"
#include "vmm/config/lines.h"
#include "vmm/config/plan.h"
#include "vmm/config/rules.h"
#include "vmm/config/units.h"

enum section {
	SECTION_NONE,
	SECTION_BAD, /* its lines are passed over, so that one mistake makes one error */
	SECTION_HYPERVISOR,
	SECTION_VM,
};

struct parser {
	struct plan *plan;
	struct lines lines;
	enum section section;
	struct plan_vm *vm; /* in SECTION_VM */
	unsigned hypervisor_line;
	unsigned hypervisor_key_lines[KEYS];
};

static char *trim(char *text)
{
	size_t length = strlen(text);

	while (length && is_blank(text[length - 1]))
		text[--length] = '\0';
	while (is_blank(*text))
		text++;
	return text;
}

/* Gives the end of the text if the character is not in it. */
static char *find(char *text, char character)
{
	while (*text && *text != character)
		text++;
	return text;
}

static bool is_quote(char character)
{
	return character == '"' || character == '\'';
}

/* A comment begins with # or ; at the start of a word, outside quotes. */
static bool cut_comment(char *line)
{
	char before = ' ';

	for (char *next = line; *next; before = *next++) {
		bool starts_word = is_blank(before) || (before == ']' && *line == '[');

		if ((*next == '#' || *next == ';') && starts_word) {
			*next = '\0';
			return true;
		}
		if (is_quote(*next) && (starts_word || before == '=') && *find(next + 1, *next))
			next = find(next + 1, *next);
	}
	return false;
}

static bool unquote(char **text, struct error *error)
{
	char quote = **text;

	if (!is_quote(quote))
		return true;

	char *end = find(*text + 1, quote);

	if (!*end)
		return failure(error, "the closing %c is missing", quote);
	if (end[1])
		return failure(error, "there is more text after the closing %c", quote);
	*end = '\0';
	(*text)++;
	return true;
}

static struct plan_vm *find_vm(struct plan *plan, const char *name)
{
	plan_for_each(vm, plan)
		if (same_word(vm->config.name, name))
			return vm;
	return NULL;
}

static bool begin_vm(struct parser *parser, char *name, struct error *error)
{
	struct plan *plan = parser->plan;

	if (!*name)
		return failure(error, "the VM needs a name, as in [vm desk]");
	if (!unquote(&name, error))
		return false;

	const struct plan_vm *twin = find_vm(plan, name);

	if (twin)
		return failure(error, "duplicate VM %s: it is already on line %u", name,
			       twin->line);
	if (plan->vm_count == VM_MAX)
		return failure(error, "too many VMs: the limit is %u", VM_MAX);

	struct plan_vm *vm = &plan->vms[plan->vm_count];

	*vm = (struct plan_vm){.line = parser->lines.number};
	if (!vm_config_init(&vm->config, name, error))
		return false;
	plan->vm_count++;
	parser->vm = vm;
	parser->section = SECTION_VM;
	return true;
}

static bool read_heading(struct parser *parser, char *line, struct error *error)
{
	char *end = find(line, ']');

	if (!*end)
		return failure(error, "the closing ] is missing");
	if (end[1])
		return failure(error, "there is more text after the closing ]");
	*end = '\0';

	char *title = trim(line + 1);
	const char *rest = title;

	if (scan_word(&rest, "vm") && (!*rest || is_blank(*rest)))
		return begin_vm(parser, trim(title + strlen("vm")), error);
	if (!same_word(title, "hypervisor"))
		return failure(error, "unknown section [%.40s]: use [hypervisor] or [vm NAME]",
			       title);
	parser->section = SECTION_HYPERVISOR;
	if (parser->hypervisor_line)
		return failure(error, "duplicate section [hypervisor]: it is already on line %u",
			       parser->hypervisor_line);
	parser->hypervisor_line = parser->lines.number;
	return true;
}

static bool set_key(struct parser *parser, enum key key, const char *value, struct error *error)
{
	struct plan_vm *vm = parser->vm;

	if (!vm)
		return hypervisor_config_set(&parser->plan->hypervisor, key, value, error);
	if (!vm_config_set(&vm->config, key, value, error))
		return false;

	const char *file = vm_config_file(&vm->config, key);

	return !file || parser->plan->check_file(file, error);
}

static bool read_setting(struct parser *parser, char *line, struct error *error)
{
	char *sign = MIN(find(line, '='), find(line, ':'));
	enum key key;

	if (!*sign || sign == line)
		return failure(error, "expected KEY = VALUE or [SECTION], not '%.40s'", line);
	*sign = '\0';
	if (!key_find(trim(line), &key, error))
		return false;
	if (parser->section == SECTION_NONE)
		return failure(error, "%s comes before any section: put it under %s", key_name(key),
			       key < VM_KEYS ? "[vm NAME]" : "[hypervisor]");

	unsigned *seen = &(parser->vm ? parser->vm->key_lines : parser->hypervisor_key_lines)[key];
	char *value = trim(sign + 1);

	if (*seen)
		return failure(error, "duplicate key %s: it is already set on line %u",
			       key_name(key), *seen);
	*seen = parser->lines.number;
	return unquote(&value, error) && set_key(parser, key, value, error);
}

/* VMs that do not start at boot may take turns with a device. */
static bool check_neighbours(struct plan *plan, const struct plan_vm *vm, enum key *blamed,
			     struct error *error)
{
	enum key other_key;

	plan_for_each(other, plan) {
		if (other == vm || other->refused || !other->config.autostart ||
		    !vm->config.autostart)
			continue;
		if (!rules_check_pair(&vm->config, &other->config, blamed, &other_key, error))
			return failure(error, "%s, on line %u", error->text,
				       other->key_lines[other_key]);
	}
	return true;
}

static void end_section(struct parser *parser)
{
	struct plan_vm *vm = parser->vm;
	struct error error;
	enum key blamed;

	parser->section = SECTION_BAD;
	parser->vm = NULL;
	if (!vm || vm->refused)
		return;
	if (!rules_check_vm(&vm->config, &blamed, &error) ||
	    !check_neighbours(parser->plan, vm, &blamed, &error))
		plan_refuse(parser->plan, vm, blamed, error.text);
}

static bool read_line(struct parser *parser, struct error *error)
{
	char *line = trim(parser->lines.text);
	bool is_heading = *line == '[';
	bool is_whole = cut_comment(line) || !parser->lines.cut;

	line = trim(line);
	if (is_heading)
		end_section(parser);
	else if (parser->section == SECTION_BAD || (!*line && is_whole))
		return true;
	if (!is_whole)
		return failure(error, "the line is too long: the limit is %u bytes",
			       LINE_MAX_BYTES);
	if (*find(line, LINE_NOT_TEXT))
		return failure(
			error,
			"the line has a control character or is not Unicode: save the file as UTF-8");
	return is_heading ? read_heading(parser, line, error) : read_setting(parser, line, error);
}

static void check_display(struct plan *plan, unsigned line)
{
	char *name = plan->hypervisor.display;
	const struct plan_vm *vm = find_vm(plan, name);
	struct error error;

	if (!*name)
		return;
	if (vm && (vm->config.gpu || vm->refused)) {
		memcpy(name, vm->config.name, VM_NAME_MAX);
		return;
	}
	error_set(&error, "display names '%s', which %s", name, vm ? "has no GPU" : "is not a VM");
	plan_report(plan, line, error.text);
	*name = '\0';
}

static void check_order(struct plan *plan, struct plan_vm *vm)
{
	const struct plan_vm *earlier = find_vm(plan, vm->config.after);
	struct error error;

	if (vm->refused || !vm->config.after[0])
		return;
	if (!earlier) {
		error_set(&error, "after names '%s', which is not a VM", vm->config.after);
		plan_refuse(plan, vm, KEY_AFTER, error.text);
		return;
	}
	for (unsigned steps = 0; earlier && earlier != vm && steps < VM_MAX; steps++)
		earlier = find_vm(plan, earlier->config.after);
	if (earlier == vm) {
		error_set(&error, "after goes round in a circle: %s waits for %s too",
			  vm->config.after, vm->config.name);
		plan_refuse(plan, vm, KEY_AFTER, error.text);
	}
}

void plan_read(struct plan *plan, struct span file)
{
	struct parser parser = {.plan = plan};
	struct error error;

	plan->errors = 0;
	plan->vm_count = 0;
	hypervisor_config_init(&plan->hypervisor);
	if (file.size > PLAN_FILE_MAX) {
		error_set(&error, "the file is too large: the limit is %s",
			  SIZE_TEXT(PLAN_FILE_MAX));
		plan_report(plan, 1, error.text);
		return;
	}
	for (lines_init(&parser.lines, file); lines_next(&parser.lines);) {
		if (read_line(&parser, &error))
			continue;
		if (parser.vm)
			parser.vm->refused = true;
		plan_report(plan, parser.lines.number, error.text);
	}
	end_section(&parser);
	plan_for_each(vm, plan)
		check_order(plan, vm);
	check_display(plan, parser.hypervisor_key_lines[KEY_DISPLAY]);
	if (!plan->errors && !plan->vm_count && !parser.hypervisor_line)
		plan_report(plan, 1,
			    "the file is empty: it needs a [vm NAME] or [hypervisor] section");
}
