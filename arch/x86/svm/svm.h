/* What the files of the AMD-V back end share. */
#pragma once

#include "arch/x86/backend.h"
#include "arch/x86/cpu.h"
#include "arch/x86/lazy_state.h"
#include "arch/x86/svm/vmcb.h"

/* The CPU does not track this for a guest. */
enum nmi_state {
	NMI_OPEN,
	NMI_IN_HANDLER,
	NMI_AT_IRET, /* which exits before it runs */
};

struct svm_cpu {
	struct vmcb vmcb;
	struct virt_cpu common;
	const struct nested_table *memory;
	uint64_t next_rip;
	enum nmi_state nmi;
	uint64_t iret_rip;
	struct lazy_state lazy;

	uint8_t offered; /* the vector that the guest is about to take, or 0 */
	bool wants_window;
};

/* What this machine's SVM offers, worked out once. */
struct svm_settings {
	bool saves_next_rip;
	bool decodes;
	bool filters_pauses;
	uint32_t flush;
	hpa_t port_bitmap;
	hpa_t msr_bitmap;
	hpa_t host_states[CPU_MAX]; /* what VMSAVE stored of each CPU's own state */
};

extern struct svm_settings svm_settings;

static inline struct svm_cpu *svm_of(struct virt_cpu *cpu)
{
	return container_of(cpu, struct svm_cpu, common);
}

static inline struct vmcb *vmcb_of(struct virt_cpu *cpu)
{
	return &svm_of(cpu)->vmcb;
}

/* For changing any field but RIP, RSP, RAX, RFLAGS, the flush and those about interrupts. */
static inline struct vmcb *vmcb_edit(struct virt_cpu *cpu)
{
	vmcb_of(cpu)->clean = 0;
	return vmcb_of(cpu);
}

/* context.c */
void svm_intercept(struct virt_cpu *cpu, enum svm_exit exit, bool wanted);

/* events.c. Before each entry. */
void svm_present_interrupt(struct virt_cpu *cpu);

/* After each exit: queues again an event whose delivery it cut short, and notes an NMI's end. */
void svm_review_events(struct virt_cpu *cpu);

/*
 * decode.c. Sets next_rip for an instruction that is so long without its prefixes, and for a move
 * to a control register finds its source. False if the instruction is no longer there.
 */
MUST_CHECK bool svm_decode(struct virt_cpu *cpu, unsigned length, enum gpr *source);

/* Whether the guest would run HLT next. If so, next_rip is set. */
bool svm_is_at_halt(struct virt_cpu *cpu);

/* registers.c */
enum exit_kind svm_on_msr(struct virt_cpu *cpu);
enum exit_kind svm_on_cr4(struct virt_cpu *cpu, uint64_t value);

/* entry.S */
void svm_switch(struct virt_cpu *cpu, hpa_t vmcb, hpa_t host_state);
