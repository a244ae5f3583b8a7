/* Shadows of a guest's render contexts. All of this needs the vGPU's lock. */
#pragma once

#include "gvt/memory/context_store.h"
#include "gvt/memory/pins.h"

#define CONTEXT_SLOTS	8 /* whole images, which the GPU can reach */
#define CONTEXT_SHADOWS 8192

struct vgpu;

struct shadow_context {
	uint32_t serial;    /* 0 if the record is free */
	uint32_t home;	    /* the frame of the guest page that was given its token */
	uint32_t last_used; /* the latest serial at that time */
	uint16_t chain;	    /* in the store, unless it has a slot */
	uint8_t slot;	    /* counting from 1 */
	uint8_t clones : 2; /* made of it, up to two */
	bool pristine : 1;  /* it began with restore inhibited */
};

struct context_slot {
	struct shadow_context *shadow;
	uint64_t last_used;
	unsigned holders; /* workloads that load or save it */
};

struct contexts {
	struct igd_buffer images;
	struct context_slot slots[CONTEXT_SLOTS];
	struct context_slot *current;
	struct context_store *store;
	struct shadow_context shadows[CONTEXT_SHADOWS];
	unsigned free_hand, dead_hand;
	uint32_t serial;
	uint64_t clock; /* of the slots */
};

MUST_CHECK bool contexts_create(struct vgpu *vgpu);
void contexts_destroy(struct vgpu *vgpu);

/* The image that is current once every workload that has been prepared so far has run. */
gma_t context_current_image(const struct vgpu *vgpu);

/* For workloads that are thrown away: makes current again what was so before the first of them. */
void context_revert(struct vgpu *vgpu, gma_t image);

enum context_result {
	CONTEXT_CHANGED,
	CONTEXT_UNCHANGED,
	CONTEXT_BUSY,	/* until workloads, perhaps this one, have been released */
	CONTEXT_PARKED, /* restore the image that is now current, and try again once that has run */
	CONTEXT_FOREIGN,
};

/* Makes the shadow of the guest's image current, as of the workload that is being built. */
enum context_result context_select(struct vgpu *vgpu, vgma_t image, bool restore,
				   struct pins *pins);
