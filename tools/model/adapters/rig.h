/* All that the emulator adapters share: the GPU, its stolen memory, the VT-d units, the files. */
#pragma once

#include "tools/model/adapters/report.h"
#include "tools/model/adapters/settings.h"
#include "tools/model/vtd/vtd.h"

/* How often, in the emulator's time, an adapter should offer to publish. */
#define RIG_PUBLISH_NS 20000000

struct rig {
	struct hsw_host machine; /* the emulator's RAM, APICs and clock */
	struct settings settings;
	struct hsw_gpu *gpu;
	struct hsw_vtd *vtd[HSW_VTD_KINDS]; /* NULL without the iommu setting */
	struct report report;
	struct hsw_picture picture;
	FILE *commands;
	uint64_t publish_at; /* by the wall clock */
	uint8_t stolen[STOLEN_MIB << 20];
};

/* Both end the process, with a message, if they fail. A reset keeps the report. */
void rig_start(struct rig *rig, const struct hsw_host *machine);
void rig_reset(struct rig *rig);
/* Replaces the report and the screen files; unless "now", only if they are getting old. */
void rig_publish(struct rig *rig, bool now);
