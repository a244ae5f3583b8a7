/* Copies and audits batches, into a part of the vGPU's arena that no outstanding workload uses. */
#pragma once

#include "gvt/prepare/audit.h"

/* The extra page is for the ending after the last batch, and for prefetch. */
#define ARENA_SIZE (AUDIT_BATCH_BYTES + PAGE_SIZE)

/*
 * Copies the batch that a start in the ring names, with all that it leads to, and emits a start
 * into the copy. After VERDICT_PAUSE, the same call goes on from where it was.
 */
enum verdict batch_audit(struct audit *audit, vgma_t address);

/* For a start inside a batch: has its target copied, and the command then pointed at the copy. */
enum verdict batch_link(struct audit *audit, uint32_t *command);
