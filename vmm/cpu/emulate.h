/* Carries out a guest instruction that reached for a device or a tracked page. */
#pragma once

#include "vmm/cpu/vcpu.h"

/*
 * For EXIT_MEMORY by an operand, and for string EXIT_PORT. It completes the instruction, does a
 * bounded part of a repeated one, or raises an exception in the guest.
 */
void emulate_instruction(struct vcpu *vcpu);
