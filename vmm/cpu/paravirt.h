/*
 * The part of KVM's documented guest interface that stock kernels gain most from: a clock, stolen
 * time, and help with spinlocks and TLB flushes when vCPUs outnumber CPUs. The local APIC has the
 * rest, which is ending an interrupt without an exit.
 */
#pragma once

#include "arch/x86/instructions.h"
#include "arch/x86/msr.h"

#define PARAVIRT_LEAF 0x40000000U

struct vcpu;

struct paravirt {
	uint64_t controls[MSR_KVM_STEAL_TIME - MSR_KVM_WALL_CLOCK + 1];
	volatile struct steal_record *steal; /* in guest memory, or NULL */
};

struct cpuid paravirt_cpuid(uint32_t leaf);

/* Only for the MSRs of the two clocks and of stolen time. */
MUST_CHECK bool paravirt_read_msr(struct vcpu *vcpu, uint32_t number, uint64_t *value);
MUST_CHECK bool paravirt_write_msr(struct vcpu *vcpu, uint32_t number, uint64_t value);

void paravirt_hypercall(struct vcpu *vcpu);

/* From the scheduler: the vCPU has lost its CPU, and it is loaded again after waiting so long. */
void paravirt_preempted(struct vcpu *vcpu);
void paravirt_resumed(struct vcpu *vcpu, uint64_t waited);
