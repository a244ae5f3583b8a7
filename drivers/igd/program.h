/* Unprivileged batches that run a kernel once on every hardware thread, or in every subslice. */
#pragma once

#include "drivers/igd/igd.h"

#define IGD_MAX_THREADS 280

struct igd_program {
	uint32_t set_up[40];
	struct {
		uint32_t command[6];

		/* The thread finds these in g1. It must first count the linger down to zero. */
		uint32_t linger;
		uint32_t arguments[3];
	} threads[IGD_MAX_THREADS + 1];
	_Alignas(64) uint32_t descriptor[8];
	_Alignas(64) uint32_t kernel[32][4];
};

/*
 * Writes all but the kernel and its arguments, for a program at this address of a PPGTT. No thread
 * may end before the last has started, or some would never be used: at a patience of 1, they
 * linger as long as Intel's own clearing kernel does on a GT3, and on smaller parts in proportion.
 */
void igd_program_write(struct igd_program *program, gma_t address, unsigned patience);

/* Each subslice gets a group of one thread, which has all of its shared local memory (SLM). */
struct igd_slm_program {
	uint32_t batch[64];
	_Alignas(64) uint32_t descriptor[8];

	/* The thread finds these in g1. A linger is as above, and need not be counted down. */
	_Alignas(64) uint32_t linger;
	uint32_t arguments[7];
	_Alignas(64) uint32_t first_instruction[4];
	uint32_t kernel[32][4];
};

/* Writes all but the kernel and its arguments. It needs an L3 partition that enables the SLM. */
void igd_slm_program_write(struct igd_slm_program *program, gma_t address);
