#include "gvt/core/stats.h"

const char *gvt_trap_name(enum gvt_trap trap)
{
	static const char *const names[GVT_TRAPS] = {
		[GVT_TRAP_POWER] = "power",
		[GVT_TRAP_TAIL] = "tail",
		[GVT_TRAP_PTE] = "pte",
		[GVT_TRAP_OTHER] = "other",
	};

	return names[trap];
}

const char *gvt_refusal_name(enum gvt_refusal refusal)
{
	static const char *const names[GVT_REFUSALS] = {
		[GVT_REFUSED_MMIO_ACCESS] = "bad-access",
		[GVT_REFUSED_UNKNOWN_REGISTER] = "unknown-register",
		[GVT_REFUSED_PAGE] = "foreign-page",
		[GVT_REFUSED_FENCE] = "bad-fence",
		[GVT_REFUSED_SCAN_OUT] = "bad-scan-out",
		[GVT_REFUSED_RING] = "bad-ring",
		[GVT_REFUSED_STATUS_PAGE] = "bad-status-page",
		[GVT_REFUSED_COMMAND] = "denied-command",
		[GVT_REFUSED_LENGTH] = "bad-length",
		[GVT_REFUSED_OPERAND] = "denied-operand",
		[GVT_REFUSED_REGISTER] = "denied-register",
		[GVT_REFUSED_ADDRESS] = "foreign-address",
		[GVT_REFUSED_NESTING] = "bad-nesting",
		[GVT_REFUSED_BATCH_SIZE] = "batch-too-long",
		[GVT_REFUSED_DIRECTORY] = "bad-directory",
		[GVT_REFUSED_CONTEXT] = "bad-context",
		[GVT_REFUSED_BATCH_CHANGED] = "batch-changed",
	};

	return names[refusal];
}
