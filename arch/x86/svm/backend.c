/* AMD-V as a back end: its table of operations, and those that only read or write a field. */
#include "arch/x86/svm/svm.h"

#define ATTRIBUTE_LONG	  (RIGHTS_LONG >> 4)
#define ATTRIBUTE_DEFAULT (RIGHTS_DEFAULT >> 4)

/* The type selects an entry of the host's PAT, which is then combined with the guest's. */
static uint64_t leaf_flags(unsigned access, enum cache_type type)
{
	return NPT_READ | (access & NESTED_WRITE ? NPT_WRITE : 0) |
	       (access & NESTED_EXECUTE ? 0 : NPT_NO_EXECUTE) | (uint64_t)type << NPT_PAT_SHIFT;
}

static void set_tsc_offset(struct virt_cpu *cpu, uint64_t offset)
{
	vmcb_edit(cpu)->tsc_offset = offset;
}

static uint64_t get(struct virt_cpu *cpu, enum virt_register name)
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

static void set_rflags(struct virt_cpu *cpu, uint64_t value)
{
	vmcb_of(cpu)->rflags = value;
}

static uint64_t segment_base(struct virt_cpu *cpu, enum segment_name name)
{
	return vmcb_of(cpu)->segments[name].base;
}

static struct virt_mode mode(struct virt_cpu *cpu)
{
	const struct vmcb *vmcb = vmcb_of(cpu);
	uint16_t code = vmcb->segments[SEGMENT_CS].attributes;
	struct virt_mode result = {.code_bytes = 8, .privilege = vmcb->privilege};

	if (!(code & ATTRIBUTE_LONG && vmcb->efer & EFER_LMA))
		result.code_bytes = code & ATTRIBUTE_DEFAULT ? 4 : 2;
	return result;
}

const struct backend svm_backend = {
	.name = "AMD-V with nested paging",
	.probe = svm_probe,
	.enable = svm_enable,
	.table_flags = NPT_READ | NPT_WRITE,
	.leaf_flags = leaf_flags,
	.create = svm_create,
	.destroy = svm_destroy,
	.load = svm_load,
	.unload = svm_unload,
	.reset = svm_reset,
	.set_tsc_offset = set_tsc_offset,
	.flush_memory = svm_flush_memory,
	.enter = svm_enter,
	.skip = svm_skip,
	.skip_to = svm_skip_to,
	.get = get,
	.set_rflags = set_rflags,
	.segment_base = segment_base,
	.mode = mode,
	.raise = svm_raise,
	.offer_interrupt = svm_offer_interrupt,
	.offer_nmi = svm_offer_nmi,
};
