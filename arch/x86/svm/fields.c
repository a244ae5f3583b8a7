/* The operations that only read or write a field of the VMCB, or make one of a nested table. */
#include "arch/x86/svm/svm.h"

#define ATTRIBUTE_LONG	  (RIGHTS_LONG >> 4)
#define ATTRIBUTE_DEFAULT (RIGHTS_DEFAULT >> 4)

/* Nested tables are ordinary page tables, and every access counts as a user's. */
#define NPT_READ (PAGE_ENTRY_PRESENT | PAGE_ENTRY_USER)

const struct backend svm_backend = {"AMD-V with nested paging", NPT_READ | PAGE_ENTRY_WRITABLE};

/* The type selects an entry of the host's PAT, which is then combined with the guest's. */
uint64_t svm_leaf_flags(unsigned access, enum cache_type type)
{
	return NPT_READ | (access & NESTED_WRITE ? PAGE_ENTRY_WRITABLE : 0) |
	       (access & NESTED_EXECUTE ? 0 : PAGE_ENTRY_NO_EXECUTE) |
	       (uint64_t)type << PAGE_ENTRY_PAT_SHIFT;
}

void svm_set_tsc_offset(struct virt_cpu *cpu, uint64_t offset)
{
	vmcb_edit(cpu)->tsc_offset = offset;
}

uint64_t svm_get(struct virt_cpu *cpu, enum virt_register name)
{
	const struct vmcb *vmcb = vmcb_of(cpu);

	switch (name) {
	case VIRT_CR0:
		return vmcb->cr0;
	case VIRT_CR3:
		return vmcb->cr3;
	case VIRT_CR4:
		return vmcb->cr4;
	case VIRT_EFER:
		return vmcb->efer & ~EFER_SVME;
	default:
		return vmcb->rflags;
	}
}

void svm_set_rflags(struct virt_cpu *cpu, uint64_t value)
{
	vmcb_of(cpu)->rflags = value;
}

uint64_t svm_segment_base(struct virt_cpu *cpu, enum segment_name name)
{
	return vmcb_of(cpu)->segments[name].base;
}

struct virt_mode svm_mode(struct virt_cpu *cpu)
{
	const struct vmcb *vmcb = vmcb_of(cpu);
	uint16_t code = vmcb->segments[SEGMENT_CS].attributes;
	struct virt_mode result = {.code_bytes = 8, .privilege = vmcb->privilege};

	if (!(code & ATTRIBUTE_LONG && vmcb->efer & EFER_LMA))
		result.code_bytes = code & ATTRIBUTE_DEFAULT ? 4 : 2;
	return result;
}
