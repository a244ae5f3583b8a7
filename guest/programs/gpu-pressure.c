/*
 * Passes pictures along a chain of buffers that is larger than the GPU share, so that the driver
 * must keep evicting and rebinding them. Checks every page, by the aperture and by the CPU.
 */
#include <stdlib.h>

#include "guest/programs/lib/program.h"
#include "guest/programs/lib/surface.h"

#define SIDE 512 /* which makes 1 MiB */
/* Half of a tile's height, and a quarter of its width. */
#define ROW_STEP    4
#define COLUMN_STEP 32

static uint32_t pattern = 1;
static uint32_t count = 24;
static uint32_t rounds = 2;

static void check(struct surface *surface, enum mapping mapping, uint32_t colour)
{
	volatile uint32_t *pixels = buffer_access(&surface->buffer, mapping);

	for (uint32_t y = 0; y < SIDE; y += ROW_STEP) {
		for (uint32_t x = 0; x < SIDE; x += COLUMN_STEP) {
			uint32_t found = pixels[surface_index(surface, mapping, x, y)];

			if (found != colour)
				fail("%u,%u is %08x by the %s, not %08x", x, y, found,
				     mapping_names[mapping], colour);
		}
	}
}

/* Each buffer takes the picture of the one before it, and the first takes a new colour. */
static void shift(struct surface *chain, uint32_t colour)
{
	const struct rectangle whole = {0, 0, SIDE, SIDE};
	struct batch batch;

	for (uint32_t i = count; i--;) {
		batch_begin(&batch, ENGINE_BLITTER, true);
		if (i)
			blit_copy(&batch, &chain[i], whole, &chain[i - 1], 0, 0);
		else
			blit_fill(&batch, &chain[i], whole, colour);
		batch_submit(&batch);
	}
}

int main(int argc, char **argv)
{
	const struct setting settings[] = {
		{"pattern", &pattern, "seeds every colour"},
		{"count", &count, "buffers of 1 MiB"},
		{"rounds", &rounds, "times that every picture moves on"},
		{0},
	};

	settings_read(argc, argv, settings, "[OPTION]...");
	gem_open();
	struct surface *chain = calloc(count, sizeof(*chain));
	if (!chain)
		fail("out of memory");
	for (uint32_t i = 0; i < count; i++) {
		struct batch batch;

		chain[i] = surface_create(SIDE, SIDE, i % 2 ? I915_TILING_X : I915_TILING_NONE);
		batch_begin(&batch, ENGINE_BLITTER, true);
		blit_fill(&batch, &chain[i], (struct rectangle){0, 0, SIDE, SIDE}, mix(pattern, i));
		batch_submit(&batch);
	}
	for (uint32_t round = 1; round <= rounds; round++) {
		shift(chain, mix(pattern, -round));
		for (uint32_t i = 0; i < count; i++)
			check(&chain[i], (i / 2 + round) % MAPPING_COUNT, mix(pattern, i - round));
	}
	pass("%u MiB, %u rounds", count, rounds);
}
