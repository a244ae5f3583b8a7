/* Puts a guest's kernel, its initrd and its ACPI tables in its memory, or else its firmware. */
#pragma once

#include "vmm/core/vm.h"

/* Runs after board_create(). Says where the first CPU begins. */
MUST_CHECK bool loader_load(struct vm *vm, struct virt_start *start, struct error *error);
