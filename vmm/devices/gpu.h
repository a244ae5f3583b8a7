/* Joins a VM to its vGPU. */
#pragma once

#include "vmm/vm.h"

/* NULL if the VM has none now. */
struct vgpu *gpu_of(struct vm *vm);
