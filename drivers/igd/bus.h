/* The GPU's place in the machine: PCI, MSI and VT-d. Host tests put a model here. */
#pragma once

#include "drivers/igd/igd.h"

/* Fills in the identity, the BARs and the GGTT's size, and lets the GPU reach granted memory. */
MUST_CHECK bool igd_bus_open(struct igd_info *info, void (*interrupt)(void *context),
			     struct error *error);

/* Afterwards the GPU reaches no memory. */
void igd_bus_close(void);

/* Whether VT-d holds the GPU to what is granted. */
bool igd_bus_is_guarded(void);

/* Whole pages. Revoking what was never granted is harmless. */
MUST_CHECK bool igd_bus_grant(hpa_t address, uint64_t size);
void igd_bus_revoke(hpa_t address, uint64_t size);
