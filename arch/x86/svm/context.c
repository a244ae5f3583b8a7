/* A guest CPU's VMCB: making it, moving it between CPUs and resetting it. */
#include "arch/x86/msr.h"
#include "arch/x86/svm/svm.h"

/* All guests share it. A CPU seldom changes guests, and flushes when it does. */
#define GUEST_ASID 1

/* PAUSEs this few cycles apart are one loop, and a loop of this many exits. */
#define PAUSE_GAP   128
#define PAUSE_COUNT 3000

/*
 * A guest can loop for ever inside the delivery of #DB or #AC, where no interrupt gets in. CR0 is
 * left to it: an exit restores the host's, so with CD set it slows only itself.
 */
static const enum svm_exit intercepted[] = {
	SVM_WRITE_CR4, SVM_WRITE_CR8, SVM_DEBUG,   SVM_ALIGNMENT, SVM_MACHINE_CHECK,
	SVM_INTERRUPT, SVM_NMI,	      SVM_RDPMC,   SVM_CPUID,	  SVM_INVD,
	SVM_HLT,       SVM_INVLPGA,   SVM_PORT,	   SVM_MSR,	  SVM_TASK_SWITCH,
	SVM_SHUTDOWN,  SVM_VMRUN,     SVM_VMMCALL, SVM_VMLOAD,	  SVM_VMSAVE,
	SVM_STGI,      SVM_CLGI,      SVM_SKINIT,  SVM_MONITOR,	  SVM_MWAIT,
	SVM_XSETBV,    SVM_RDPRU,     SVM_WBINVD,
};

void svm_intercept(struct virt_cpu *cpu, enum svm_exit exit, bool wanted)
{
	uint32_t *word = &vmcb_edit(cpu)->intercepts[exit / 32];

	*word = wanted ? *word | BIT(exit % 32) : *word & ~BIT(exit % 32);
}

struct virt_cpu *svm_create(struct nested_table *memory)
{
	struct svm_cpu *svm = memory_alloc(sizeof(*svm));

	if (!svm)
		return NULL;
	svm->memory = memory;
	lazy_state_init(&svm->lazy);
	for (size_t i = 0; i < ARRAY_SIZE(intercepted); i++)
		svm_intercept(&svm->common, intercepted[i], true);

	/* Without the filter every single PAUSE would exit. */
	svm_intercept(&svm->common, SVM_PAUSE, svm_settings.filters_pauses);
	svm->vmcb.pause_gap = PAUSE_GAP;
	svm->vmcb.pause_count = PAUSE_COUNT;
	svm->vmcb.port_bitmap = svm_settings.port_bitmap;
	svm->vmcb.msr_bitmap = svm_settings.msr_bitmap;
	svm->vmcb.asid = GUEST_ASID;
	svm->vmcb.nested_paging = true;
	svm->vmcb.nested_root = memory_to_hpa(memory->pages.root);
	svm->vmcb.pat = PAT_AT_RESET;
	return &svm->common;
}

void svm_destroy(struct virt_cpu *cpu)
{
	memory_free(svm_of(cpu), sizeof(struct svm_cpu));
}

void svm_flush_memory(struct virt_cpu *cpu)
{
	vmcb_of(cpu)->flush = svm_settings.flush;
}

void svm_load(struct virt_cpu *cpu)
{
	vmcb_edit(cpu)->flush = svm_settings.flush;

	/* Before Zen 2, XRSTOR leaves the addresses of the last guest's x87 instruction behind. */
	__asm__ volatile("fninit");
	lazy_state_load(&svm_of(cpu)->lazy);
}

void svm_unload(struct virt_cpu *cpu)
{
	lazy_state_unload(&svm_of(cpu)->lazy);
}

static struct vmcb_segment pack(struct segment segment)
{
	uint64_t attributes = bits(segment.rights, 15, 12) << 8 | bits(segment.rights, 7, 0);

	return (struct vmcb_segment){segment.selector, (uint16_t)attributes, segment.limit,
				     segment.base};
}

void svm_reset(struct virt_cpu *cpu, const struct virt_start *start)
{
	struct vmcb *vmcb = vmcb_edit(cpu);

	for (enum segment_name name = SEGMENT_ES; name <= SEGMENT_GS; name++)
		vmcb->segments[name] = pack(virt_start_segment(start, name));
	vmcb->gdt = (struct vmcb_segment){.limit = start->gdt_limit, .base = start->gdt_base};
	vmcb->ldt = (struct vmcb_segment){0};
	vmcb->idt = (struct vmcb_segment){.limit = start->real_mode ? UINT16_MAX : 0};
	vmcb->task = pack((struct segment){.rights = RIGHTS_TASK, .limit = UINT16_MAX});
	vmcb->privilege = 0;
	vmcb->efer = EFER_SVME;
	vmcb->cr0 = virt_start_cr0(start);
	vmcb->cr2 = 0;
	vmcb->cr3 = 0;
	vmcb->cr4 = CR4_MCE;
	vmcb->dr6 = DR6_AT_RESET;
	vmcb->dr7 = DR7_AT_RESET;
	vmcb->rflags = RFLAGS_FIXED;
	svm_of(cpu)->offered = 0;
	svm_of(cpu)->wants_window = false;
	vmcb->in_shadow = false;
	vmcb->injected.what = 0;
	svm_of(cpu)->nmi = NMI_OPEN;
	svm_intercept(cpu, SVM_IRET, false);
}
