/* What the self-test's checks share: memory, a way to run commands, and the checks themselves. */
#pragma once

#include "drivers/igd/emit.h"
#include "drivers/igd/engine.h"
#include "drivers/igd/ggtt.h"
#include "drivers/igd/program.h"
#include "drivers/igd/scrub.h"

#define STAGE_TIMEOUT (500 * MSEC)
#define STAGE_PATTERN 0x5e1f7e57U
#define PAGE_DWORDS   (PAGE_SIZE / sizeof(uint32_t))

/*
 * It lies at address 0 of the GGTT and of two PPGTTs. Only the window differs between them: each
 * maps it to one of the targets, so where an access lands tells how it was translated.
 */
struct stage {
	uint32_t window[PAGE_DWORDS];
	uint32_t targets[3][PAGE_DWORDS];
	uint32_t results[PAGE_DWORDS];
	uint32_t batch[PAGE_DWORDS];
	struct igd_program program;
	struct igd_slm_program slm_program;
	_Alignas(32) uint32_t reports[IGD_MAX_THREADS][8];
	_Alignas(PAGE_SIZE) uint8_t spare_page[PAGE_SIZE];

	/* These are in the GGTT alone. */
	uint32_t tables[2][TABLE_ENTRIES];
	uint8_t images[2][IGD_CONTEXT_SIZE];
};

/* The first two are also the PPGTTs' numbers. Each space starts with the target of its number. */
enum stage_space {
	STAGE_PPGTT,
	STAGE_OTHER_PPGTT,
	STAGE_GGTT,
};

extern struct stage *stage;
extern bool stage_is_thorough; /* or else checks take samples, as at boot */

static inline gma_t stage_address(const void *inside)
{
	return GMA((uint32_t)((const uint8_t *)inside - (const uint8_t *)stage));
}

static inline gma_t stage_directory(enum stage_space space)
{
	return GMA((uint32_t)((space + 1) * IGD_DIRECTORY_SIZE));
}

void stage_open(bool thorough);
void stage_close(void);

/* Zeroes the targets and results, and puts the windows back. */
void stage_wipe(void);
void stage_move_window(enum stage_space space, const void *page, uint32_t caching);

/* Starts a request in the first PPGTT, with empty TLBs. Its commands go at the place returned. */
uint32_t *stage_begin(enum igd_engine_id id);
void stage_submit(enum igd_engine_id id, uint32_t *end);
MUST_CHECK bool stage_wait(enum igd_engine_id id, struct error *why);
MUST_CHECK bool stage_run(enum igd_engine_id id, uint32_t *end, struct error *why);

uint32_t *stage_emit_directory(uint32_t *out, enum igd_engine_id id, enum stage_space space);
uint32_t *stage_emit_ppgtt_store(uint32_t *out, const uint32_t *place, uint32_t value);
uint32_t *stage_emit_start(uint32_t *out, const uint32_t *batch, uint32_t flags);
uint32_t *stage_emit_unprivileged(uint32_t *out, enum igd_engine_id id, const uint32_t *batch);

/* Has the blitter set one pixel, of a surface with rows of STAGE_PITCH bytes, to the pattern. */
#define STAGE_PITCH 1024
uint32_t *stage_emit_pixel(uint32_t *out, const void *surface, bool tiled, uint32_t x, uint32_t y);

/* A check is run once, or once for each engine. */
typedef bool gpu_check(struct error *why);
typedef bool engine_check(enum igd_engine_id id, struct error *why);

/* memory.c */
engine_check selftest_engine, selftest_ggtt, selftest_ppgtt;
gpu_check selftest_directories, selftest_uncached, selftest_fences, selftest_vtd;

/* privilege.c */
engine_check selftest_privilege, selftest_chaining;

/* residue.c */
gpu_check selftest_contexts, selftest_urb, selftest_clearing, selftest_slm, selftest_reset;
