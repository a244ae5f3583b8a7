/* A guest's CPU. */
#pragma once

#include "vmm/vm.h"

struct vcpu {
	struct vm *vm;
	struct virt_cpu *cpu;
};

/* Accesses that are not to RAM, from this vCPU. They take the device lock themselves. */
uint64_t vcpu_mmio_read(struct vcpu *vcpu, gpa_t address, unsigned size);
void vcpu_mmio_write(struct vcpu *vcpu, gpa_t address, unsigned size, uint64_t value);
uint32_t vcpu_port_read(struct vcpu *vcpu, uint16_t port, unsigned size);
void vcpu_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value);
