/* A compute job for tests: a kernel, its state, and a batch that runs it, in one block of memory.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Values for L3CNTLREG2. A batch needs privilege to load it. */
#define PARTITION_REGISTER 0xb020u
#define USUAL_PARTITION	   0x80040u
#define SLM_PARTITION	   0x800a1u

#define JOB_KERNEL_WORDS 1024

/* Instructions for kernels. Every kernel begins with KEEP_HEADER and ends with END_KERNEL. */
#define KEEP_HEADER "mov (8) g127<1>UD g0<8,8,1>UD {align1 nomask};"
#define END_KERNEL  "send (8) null<1>UW g127 0x27 0x02000010 {align1 nomask EOT};"

struct job_shape {
	uint32_t groups, threads; /* zero means one. Threads are SIMD16 */
	uint32_t slm_blocks;	  /* of 4 KiB, for each group */
	uint32_t scratch;	  /* where the threads' scratch spaces start */
};

struct job {
	uint32_t batch[64];
	uint32_t descriptor[16];
	uint32_t binding_table[16]; /* of one entry */
	uint32_t surface[16];
	uint32_t constants[8][8]; /* g1 to g8, the same in each thread */
	_Alignas(64) uint32_t kernel[JOB_KERNEL_WORDS];
};

/* Writes the batch, descriptor and binding table of a job that lies at this page of the PPGTT. */
void job_prepare(struct job *job, uint32_t address, struct job_shape shape);

/* Gives the job's one surface: a buffer of bytes, or a linear 2D one. */
void job_bind_buffer(struct job *job, uint32_t address, uint32_t bytes);
void job_bind_image(struct job *job, uint32_t format, uint32_t address, uint32_t width,
		    uint32_t height, uint32_t pitch);

/*
 * Runs intel-gen4asm, which shares nothing with the model's decoder, and returns the number of
 * words that it gave. Fails the test if the text is wrong.
 */
size_t assemble(const char *text, uint32_t *words, size_t room);
