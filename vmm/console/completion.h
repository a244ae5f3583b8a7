/* Completes the last word of a line: commands, VMs, keys and modules. */
#pragma once

#include "vmm/memory/modules.h"

#define COMPLETION_MAX (MODULE_NAME_MAX + 1)

/* Returns how many choices there are, and gives what all of them would add. */
unsigned completion_find(const char *line, size_t length, char addition[COMPLETION_MAX]);

void completion_list(const char *line, size_t length);
