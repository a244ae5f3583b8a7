/* Intel microcode updates. With no host operating system, nothing else would load them. */
#pragma once

#include "lib/error.h"

/*
 * On the boot CPU, once memory_alloc() works. Keeps the newest update for this CPU from a file of
 * concatenated updates, or from an uncompressed cpio archive that holds one. False if the file is
 * damaged or has no update for this CPU.
 */
MUST_CHECK bool microcode_choose(const void *file, size_t size, struct error *error);

/*
 * On each CPU, parked hyper-threads too, one at a time and before its features are read. Does
 * nothing unless a newer update was chosen. Logs the outcome.
 */
void microcode_load(void);

/* This CPU's revision, or 0 if it has none. */
uint32_t microcode_revision(void);
