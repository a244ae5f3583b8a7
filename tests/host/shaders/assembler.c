#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/host/shaders/job.h"
#include "tests/host/support/test.h"

static void run_assembler(FILE *source, FILE *listing)
{
	char *arguments[] = {"intel-gen4asm", "--advanced", "--gen", "7.5", "-", NULL};
	posix_spawn_file_actions_t actions;
	pid_t child;
	int status;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fileno(source), STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, fileno(listing), STDOUT_FILENO);
	if (posix_spawnp(&child, arguments[0], &actions, NULL, arguments, (char *[]){NULL}))
		fail_msg("intel-gen4asm, from the package intel-gpu-tools, cannot be run");
	posix_spawn_file_actions_destroy(&actions);
	assert_int_equal(waitpid(child, &status, 0), child);
	assert_int_equal(status, 0);
}

size_t assemble(const char *text, uint32_t *words, size_t room)
{
	FILE *source = tmpfile(), *listing = tmpfile();
	size_t count = 0;
	char line[128];

	assert_true(source && listing);
	assert_true(fputs(text, source) >= 0);
	rewind(source);
	run_assembler(source, listing);
	rewind(listing);
	while (fgets(line, sizeof(line), listing)) {
		for (char *next = line; (next = strstr(next, "0x"));) {
			assert_true(count < room);
			words[count++] = (uint32_t)strtoul(next, &next, 16);
		}
	}
	assert_int_equal(fclose(source) | fclose(listing), 0);
	return count;
}
