/* The CPU that guests are told they have: the host's, less whatever is not virtualized. */
#pragma once

#include "vmm/cpu/vcpu.h"

/* Once the boot CPU has its virtualization turned on. */
void cpuid_init(void);

void cpuid_emulate(struct vcpu *vcpu);
