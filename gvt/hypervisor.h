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
	 * Writes to a tracked page go to vgpu_page_touched() and vgpu_page_write(). Tracking is
	 * certain only once commit_tracking() has returned.
	 */
	void (*track_writes)(void *vm, gpa_t page, bool tracked);
	void (*commit_tracking)(void *vm);

	/* The vGPU's interrupt condition has changed. Each rise sends one MSI. */
	void (*interrupt)(void *vm, bool pending);

	/* Stops the guest's CPUs and its clock, or lets them go on. */
	void (*hold)(void *vm, bool held);

	/* Ends the guest. The vGPU lives until vgpu_destroy(). */
	void (*crash)(void *vm, const char *reason);

	/* Asks for vgpu_work() to be called, on any CPU, in time that is charged to the guest. */
	void (*queue_work)(void *vm);
};
