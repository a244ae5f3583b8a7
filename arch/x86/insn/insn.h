/*
 * Runs one guest instruction in software: any integer one that compilers and drivers aim at a
 * device. It fetches, translates and checks permissions itself, so it is right even if the guest
 * has changed the instruction or its page tables since the exit. It touches no hardware.
 */
#pragma once

#include "arch/x86/virt.h"

#define INSN_LENGTH_MAX 15

/* A repeated string instruction stops after this many rounds, for the guest to run it again. */
#define INSN_REPEAT_MAX 64

struct insn_cpu;

/* Sizes are 1, 2, 4 or 8, and no access crosses a page. */
struct insn_bus {
	/* For code and page tables. Good to the end of the page; NULL if it is not RAM. */
	const void *(*ram)(struct insn_cpu *cpu, gpa_t address);

	/* Changes part of a page table entry, in RAM, unless it no longer holds the old value. */
	bool (*replace)(struct insn_cpu *cpu, gpa_t address, uint32_t old, uint32_t value);

	uint64_t (*read)(struct insn_cpu *cpu, gpa_t address, unsigned size);
	void (*write)(struct insn_cpu *cpu, gpa_t address, unsigned size, uint64_t value);
	uint32_t (*port_read)(struct insn_cpu *cpu, uint16_t port, unsigned size);
	void (*port_write)(struct insn_cpu *cpu, uint16_t port, unsigned size, uint32_t value);
};

enum insn_outcome {
	INSN_DONE,
	INSN_AGAIN, /* the guest must run it again, perhaps with part of it done */
	INSN_FAULT,
	INSN_UNKNOWN,
};

struct insn_cpu {
	const struct insn_bus *bus;
	struct virt_mode mode;
	uint64_t cr0;
	uint64_t cr3;
	uint64_t cr4;
	uint64_t efer;
	uint64_t segment_base[SEGMENT_GS + 1];

	/* How many bytes from port DX the CPU has allowed. INS and OUTS get no further. */
	uint8_t port_bytes_allowed;

	/* These change as the instruction runs. */
	uint64_t *gpr;
	uint64_t rip;
	uint64_t rflags;

	/* Results. */
	enum insn_outcome outcome;
	struct {
		uint8_t exception;
		uint32_t code;
		uint64_t address;
	} fault;
	uint8_t bytes[INSN_LENGTH_MAX];
};

enum insn_outcome insn_run(struct insn_cpu *cpu);
