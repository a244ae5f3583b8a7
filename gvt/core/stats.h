/* The figures that the mediator keeps, and their names. */
#pragma once

#include "drivers/igd/igd.h"
#include "gvt/core/capacity.h"

/* The paper's classes. */
enum gvt_trap {
	GVT_TRAP_POWER,
	GVT_TRAP_TAIL,
	GVT_TRAP_PTE,
	GVT_TRAP_OTHER,
	GVT_TRAPS,
};

enum gvt_refusal {
	/* Accesses that were dropped. */
	GVT_REFUSED_MMIO_ACCESS,
	GVT_REFUSED_UNKNOWN_REGISTER,
	GVT_REFUSED_PAGE,
	GVT_REFUSED_FENCE,
	GVT_REFUSED_SCAN_OUT,
	/* Requests that were stopped. The guest sees a hang. */
	GVT_REFUSED_RING,
	GVT_REFUSED_STATUS_PAGE,
	GVT_REFUSED_COMMAND,
	GVT_REFUSED_LENGTH,
	GVT_REFUSED_OPERAND,
	GVT_REFUSED_REGISTER,
	GVT_REFUSED_ADDRESS,
	GVT_REFUSED_NESTING,
	GVT_REFUSED_BATCH_SIZE,
	GVT_REFUSED_DIRECTORY,
	GVT_REFUSED_CONTEXT,
	/* The guest was ended. */
	GVT_REFUSED_BATCH_CHANGED,
	GVT_REFUSALS,
};

struct vgpu_engine_stats {
	uint64_t requests;
	uint64_t busy_time;
	uint64_t switches; /* times that the engine was handed to this guest */
};

struct vgpu_stats {
	struct vgpu_engine_stats engine[IGD_ENGINES];
	uint64_t traps[GVT_TRAPS];
	uint64_t refusals[GVT_REFUSALS];
	uint64_t hangs;	 /* found by the watchdog */
	uint64_t resets; /* asked for by the guest */
	uint64_t interrupts;
	uint64_t holds; /* times that the guest was stopped so that its driver would not time out */
	uint64_t audited_bytes;
	uint64_t contexts;	/* shadowed now */
	uint64_t contexts_lost; /* dropped for want of room while perhaps still in use */
	uint64_t memory;	/* bytes that the hypervisor holds for this vGPU */
};

struct gvt_engine_status {
	const char *owner; /* NULL if none; valid until that vGPU is destroyed */
	bool busy;
	uint64_t requests;
	uint64_t busy_time;
	uint64_t switches;
	uint64_t resets;
};

struct gvt_status {
	uint16_t device_id;
	struct gvt_share capacity;
	struct gvt_share unused;
	struct gvt_engine_status engine[IGD_ENGINES];
	uint64_t full_resets;
	unsigned clock_mhz;
	bool awake;
};

const char *gvt_trap_name(enum gvt_trap trap);
const char *gvt_refusal_name(enum gvt_refusal refusal);
