#include "gvt/memory/context_store.h"

#include "lib/string.h"

#define IMAGE_BLOCKS (IGD_CONTEXT_SIZE / STORE_BLOCK_SIZE)
#define BLOCK_WORDS  (STORE_BLOCK_SIZE / sizeof(uint64_t))

bool store_has_room(const struct context_store *store)
{
	return store->used + IMAGE_BLOCKS < STORE_BLOCKS;
}

static uint16_t take_block(struct context_store *store)
{
	uint16_t block = store->free;

	store->used++;
	if (!block)
		return (uint16_t)++store->touched;
	store->free = store->next[block];
	return block;
}

static bool blocks_differ(const uint64_t *left, const uint64_t *right)
{
	uint64_t difference = 0;

	for (size_t index = 0; index < BLOCK_WORDS; index++)
		difference |= left[index] ^ right[index];
	return difference != 0;
}

uint16_t store_put(struct context_store *store, const void *image)
{
	const uint64_t *words = image;
	const uint64_t *clean = igd_scrub_clean_image();
	uint16_t chain = 0;

	for (size_t position = 0; position < IMAGE_BLOCKS; position++) {
		const uint64_t *source = words + position * BLOCK_WORDS;

		if (!blocks_differ(source, clean + position * BLOCK_WORDS))
			continue;

		uint16_t block = take_block(store);

		memcpy(store->blocks[block], source, STORE_BLOCK_SIZE);
		store->position[block] = (uint16_t)position;
		store->next[block] = chain;
		chain = block;
	}
	return chain;
}

void store_get(const struct context_store *store, uint16_t chain, void *image)
{
	memcpy(image, igd_scrub_clean_image(), IGD_CONTEXT_SIZE);
	for (uint16_t block = chain; block; block = store->next[block])
		memcpy((uint8_t *)image + (size_t)store->position[block] * STORE_BLOCK_SIZE,
		       store->blocks[block], STORE_BLOCK_SIZE);
}

void store_drop(struct context_store *store, uint16_t chain)
{
	while (chain) {
		uint16_t block = chain;

		chain = store->next[block];
		store->next[block] = store->free;
		store->free = block;
		store->used--;
	}
}
