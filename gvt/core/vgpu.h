/*
 * One guest's virtual GPU.
 *
 * Lock order: the mediator's lock, then one vGPU's lock. Most traps take only the second, so
 * guests do not contend for them.
 */
#pragma once

#include "drivers/igd/ggtt.h"
#include "gvt/gvt.h"
#include "gvt/prepare/protect.h"
#include "gvt/run/ring.h"
#include "gvt/run/schedule.h"
#include "lib/log.h"
#include "lib/spinlock.h"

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
	struct igd_buffer switched_registers;

	/* Guarded by the mediator's lock. */
	struct vring rings[IGD_ENGINES];
	struct vgpu_schedule schedule;
	unsigned strikes; /* hangs and refused requests */
	bool uses_slm;	  /* it has enabled shared local memory, so any of its contexts may have */

	/* Guards the rest. */
	struct spinlock lock;
	uint32_t *registers;
	uint32_t *ggtt; /* the guest writes to it without this lock */
	struct mirror *aperture;
	struct pin_pool *pin_pools; /* one for each engine */
	void *scratch_page;
	uint32_t scratch_entry;
	struct ppgtt *ppgtt;
	struct contexts *contexts;
	struct protection protection;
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

/* The next three need the vGPU's lock. This one counts a refusal, and logs it within limits. */
void vgpu_refuse(struct vgpu *vgpu, enum gvt_refusal refusal, const char *what, uint32_t detail);

/* Has the hypervisor end the guest. No more of its work is run. */
void vgpu_end(struct vgpu *vgpu, const char *reason);

/* Stops tracking a page, unless it is still a synchronised table or a protected batch. */
void vgpu_untrack(struct vgpu *vgpu, gpa_t page);

/* Memory that counts against a vGPU. Whoever allocates it frees it. */
MUST_CHECK void *vgpu_alloc(struct vgpu *vgpu, size_t size);
MUST_CHECK void *vgpu_alloc_for_gpu(struct vgpu *vgpu, size_t size);
