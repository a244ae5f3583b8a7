/* The mediator: shares the one GPU among guests, each of which sees a vGPU. */
#pragma once

#include "drivers/igd/selftest/selftest.h"
#include "gvt/core/address.h"
#include "gvt/core/capacity.h"
#include "gvt/core/stats.h"
#include "gvt/hypervisor.h"
#include "lib/error.h"

#define VGPU_NAME_MAX	   32
#define VGPU_MMIO_SIZE	   (4 * MIB) /* BAR0: registers, then the GGTT */
#define VGPU_REGISTER_SIZE (2 * MIB)
#define VGPU_GGTT_SIZE	   (VGPU_MMIO_SIZE - VGPU_REGISTER_SIZE)

/* Hangs and refused requests are counted for this long from the first, and then afresh. */
#define GVT_HANG_WINDOW (600 * SECOND)

enum gvt_policy {
	GVT_POLICY_HYBRID, /* each engine is scheduled on its own */
	GVT_POLICY_GANG,   /* one guest has all the engines */
};

enum gvt_batch_protection {
	GVT_BATCH_COPY,
	GVT_BATCH_WRITE_PROTECT,
};

struct gvt_options {
	enum gvt_policy policy;
	enum gvt_batch_protection batch_protection;
	uint64_t slice;
	uint64_t hang_timeout;
	unsigned hang_limit; /* a guest survives this many hangs and refused requests in a window */
	unsigned accepted_risks; /* a bit for each enum igd_check whose failure stops no guest */
};

/* What a guest has used of one engine or, under the gang policy, of all of them. */
struct vgpu_account {
	uint64_t virtual_time; /* engine time over its weight */
	uint64_t within_cap_at;
	uint64_t waiting_since;
};

/*
 * A guest's share of the GPU's time, and its debts. The hypervisor keeps this from one vGPU of a VM
 * to the next, so that a reboot pays nothing off. It starts zeroed, and only the mediator reads it.
 */
struct vgpu_standing {
	unsigned weight, cap;
	struct vgpu_account accounts[IGD_ENGINES];
	uint64_t barred_until; /* for having kept the mediator waiting on a reset */
	unsigned strikes;      /* hangs and refused requests */
	uint64_t first_strike_at;
};

struct vgpu_config {
	const char *name;
	struct gvt_share share;
	unsigned weight;		/* 1 to GVT_MAX_WEIGHT */
	unsigned cap;			/* percent of each engine's time, 1 to 100 */
	unsigned width, height;		/* of the virtual monitor; zero for none */
	struct vgpu_standing *standing; /* must outlive the vGPU */
	const struct gvt_hypervisor *hypervisor;
	void *vm; /* handed to the hypervisor's operations */
};

/* Where a vGPU's share lies. Only its graphics memory has no place in the hardware. */
struct vgpu_layout {
	struct gvt_share share;
	gma_t aperture_base;
	vgma_t graphics_memory_base;
	unsigned first_fence;
};

/* The part of the aperture BAR that the guest may reach, for the hypervisor to map. */
struct vgpu_aperture {
	uint64_t bar_size;
	uint64_t offset;
	uint64_t size;
	hpa_t host;
};

struct vgpu;

/* Finds and takes over the GPU. If it fails, so does every vgpu_create(), with the same reason. */
MUST_CHECK bool gvt_init(const struct gvt_options *options, struct error *error);

/* Stops the GPU and frees everything, once no vGPU is left. */
void gvt_exit(void);

/* On the boot CPU. False if there is no GPU. */
bool gvt_get_status(struct gvt_status *status);

/* On the boot CPU: runs every check of the silicon. It is refused while a guest has a vGPU. */
MUST_CHECK bool gvt_selftest(struct error *error);

/* Of the latest self-test, which may be the boot's. NULL if there is no GPU. */
const struct igd_findings *gvt_findings(void);

/* These two run on the boot CPU, with the guest's CPUs stopped. Work may be in flight. */
MUST_CHECK struct vgpu *vgpu_create(const struct vgpu_config *config, struct error *error);
void vgpu_destroy(struct vgpu *vgpu);

/*
 * On the boot CPU: stops a guest's work for good, and returns whether the engines and the display
 * have let go of it. It does not wait, so call it until it returns true. Otherwise vgpu_destroy()
 * spins for that: about a millisecond, or a frame if the guest is on the monitor.
 */
bool vgpu_detach(struct vgpu *vgpu);

/* Does one bounded step of what queue_work() asked for, and returns whether there is more. */
bool vgpu_work(struct vgpu *vgpu);

void vgpu_set_schedule(struct vgpu *vgpu, unsigned weight, unsigned cap);
void vgpu_get_stats(struct vgpu *vgpu, struct vgpu_stats *stats);
struct vgpu_layout vgpu_get_layout(const struct vgpu *vgpu);
struct vgpu_aperture vgpu_get_aperture(const struct vgpu *vgpu);

/* The guest's accesses to BAR0, from any CPU. Any offset and size is safe. */
uint64_t vgpu_mmio_read(struct vgpu *vgpu, uint32_t offset, unsigned size);
void vgpu_mmio_write(struct vgpu *vgpu, uint32_t offset, unsigned size, uint64_t value);

/* Memory that may be mapped read-only at this page of BAR0, or NULL if its reads must trap. */
const void *vgpu_readable_page(const struct vgpu *vgpu, uint32_t offset);

/* Memory that may be mapped, writable, over the VGPU_GGTT_SIZE bytes that end BAR0. */
void *vgpu_ggtt_memory(const struct vgpu *vgpu);

/* The guest is about to write to a tracked page. This may stop tracking it. */
void vgpu_page_touched(struct vgpu *vgpu, gpa_t page);

/* If it is still tracked: makes the write, or ends a guest that changes submitted commands. */
void vgpu_page_write(struct vgpu *vgpu, gpa_t address, const void *data, size_t size);
