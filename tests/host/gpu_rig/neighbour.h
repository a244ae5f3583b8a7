/*
 * An innocent guest with secrets, for a hostile one to run beside. Whatever harm comes to it, or to
 * the registers that no guest may change, is reported with rig_violation().
 */
#pragma once

#include "tests/host/gpu_rig/driver.h"

#define NEIGHBOUR_REGISTER_SECRET 0x9d1c6b37U

struct neighbour {
	struct driver driver;
	struct object page; /* of secrets and results, at the start of its aperture */
	bool busy[IGD_ENGINES];
	uint64_t submitted_at[IGD_ENGINES];
	uint64_t longest_wait;
	uint64_t completed; /* requests */

	/* Another engine's unprivileged batch has stored a register, which nothing can prevent. */
	bool registers_exposed;
};

extern struct neighbour neighbour;

/* A machine with the smallest monitor. The neighbour is never shown on it. */
extern const struct hsw_options neighbour_machine;

/* Creates the guest, which plants secrets in its memory and its render context. */
void neighbour_start(struct vgpu_config config);

/* Checks the engine's last request and submits another, unless the last is still under way. */
void neighbour_work(enum igd_engine_id id);

/* Runs the rig until every request has completed, which must take no longer than this. */
void neighbour_finish(uint64_t patience);

/* Looks for the secrets in another guest's RAM. */
void neighbour_search(const struct rig_guest *guest);

void neighbour_check_registers(void);

/* Makes the last checks, and destroys the guest. */
void neighbour_stop(void);
