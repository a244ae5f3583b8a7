/* Submits a batch that jumps to itself, and checks that the driver resets it and carries on. */
#include <string.h>

#include "guest/programs/lib/gem.h"
#include "guest/programs/lib/program.h"

#define USAGE	  "[rcs|vcs|bcs|vecs]"
#define STARTED	  1
#define RECOVERED 2

static enum engine engine_named(const char *name)
{
	for (enum engine engine = 0; engine < ENGINE_COUNT; engine++) {
		if (strcmp(name, engine_names[engine]) == 0)
			return engine;
	}
	fail("no engine is named %s: choose from " USAGE, name);
}

int main(int argc, char **argv)
{
	const char *name = settings_read(argc, argv, (const struct setting[]){{0}}, USAGE);
	enum engine engine = name ? engine_named(name) : ENGINE_BLITTER;
	struct batch batch;

	gem_open();
	struct buffer marker = buffer_create(sizeof(uint32_t));
	struct drm_i915_reset_stats resets = {.ctx_id = context_create()};
	uint64_t start = monotonic_ns();

	batch_begin(&batch, engine, false);
	batch.context = resets.ctx_id;
	batch_store(&batch, &marker, 0, STARTED);
	batch_emit(&batch, MI_BATCH_BUFFER_START | MI_BATCH_PPGTT);
	batch_emit_address(&batch, &batch.buffer, 0, false);
	batch_submit(&batch);
	if (*buffer_access(&marker, MAPPING_CPU) != STARTED)
		fail("the endless batch never started");
	uint64_t elapsed = monotonic_ns() - start;

	GEM_CALL(I915_GET_RESET_STATS, &resets);
	if (resets.batch_active == 0)
		fail("the endless batch ended, but the driver saw no hang");

	batch_begin(&batch, engine, true);
	batch_store(&batch, &marker, 0, RECOVERED);
	batch_submit(&batch);
	if (*buffer_access(&marker, MAPPING_CPU) != RECOVERED)
		fail("%s does not work after its reset", engine_names[engine]);
	pass("%s hung, and recovered after %lu ms", engine_names[engine], elapsed / 1000000);
}
