/*
 * Gives guests their Ethernet addresses, and keeps the switch's plan in step with the VMs that are
 * defined. On the boot CPU, with no lock held.
 */
#pragma once

#include "vmm/core/vm.h"

/* Something that tells this machine from others on its LAN. It goes into default addresses. */
void address_set_machine(uint64_t identity);

/* For a guest that is starting. Returns 0 if another guest has its address, or is the uplink. */
MUST_CHECK uint64_t address_claim(const struct vm *vm, struct error *error);
void address_release(uint64_t address);
