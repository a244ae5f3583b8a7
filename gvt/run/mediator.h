/* What the mediator keeps of the GPU as a whole, and the one lock that all guests share. */
#pragma once

#include "gvt/run/client.h"
#include "gvt/run/engine.h"

struct mediator {
	/* Fixed at start-up. */
	struct gvt_options options;
	bool present;
	struct error absence;

	/*
	 * Guards the rest, each vGPU's struct client, and the engines of drivers/igd. It is taken
	 * after a vGPU's lock, never before. Whoever holds it does a small, fixed amount of work,
	 * and waits for nothing but the reset of an engine.
	 */
	struct spinlock lock;
	struct vgpu *vgpus[GVT_MAX_VGPUS];
	struct engine engines[IGD_ENGINES];
	unsigned busy_engines; /* a bit for each that has requests in flight */
	uint32_t news;	       /* a bit for each vGPU that has yet to hear of a finished workload */
	bool draining;	       /* the whole GPU will be reset once its engines are idle */
	bool wedged;	       /* not even a full reset worked */
	unsigned failed_checks; /* a bit for each that isolation depends on and that ever failed */
	uint64_t full_resets;
	struct log_limit log_limit;
};

extern struct mediator mediator;

_Static_assert(GVT_MAX_VGPUS <= 32, "a set of vGPUs is one word");

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_member(vgpu, set)                                                                \
	for (uint32_t rest = (set); rest && ((vgpu) = mediator.vgpus[__builtin_ctz(rest)], true); \
	     rest &= rest - 1)
/* NOLINTEND(bugprone-macro-parentheses) */
