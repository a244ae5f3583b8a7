/*
 * All that the mediator needs of its hypervisor: page allocation and time from arch/, and these
 * operations on a guest. They are called from any CPU with the mediator's locks held, so none may
 * call back in.
 */
#pragma once

#include "arch/x86/memory.h"
#include "arch/x86/time.h"

struct gvt_hypervisor {
	/* The host's view of one page of guest RAM, or NULL if there is no RAM at that address. */
	void *(*guest_page)(void *vm, gpa_t page);

	/*
	 * Once this returns true, the guest's next write to the page goes to vgpu_tracked_write()
	 * first. Tracking a page twice is the same as once.
	 */
	bool (*track_writes)(void *vm, gpa_t page);
	void (*untrack_writes)(void *vm, gpa_t page);

	/* Sends the vGPU's MSI. */
	void (*interrupt)(void *vm);

	/* Stops the guest's CPUs and its clock, or lets them go on. */
	void (*hold)(void *vm, bool held);

	/* Ends the guest. The vGPU lives until vgpu_destroy(). */
	void (*crash)(void *vm, const char *reason);
};
