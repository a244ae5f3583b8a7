/* The vGPU as a PCI function of a VM, and the hypervisor as the mediator sees it. */
#pragma once

#include "gvt/gvt.h"
#include "vmm/devices/vpci.h"

/* If there is no usable GPU it logs why, and guests that want one are refused in the same words. */
void gpu_init(const struct gvt_options *options);

/* Destroy undoes a create that failed, and is harmless on a VM with no GPU. */
MUST_CHECK bool gpu_create(struct vm *vm, struct vpci_bus *bus, struct error *error);
void gpu_destroy(struct vm *vm);

/* Stops the VM's GPU work. Call it until it returns true, and destroying will not have to wait. */
bool gpu_detach(struct vm *vm);

/* NULL unless the VM is live and has a vGPU. */
struct vgpu *gpu_of(struct vm *vm);
