/* A queue of bytes. Positions count every byte ever put in, so they never wrap. Callers lock. */
#pragma once

#include "lib/base.h"

struct ring {
	uint8_t *bytes;
	size_t size;
	uint64_t start;
	uint64_t end;
};

#define RING_OVER(array)                                \
	{                                               \
		.bytes = (array), .size = sizeof(array) \
	}

static inline size_t ring_used(const struct ring *ring)
{
	return ring->end - ring->start;
}

static inline size_t ring_room(const struct ring *ring)
{
	return ring->size - ring_used(ring);
}

static inline uint8_t ring_at(const struct ring *ring, uint64_t position)
{
	return ring->bytes[position % ring->size];
}

/* A full ring loses its oldest byte. */
static inline void ring_put(struct ring *ring, uint8_t byte)
{
	ring->start += !ring_room(ring);
	/* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no array has size 0. */
	ring->bytes[ring->end++ % ring->size] = byte;
}

/* An empty ring gives 0. */
static inline uint8_t ring_take(struct ring *ring)
{
	return ring_used(ring) ? ring_at(ring, ring->start++) : 0;
}

static inline void ring_clear(struct ring *ring)
{
	ring->start = ring->end;
}
