/* A configuration file, read and then fitted to a GPU. What is wrong spoils only its own VM. */
#pragma once

#include "lib/span.h"
#include "vmm/config/keys.h"

#define PLAN_FILE_MAX	MIB
#define PLAN_ERRORS_MAX 100 /* more are counted, but not reported */

/* What most Haswell firmware sets, for planning when no GPU is at hand. */
#define PLAN_USUAL_APERTURE (256 * MIB)

struct plan_vm {
	struct vm_config config;
	bool refused;
	unsigned line;
	unsigned key_lines[KEYS]; /* 0 for a key that is not there */
};

struct plan {
	/* Set by the caller. */
	bool (*check_file)(const char *name, struct error *error);
	void (*report)(unsigned line, const char *cause);

	unsigned errors;
	struct hypervisor_config hypervisor;
	unsigned vm_count;
	struct plan_vm vms[VM_MAX];
};

#define plan_for_each(vm, plan) \
	for (struct plan_vm * (vm) = (plan)->vms; (vm) < (plan)->vms + (plan)->vm_count; (vm)++)

void plan_read(struct plan *plan, struct span file);

/* Fills in the GPU shares and resolutions that were left out, and refuses VMs that do not fit. */
void plan_fit(struct plan *plan, struct gvt_share capacity);

/* The same for one VM that joins later, given what is left. On failure it may be half done. */
MUST_CHECK bool plan_fit_one(struct vm_config *config, struct gvt_share capacity,
			     struct gvt_share left, struct error *error);

void plan_report(struct plan *plan, unsigned line, const char *cause);

/* Reports the cause at the key's line, or else the VM's, and leaves the VM out. */
void plan_refuse(struct plan *plan, struct plan_vm *vm, enum key key, const char *cause);
