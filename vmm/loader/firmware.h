/* Puts SeaBIOS or OVMF in a guest's flash, and what it needs to know in fw_cfg. */
#pragma once

#include "vmm/core/vm.h"

/* Runs after board_create(). The first CPU begins at the reset vector. */
MUST_CHECK bool firmware_load(struct vm *vm, struct virt_start *start, struct error *error);
