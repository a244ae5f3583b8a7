/* The model-specific registers that are emulated. Any other faults, as on a CPU that lacks it. */
#pragma once

#include "vmm/cpu/vcpu.h"

/* Enabled, with no ranges. Linux turns its PAT off if it finds no MTRRs. */
#define MTRR_ALL_WRITE_BACK 0x806

void msr_emulate_read(struct vcpu *vcpu);
void msr_emulate_write(struct vcpu *vcpu);
