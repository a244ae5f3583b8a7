/* The console's commands. To add one, add a row to one of the tables below. */
#pragma once

#include "vmm/vm/lifecycle.h"

/* What follows a command's name. It decides the usage line, the checks and the completion. */
enum {
	TAKES_VM = BIT(0),
	TAKES_NEW_NAME = BIT(1),
	TAKES_COMMAND = BIT(2),
	TAKES_OPTIONAL = BIT(3), /* whichever of those it is */
	TAKES_SETTINGS = BIT(4),
	TAKES_FORCE = BIT(5), /* nothing, or --force as its name */
};

struct request {
	const struct command *command;
	const char *name; /* the word after the command, or NULL */
	struct vm *vm;	  /* that it names */
	char **settings;  /* the words after that, ending in NULL */
};

/* A command that fails prints nothing. It must not wait: see view.h. */
struct command {
	const char *name;
	unsigned takes;
	bool (*run)(const struct request *request, struct error *error);
	const char *summary;
	const char *details; /* whole lines, or NULL */

	/* For commands that share their run function, and differ only in what they do to a VM. */
	bool (*action)(struct vm *vm, struct error *error);
};

/* Each ends in an empty row. */
extern const struct command machine_commands[];
extern const struct command vm_commands[];
extern const struct command attach_commands[];
extern const struct command drive_commands[];
extern const struct command gpu_commands[];
extern const struct command stats_commands[];
extern const struct command selftest_commands[];

/* NULL if there is none, or past the last. Letter case does not matter. */
const struct command *command_find(const char *name);
const struct command *command_at(size_t index);

/* False, with every figure zero, if the VM has no vGPU now. */
bool command_gpu_stats(struct vm *vm, struct vgpu_stats *stats);

/* Splits the line in place. */
MUST_CHECK bool command_run(char *line, struct error *error);
