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
