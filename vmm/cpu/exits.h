/* What to do about each kind of exit. */
#pragma once

#include "vmm/cpu/vcpu.h"

/* False if the CPU should go back to the scheduler. */
MUST_CHECK bool exit_handle(struct vcpu *vcpu);
