/*
 * Starting and ending VMs. Both take time that grows with the VM, so they run as its charged work,
 * and a VM is "changing" meanwhile. It counts as running from its start until it has been freed.
 */
#pragma once

#include "vmm/core/vm.h"

/* These run on the boot CPU with no lock held. Each refuses a VM in the wrong state, in words. */
MUST_CHECK bool vm_start(struct vm *vm, struct error *error);
MUST_CHECK bool vm_shutdown(struct vm *vm, struct error *error);
MUST_CHECK bool vm_reboot(struct vm *vm, struct error *error);
MUST_CHECK bool vm_destroy(struct vm *vm, struct error *error);
MUST_CHECK bool vm_pause(struct vm *vm, struct error *error);
MUST_CHECK bool vm_unpause(struct vm *vm, struct error *error);
MUST_CHECK bool vm_remove(struct vm *vm, struct error *error);

/*
 * Starts a VM and does all the work at once, for before the scheduler runs, when there is nobody
 * to hold up.
 */
MUST_CHECK bool vm_start_at_boot(struct vm *vm, struct error *error);

/* Since the VM last started. */
void vm_read_stats(const struct vm *vm, struct vm_stats *stats);
