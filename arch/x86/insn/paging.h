/* The guest's own address translation, in every paging mode. */
#pragma once

#include "arch/x86/insn/insn.h"
#include "arch/x86/page_table.h"

/* As a page fault's error code has them. */
enum paging_access {
	PAGING_READ = 0,
	PAGING_WRITE = 2,
	PAGING_FETCH = 16,
};

/* Sets accessed and dirty bits as the CPU would. On failure it has set cpu->outcome. */
MUST_CHECK bool paging_translate(struct insn_cpu *cpu, uint64_t linear, enum paging_access access,
				 gpa_t *address);
