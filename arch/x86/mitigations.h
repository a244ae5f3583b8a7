/* What is done about the CPU's speculation and paging flaws. */
#pragma once

#include "lib/base.h"

enum flaw {
	FLAW_L1TF,
	FLAW_MDS,
	FLAW_ITLB_MULTIHIT,
	FLAW_SPECTRE_V2,
	FLAW_HYPER_THREADS,
	FLAW_COUNT,
};

/* On the boot CPU, after any microcode update and before other CPUs or guests start. */
void mitigations_choose(bool wanted);

const char *flaw_name(enum flaw flaw);

/* One short phrase for people, which begins "mitigated", "vulnerable" or "not affected". */
const char *flaw_state(enum flaw flaw);

bool flaw_is_mitigated(enum flaw flaw);

/* For the back ends. world_switch.h knows the order of these. */
struct entry_defences {
	bool flush_l1d;
	bool clear_buffers;
	bool fill_return_stack;
};

extern struct entry_defences entry_defences;

void mitigations_flush_l1d(void);

/* When a CPU passes from one guest's CPU to another's. */
void mitigations_forget_branches(void);
