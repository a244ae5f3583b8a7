/*
 * Hardware virtualization, whoever made the CPU. Entering a guest is a function that returns an
 * exit record. A virt_cpu is used only on the CPU where it is loaded.
 */
#pragma once

#include "arch/x86/memory.h"
#include "arch/x86/registers.h"
#include "lib/error.h"

/* In the order that instructions encode them. */
enum gpr {
	RAX,
	RCX,
	RDX,
	RBX,
	RSP,
	RBP,
	RSI,
	RDI,
	R8,
	R9,
	R10,
	R11,
	R12,
	R13,
	R14,
	R15,
	GPR_COUNT
};

enum segment_name {
	SEGMENT_ES,
	SEGMENT_CS,
	SEGMENT_SS,
	SEGMENT_DS,
	SEGMENT_FS,
	SEGMENT_GS
};

enum virt_register {
	VIRT_RFLAGS,
	VIRT_CR0,
	VIRT_CR3,
	VIRT_CR4,
	VIRT_EFER
};

/* What an instruction decoder needs to know of the guest's mode. */
struct virt_mode {
	uint8_t code_bytes; /* 2, 4 or 8 */
	uint8_t privilege;
};

/*
 * Where a CPU begins: flat 32-bit protected mode with paging off, CS 0x10 and data 0x18, as all
 * three boot protocols want it, or real mode with CS based at the address, as after a reset or a
 * start-up IPI.
 */
struct virt_start {
	bool real_mode;
	uint32_t address;
	uint16_t ip; /* in real mode */
	uint32_t eax;
	uint32_t ebx;
	uint32_t esi;
	uint32_t gdt_base;
	uint16_t gdt_limit;
};

enum exit_kind {
	EXIT_INTERRUPT, /* one of the host's */
	EXIT_WINDOW,	/* the guest may now be able to take one of its own */
	EXIT_INTERNAL,	/* dealt with by the back end, such as a control register write */
	EXIT_CPUID,
	EXIT_MSR_READ, /* never for the CPU's own state, such as EFER and PAT */
	EXIT_MSR_WRITE,
	EXIT_PORT,
	EXIT_MEMORY,
	EXIT_HALT,
	EXIT_SPIN,
	EXIT_HYPERCALL,
	EXIT_FATAL,
	EXIT_KINDS,
};

/* An instruction that exits has not run: virt_skip() completes it. */
struct virt_exit {
	enum exit_kind kind;
	union {
		struct {
			uint16_t number;
			uint8_t size;
			bool write;
			bool string;
		} port;
		struct {
			gpa_t address;
			bool write;
			bool fetch;
			bool implicit; /* made by a page walk or by event delivery, not an operand
					*/
		} memory;
		struct {
			const char *cause;
			uint64_t code;
		} fatal;
	};
};

/* The head of each back end's own record. Callers may read and write all of it. */
struct virt_cpu {
	uint64_t gpr[GPR_COUNT];
	uint64_t rip;
	uint64_t cr2;
	uint64_t cr8;
	struct virt_exit exit;

	/* Set it after handling other guests' data. The next entry then purges the data cache. */
	bool cache_holds_secrets;

	/* When it may next empty the caches. */
	_Atomic(uint64_t) *next_wbinvd; /* one for all of a VM's CPUs, set by their owner */
};

struct nested_table;

/* Chooses the back end and turns it on here. Logs each thing that is missing or disabled. */
MUST_CHECK bool virt_init(struct error *error);
bool virt_is_on(void);
const char *virt_name(void);

/* Once on each of the other CPUs. */
MUST_CHECK bool virt_enable(struct error *error);

MUST_CHECK struct virt_cpu *virt_create(struct nested_table *memory);
void virt_destroy(struct virt_cpu *cpu);

/* Brings a guest CPU's whole state onto this CPU, and takes it off again so that it can move. */
void virt_load(struct virt_cpu *cpu);
void virt_unload(struct virt_cpu *cpu);

void virt_reset(struct virt_cpu *cpu, const struct virt_start *start);
void virt_set_tsc_offset(struct virt_cpu *cpu, uint64_t offset);

/* Drops this CPU's cached translations of the guest's memory before the next entry. */
void virt_flush_memory(struct virt_cpu *cpu);

/* The parts of the extended state that guests may turn on in XCR0. */
uint64_t virt_extended_states(void);

/* Runs the guest until it exits, and fills in cpu->exit. */
void virt_enter(struct virt_cpu *cpu);

/* Completes the instruction that exited. For EXIT_MEMORY the caller works out where it ends. */
void virt_skip(struct virt_cpu *cpu);
void virt_skip_to(struct virt_cpu *cpu, uint64_t rip);

uint64_t virt_get(struct virt_cpu *cpu, enum virt_register name);
void virt_set_rflags(struct virt_cpu *cpu, uint64_t value);
uint64_t virt_segment_base(struct virt_cpu *cpu, enum segment_name name);
struct virt_mode virt_mode(struct virt_cpu *cpu);

/* The code is ignored for exceptions that have none. For a page fault, set cpu->cr2 first. */
void virt_raise(struct virt_cpu *cpu, uint8_t exception, uint32_t code);

/* True if the guest takes it at the next entry. Otherwise the guest exits as soon as it could. */
MUST_CHECK bool virt_offer_interrupt(struct virt_cpu *cpu, uint8_t vector);
MUST_CHECK bool virt_offer_nmi(struct virt_cpu *cpu);
