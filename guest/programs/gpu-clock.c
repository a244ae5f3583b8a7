/*
 * Reads the guest's clock and the GPU's timestamp counter at nearly the same moment. The GPU
 * counts the machine's time with no help from the hypervisor, so two readings show drift.
 */
#include "guest/programs/lib/gem.h"
#include "guest/programs/lib/program.h"

#define RENDER_TIMESTAMP 0x2358
#define TIMESTAMP_NS	 80
#define ATTEMPTS	 8

int main(void)
{
	uint64_t best_window = UINT64_MAX, guest_ns = 0, gpu_ns = 0;
	struct batch batch;

	gem_open();
	struct buffer stamp = buffer_create(sizeof(uint32_t));
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		batch_begin(&batch, ENGINE_RENDER, true);
		batch_store_register(&batch, RENDER_TIMESTAMP, &stamp, 0);
		uint64_t before = monotonic_ns();
		batch_submit(&batch);
		uint64_t ticks = *buffer_access(&stamp, MAPPING_CPU);
		uint64_t window = monotonic_ns() - before;

		if (window < best_window) {
			best_window = window;
			guest_ns = before + window / 2;
			gpu_ns = ticks * TIMESTAMP_NS;
		}
	}
	pass("guest_ns=%lu gpu_ns=%lu error_ns=%lu", guest_ns, gpu_ns, best_window / 2);
}
