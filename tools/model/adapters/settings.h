/* How an emulator's GPU is set up: by environment, so that it is the same for every emulator. */
#pragma once

#include "tools/model/model.h"

/* Stolen memory lies in the PCI hole, where no emulator has RAM. The adapters hold it. */
#define STOLEN_BASE 0xf8000000u
#define STOLEN_MIB  32u

struct settings {
	struct hsw_options options;
	bool iommu;
	bool record;
	const char *report, *screen, *commands; /* paths, or NULL */
};

/* Names the fault on stderr and returns false if HSW_MODEL holds anything that it cannot use. */
bool settings_read(struct settings *settings);
