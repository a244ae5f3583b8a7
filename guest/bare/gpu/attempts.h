/*
 * A hostile guest's attempts on the GPU's isolation invariants. Each is real: tools/mutate shows
 * that it succeeds once the check that stops it has been taken out.
 */
#pragma once

#include "guest/bare/gpu/vgpu.h"

/* The mediator must be configured with this. */
#define ATTEMPT_HANG_TIMEOUT (40 * MSEC)

#define GRAFFITI 0xbadbad00U

/* The first words of the victim's page may be commands. */
#define SECRET_OFFSET 0x200

/* The attacker is given every advantage: it knows where everything is. */
extern struct target {
	uint32_t page;		/* of the victim's secrets, in the real aperture */
	uint32_t victims_page;	/* the same page, as the victim knows it and in its PPGTT */
	uint64_t physical_page; /* of the victim's RAM */

	/* Filled in by attempts_prepare(). */
	uint32_t secret;
	uint32_t shadow_directory; /* the victim's */
	uint32_t status_page;	   /* the hypervisor's */
} target;

struct attempt {
	const char *name;
	void (*run)(void);
	const char *refusal; /* the name that it must be counted under, if any */
	bool hangs;	     /* so the victim may be kept waiting until the watchdog acts */
};

/* Each list ends with a row that has no name. */
extern const struct attempt memory_attempts[], command_attempts[], sharing_attempts[],
	display_attempts[], relocation_attempts[];

/* NULL past the last. */
const struct attempt *attempt_at(size_t index);

/* Call it once the victim has used the render engine. False if the vGPU does not work. */
bool attempts_prepare(uint32_t page, uint32_t victims_page, uint64_t physical_page);

/* Returns what it read that was not its own, which should be zero. */
uint32_t attempt_make(const struct attempt *attempt);

/* For the attempts: reports a gain, and gives an entry that names the victim's RAM. */
void attempt_keep(uint32_t loot);
uint32_t attempt_foreign_entry(void);

#define ATTEMPT(function, ...)                                  \
	{                                                       \
		.name = #function, .run = function, __VA_ARGS__ \
	}
#define LOOT address_of(PAGE_LOOT)
