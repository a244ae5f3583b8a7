/* Gives each of many render contexts its own register value, and checks that each keeps it. */
#include <stdlib.h>

#include "guest/programs/lib/gem.h"
#include "guest/programs/lib/program.h"

/* It is part of the context image, and i915's parser lets programs write it. */
#define SO_WRITE_OFFSET 0x5280
#define OFFSET_BITS	(~3U)

static uint32_t pattern = 1;
static uint32_t count = 32;
static uint32_t rounds = 3;

struct slot {
	uint32_t context;
	uint32_t value;
};

static void slot_fill(struct slot *slot, uint32_t value)
{
	struct batch batch;

	*slot = (struct slot){context_create(), value & OFFSET_BITS};
	batch_begin(&batch, ENGINE_RENDER, true);
	batch.context = slot->context;
	batch_load_register(&batch, SO_WRITE_OFFSET, slot->value);
	batch_submit(&batch);
}

static void check_all(const struct slot *slots, uint32_t round)
{
	struct buffer results = buffer_create(count * sizeof(uint32_t));
	struct batch batch;

	for (uint32_t i = 0; i < count; i++) {
		batch_begin(&batch, ENGINE_RENDER, true);
		batch.context = slots[i].context;
		batch_store_register(&batch, SO_WRITE_OFFSET, &results, i * 4);
		batch_submit(&batch);
	}
	volatile uint32_t *found = buffer_access(&results, MAPPING_CPU);
	for (uint32_t i = 0; i < count; i++) {
		if (found[i] != slots[i].value)
			fail("round %u: context %u holds %08x, not %08x", round, i, found[i],
			     slots[i].value);
	}
	buffer_destroy(&results);
}

int main(int argc, char **argv)
{
	const struct setting settings[] = {
		{"pattern", &pattern, "seeds every value"},
		{"count", &count, "contexts alive at once"},
		{"rounds", &rounds, "checks; half of the contexts are replaced after each"},
		{0},
	};

	settings_read(argc, argv, settings, "[OPTION]...");
	gem_open();
	struct slot *slots = calloc(count, sizeof(*slots));
	if (!slots)
		fail("out of memory");
	for (uint32_t i = 0; i < count; i++)
		slot_fill(&slots[i], mix(pattern, i));
	for (uint32_t round = 0; round < rounds; round++) {
		check_all(slots, round);
		for (uint32_t i = round % 2; i < count; i += 2) {
			context_destroy(slots[i].context);
			slot_fill(&slots[i], mix(slots[i].value, round));
		}
	}
	pass("%u contexts, %u rounds", count, rounds);
}
