/*
 * The mediator and the GPU driver on the GPU model, in one process and in the model's time.
 *
 * The rig is the hypervisor, the IOMMU and the witness: it judges every access that the model makes
 * against the isolation invariants. It does not use cmocka, so that fuzzers can link it too.
 */
#pragma once

#include "gvt/gvt.h"
#include "tools/model/model.h"

struct rig_guest {
	char name[VGPU_NAME_MAX];
	struct vgpu *vgpu;
	uint8_t *ram;
	uint64_t ram_size;
	uint8_t *tracked;	       /* a byte for each page */
	struct vgpu_standing standing; /* unless the test brings its own */

	bool work_queued, working;
	uint64_t cpu_time; /* that the mediator has spent on it */

	uint64_t interrupts;
	bool held;
	uint64_t held_since, held_for;
	const char *crashed; /* why, if the mediator ended it */
};

struct rig {
	struct hsw_gpu *gpu;
	struct gvt_options options;
	struct rig_guest *guests[GVT_MAX_VGPUS];

	/* Broken invariants and broken rules of the model, and the first of them in words. */
	unsigned violations;
	char violation[256];
	unsigned tolerated_rules; /* a bit for each enum hsw_rule that a guest may break for itself
				   */

	/*
	 * The mediator's work takes CPU time: this much for each page of a guest's that it looks
	 * up. The GPU runs meanwhile, and interrupts and timers wait.
	 */
	uint64_t lookup_time;
	uint64_t handler_time; /* the part of it that went by in the interrupt handler */
	uint64_t longest_step; /* the most that one trap or one step of queued work has taken */
	bool threaded;	       /* other threads may be in the mediator */

	/* Optional. */
	const struct rig_guest *on_monitor; /* the only guest that the display may read */
	void (*stepped)(void);		    /* after each event in rig_run(), for guests to react */
	void (*accessed)(const struct hsw_access *access);
	void (*writing)(void);		   /* before each write to a physical register */
	void (*has_read)(uint32_t offset); /* after each read of one */
	void (*violated)(const char *text);
	void (*looking_up)(gpa_t page); /* as the mediator is about to use a page of a guest's */

	/* Faults to inject. */
	uint32_t stuck_resets; /* bits of the reset register that neither act nor clear */
	bool lose_interrupts;
	bool refuse_grants;
	bool ignore_revokes;
};

extern struct rig rig;

/* What the configuration file defaults to. */
struct gvt_options rig_default_options(void);

/* Either argument may be NULL for the defaults. Call rig_stop() whatever the result. */
MUST_CHECK bool rig_start(const struct gvt_options *options, const struct hsw_options *model,
			  struct error *error);

/* Destroys the guests that are left. Memory that is still allocated counts as a violation. */
void rig_stop(void);

/* Moves time on, with interrupts, timers and the work that the mediator has queued. */
void rig_run(uint64_t duration);

/* The same, but returns at the first event. */
void rig_step(uint64_t limit);

/* Zero fields of the configuration get defaults: 16 and 32 MiB, 2 fences, weight 1, no cap. */
struct rig_guest *rig_guest_create(struct vgpu_config config, uint64_t ram_size,
				   struct error *error);
void rig_guest_destroy(struct rig_guest *guest);

/* A trapped write by the guest's CPU. A guest that is held for a reset does not return before it.
 */
void rig_guest_write(struct rig_guest *guest, uint32_t offset, uint32_t value);

/* Stores by the guest's CPU, which trap on tracked pages. They stay within one page. */
void rig_guest_store(struct rig_guest *guest, gpa_t address, const void *data, size_t size);

/* Accesses by the guest's CPU to the aperture. False if its page tables do not map the range. */
bool rig_aperture_write(struct rig_guest *guest, uint32_t offset, const void *data, size_t size);
bool rig_aperture_read(struct rig_guest *guest, uint32_t offset, void *data, size_t size);

/* The guest's own clock, which stands still while it is held. */
uint64_t rig_guest_time(const struct rig_guest *guest);

struct vgpu_stats rig_stats(const struct rig_guest *guest);
void rig_violation(const char *text, ...) PRINTF(1, 2);

/* Whether the hypervisor's log has gained a line with this text since rig_start(). */
bool rig_logged(const char *text);
