/*
 * One guest's virtual GPU. Its parts belong to the folders above this one.
 *
 * Lock order: a vGPU's lock, then the mediator's. Most traps take only the first, so guests do not
 * contend for them.
 */
#pragma once

#include "drivers/igd/ggtt.h"
#include "gvt/gvt.h"
#include "lib/log.h"
#include "lib/spinlock.h"

/*
 * For the few functions that every submission spends its time in: all that they call is inlined.
 * It shortens a submission. Whether a whole workload shows that has not been measured.
 */
#define FLATTENED __attribute__((flatten))

#define SAVED_REGISTERS 128

/* The one page of a vGPU's that the mediator's own commands write to. No guest can reach it. */
struct saved_page {
	uint32_t registers[SAVED_REGISTERS]; /* while other guests have the engines */
	uint32_t batch_marks[IGD_ENGINES];   /* the last write-protected batch that has run */
};

/* Graphics addresses that a guest owns, as it knows them. */
struct window {
	uint32_t start;
	uint32_t size;
};

struct vgpu {
	/* Fixed at creation. */
	unsigned id;
	char name[VGPU_NAME_MAX];
	const struct gvt_hypervisor *hypervisor;
	void *vm;
	struct vgpu_layout layout;
	struct window low, high;
	const struct gvt_options *options;
	struct igd_buffer saved;

	/* Guarded by the mediator's lock, except for the strikes. */
	struct client *client;
	struct vgpu_standing *standing;

	/* Guards the rest, except the figures for busy time, switches and holds. */
	struct spinlock lock;
	struct vring *rings; /* one for each engine */
	struct audit *audit;
	bool uses_slm; /* it has enabled shared local memory, so any of its contexts may have */
	uint32_t *registers;
	uint32_t *ggtt; /* the guest writes to it without this lock */
	struct mirror *aperture;
	struct pin_pool *pin_pools; /* one for each engine */
	void *scratch_page;
	uint32_t scratch_entry;
	struct ppgtt *ppgtt;
	struct contexts *contexts;
	struct protection *protection;
	struct vdisplay *display;
	bool interrupting;
	atomic_bool ended;
	struct vgpu_stats stats;
	struct log_limit log_limit;
};

/* The host's view of a page of guest RAM, or NULL. */
static inline void *vgpu_guest_page(struct vgpu *vgpu, gpa_t page)
{
	return vgpu->hypervisor->guest_page(vgpu->vm, page);
}

static inline struct saved_page *vgpu_saved_page(const struct vgpu *vgpu)
{
	return vgpu->saved.memory;
}

/* Counts a refusal, and logs it within limits. Needs the vGPU's lock. */
void vgpu_refuse(struct vgpu *vgpu, enum gvt_refusal refusal, const char *what, uint32_t detail);

/* Counts a hang or a refused request, and ends the guest if that is one too many. The same lock. */
void vgpu_strike(struct vgpu *vgpu);

/* Has the hypervisor end the guest. No more of its work is run. Needs no lock. */
void vgpu_end(struct vgpu *vgpu, const char *reason);

/* Memory that counts against a vGPU. Whoever allocates it frees it. */
MUST_CHECK void *vgpu_alloc(struct vgpu *vgpu, size_t size);
MUST_CHECK void *vgpu_alloc_for_gpu(struct vgpu *vgpu, size_t size);
