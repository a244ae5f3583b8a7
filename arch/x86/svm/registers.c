/* The registers that VT-x lets the CPU check, and the MSRs that only AMD's CPUs have. */
#include "arch/x86/msr.h"
#include "arch/x86/svm/svm.h"

#define EFER_GUEST_OWNED (EFER_SCE | EFER_LME | EFER_NXE)
#define CR3_CONTEXT	 0xfff

#define PAT_TYPE_BITS 0x0707070707070707ULL
#define PAT_LOW_BITS  0x0101010101010101ULL

#define HARDWARE_TSC_IS_STEADY BIT(24)

/* Kernels use these without asking CPUID. Writes to them are ignored. */
static const struct {
	uint32_t number;
	uint64_t value;
} fixed_msrs[] = {
	{MSR_AMD_SYSTEM_CONFIG, 0},
	{MSR_AMD_HARDWARE_CONFIG, HARDWARE_TSC_IS_STEADY},
	{MSR_AMD_NORTHBRIDGE_CONFIG, 0},
	{MSR_AMD_INTERRUPT_PENDING, 0},
	{MSR_AMD_DECODE_CONFIG, DECODE_LFENCE_WAITS},
};

static bool read_msr(struct virt_cpu *cpu, uint32_t number, uint64_t *value)
{
	if (number == MSR_EFER || number == MSR_PAT) {
		*value = number == MSR_PAT ? vmcb_of(cpu)->pat : virt_get(cpu, VIRT_EFER);
		return true;
	}
	for (size_t i = 0; i < ARRAY_SIZE(fixed_msrs); i++) {
		if (fixed_msrs[i].number == number) {
			*value = fixed_msrs[i].value;
			return true;
		}
	}
	return false;
}

/* SVME has to stay set for the guest to run at all. It can neither see that nor set it. */
static bool write_efer(struct vmcb *vmcb, uint64_t value)
{
	if (value & ~(EFER_GUEST_OWNED | EFER_LMA) ||
	    (vmcb->cr0 & CR0_PG && (value ^ vmcb->efer) & EFER_LME))
		return false;
	vmcb->efer = (vmcb->efer & ~EFER_GUEST_OWNED) | (value & EFER_GUEST_OWNED);
	return true;
}

/* There are no types 2 and 3. */
static bool write_pat(struct vmcb *vmcb, uint64_t value)
{
	if (value & ~PAT_TYPE_BITS || value >> 1 & ~(value >> 2) & PAT_LOW_BITS)
		return false;
	vmcb->pat = value;
	return true;
}

static bool write_msr(struct virt_cpu *cpu, uint32_t number, uint64_t value)
{
	svm_flush_memory(cpu);
	if (number == MSR_EFER)
		return write_efer(vmcb_edit(cpu), value);
	return number != MSR_PAT || write_pat(vmcb_edit(cpu), value);
}

enum exit_kind svm_on_msr(struct virt_cpu *cpu)
{
	uint32_t number = (uint32_t)cpu->gpr[RCX];
	bool write = vmcb_of(cpu)->exit_details[0];
	uint64_t value;

	if (!read_msr(cpu, number, &value))
		return write ? EXIT_MSR_WRITE : EXIT_MSR_READ;
	if (write)
		return exit_complete(cpu, write_msr(cpu, number, virt_edx_eax(cpu)));
	cpu->gpr[RAX] = (uint32_t)value;
	cpu->gpr[RDX] = value >> 32;
	return exit_complete(cpu, true);
}

static bool cr4_is_valid(const struct vmcb *vmcb, uint64_t value)
{
	if (value & ~(CR4_GUEST_OWNED | CR4_MCE))
		return false;
	if (!(vmcb->efer & EFER_LMA))
		return !(value & CR4_PCIDE);
	return value & CR4_PAE && !(value & ~vmcb->cr4 & CR4_PCIDE && vmcb->cr3 & CR3_CONTEXT);
}

/* Newer bits would bring state that is not switched. Without MCE a machine check is a shutdown. */
enum exit_kind svm_on_cr4(struct virt_cpu *cpu, uint64_t value)
{
	bool valid = cr4_is_valid(vmcb_of(cpu), value);

	if (valid) {
		vmcb_edit(cpu)->cr4 = value | CR4_MCE;
		svm_flush_memory(cpu);
	}
	return exit_complete(cpu, valid);
}
