/* Returns an engine to a state that tells nothing of what it did before. */
#pragma once

#include "drivers/igd/igd.h"

#define IGD_CONTEXT_SIZE       (17 * PAGE_SIZE)
#define IGD_SCRUB_DWORDS       160
#define IGD_VIDEO_SCRUB_DWORDS 288

MUST_CHECK bool igd_scrub_create(void);
void igd_scrub_destroy(void);

/* Has the freshly reset engine save its state, as the clean image. */
MUST_CHECK bool igd_scrub_record_clean_image(void);
const void *igd_scrub_clean_image(void);

/* A page directory that maps nothing but the clearing kernel. */
gma_t igd_scrub_directory(void);

/* Changes to that directory, saves the current context, and restores one that no client ran in. */
uint32_t *igd_emit_scrub_context(uint32_t *out);

/* In that context, with the default L3 partition: clears the shared local memory (SLM). */
uint32_t *igd_emit_scrub_slm(uint32_t *out);

/* Runs a batch of the PPGTT with the SLM enabled, and returns to the default partition. */
uint32_t *igd_emit_slm_batch(uint32_t *out, gma_t batch);

/* In that context: clears the URB and every thread's registers. A directory switch must follow. */
uint32_t *igd_emit_scrub_threads(uint32_t *out);

/* With the pipeline flushed. */
uint32_t *igd_emit_scrub_urb(uint32_t *out);

/* The blitter keeps the colours, pattern, clipping and target of its last set-up commands. */
uint32_t *igd_emit_scrub_blitter(uint32_t *out);

/* The video engine keeps its last picture's quantisers, Huffman tables, size and addresses. */
uint32_t *igd_emit_scrub_video(uint32_t *out);
