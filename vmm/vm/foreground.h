/* Which guest has the monitor, the keyboard and the mouse. On the boot CPU, with no lock held. */
#pragma once

#include "vmm/core/vm.h"

/* After gpu_init(). With an empty name, the first guest to start that can be shown is chosen. */
void foreground_init(const char *name);

MUST_CHECK bool foreground_choose(struct vm *vm, struct error *error);

/* NULL while the monitor is black. */
struct vm *foreground_vm(void);

/* For the lifecycle code: after a guest has started, and before its devices go. */
void foreground_vm_started(struct vm *vm);
void foreground_vm_stopping(struct vm *vm);
