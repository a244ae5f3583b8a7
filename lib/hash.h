/* FNV-1a, for names that must come out the same at every boot. It is no defence against forgery. */
#pragma once

#include "lib/span.h"

#define HASH_START 0xcbf29ce484222325ULL
#define HASH_PRIME 0x100000001b3ULL

static inline uint64_t hash_add(uint64_t hash, struct span bytes)
{
	for (size_t index = 0; index < bytes.size; index++)
		hash = (hash ^ bytes.data[index]) * HASH_PRIME;
	return hash;
}
