/* A message from a thread's "send" instruction to a shared function, such as the sampler. */
#pragma once

#include "tools/model/eu/thread.h"

#define MESSAGE_GRFS 32u

struct message {
	struct engine *engine;
	struct thread *thread;		  /* its setup holds the binding table and the samplers */
	uint32_t descriptor;		  /* bits 18:0 are the shared function's own */
	unsigned length, response_length; /* in registers */
	bool has_header, end_of_thread;
	/*
	 * The enabled channels, after predication. Bit 0 is the instruction's first channel, which
	 * is channel "first_channel" of the thread. It has "width" channels. In SIMD4x2 each vertex
	 * has four bits, and is enabled if any of them is set.
	 */
	uint32_t channels;
	unsigned first_channel, width;
	/* MESSAGE_GRFS registers can be read, whatever "length" says. The header comes first. */
	const union grf *payload;
	/*
	 * MESSAGE_GRFS registers can be written, and never overlap the payload. The first
	 * "response_length" start as a copy of the destination, and are copied back: so leave the
	 * words of disabled channels alone.
	 */
	union grf *response;
};
