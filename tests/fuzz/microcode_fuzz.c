#include "arch/x86/microcode_file.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct microcode_update update;
	struct error error;

	if (!microcode_find(SPAN(data, size), 0x306c3, 1, &update, &error))
		return 0;

	/* What would go to the CPU lies in the file, and adds up to zero with its header. */
	const uint8_t *start = update.payload.data - MICROCODE_HEADER_SIZE;
	struct span whole = SPAN(start, MICROCODE_HEADER_SIZE + update.payload.size);
	uint32_t sum = 0;

	assert(range_within((uintptr_t)start, whole.size, (uintptr_t)data, size));
	for (size_t at = 0; at < whole.size; at += 4)
		sum += span_read32(whole, at);
	assert(sum == 0);
	return 0;
}
