/* Context images that are not in use, each kept as its differences from the clean image. */
#pragma once

#include "drivers/igd/scrub.h"

#define STORE_BLOCK_SIZE 64
#define STORE_BLOCKS	 28672

struct context_store {
	uint8_t blocks[STORE_BLOCKS][STORE_BLOCK_SIZE];
	uint16_t position[STORE_BLOCKS]; /* in the image, in blocks */
	uint16_t next[STORE_BLOCKS];	 /* block 0 ends a chain */
	uint16_t free;
	unsigned touched; /* blocks above this have never been used */
	unsigned used;
};

/* Whether any image would fit. */
bool store_has_room(const struct context_store *store);

/* Returns a chain of blocks, which is 0 for the clean image. */
uint16_t store_put(struct context_store *store, const void *image);
void store_get(const struct context_store *store, uint16_t chain, void *image);
void store_drop(struct context_store *store, uint16_t chain);
