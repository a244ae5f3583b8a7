/* Checks that its RAM starts as zeroes, then leaves a pattern in all of it for the next guest. */
#include "guest/bare/runtime/bare.h"

const char bare_name[] = "memory";

static void check_and_dirty(uint64_t *word, const uint64_t *end)
{
	for (; word < end; word++) {
		if (*word)
			bare_fail("%p holds %#lx", (void *)word, *word);
		*word = ~(uintptr_t)word;
	}
}

void bare_main(void)
{
	uint64_t total = 0;

	for (unsigned i = 0; i < bare_boot.ram_count; i++) {
		const struct bare_range *range = &bare_boot.ram[i];

		check_and_dirty((uint64_t *)range->start, (uint64_t *)range->end);
		total += (uint64_t)(range->end - range->start);
	}
	bare_pass("%llu KiB were zero", total / KIB);
}
