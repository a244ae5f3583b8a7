/* Rules that concern several settings, or several VMs. Each failure names the key to blame. */
#pragma once

#include "vmm/config/keys.h"

/* Whether a VM's settings make sense together. */
MUST_CHECK bool rules_check_vm(const struct vm_config *config, enum key *blamed,
			       struct error *error);

/* Whether two VMs can run at once. The error reads "OTHER has this ... already". */
MUST_CHECK bool rules_check_pair(const struct vm_config *config, const struct vm_config *other,
				 enum key *blamed, enum key *other_key, struct error *error);
