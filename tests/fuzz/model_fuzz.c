/* The GPU model must survive anything, in bounded time: every other GPU fuzzer stands on it. */
#include "tests/host/model/bench.h"

enum action {
	WRITE_REGISTER,
	PUT_IN_RING,
	PUT_IN_MEMORY,
	USE_APERTURE,
	WAIT,
	RESET,
	LOOK,
	ACTIONS
};

struct step {
	uint32_t action, place, values[4];
};

static void take_step(const struct step *step)
{
	enum hsw_unit unit = step->place % HSW_ENGINES;
	struct hsw_picture picture;

	switch (step->action % ACTIONS) {
	case WRITE_REGISTER:
		bench_write(step->place % HSW_BAR0_SIZE & ~3u, step->values[0]);
		bench_read(step->values[1] % HSW_BAR0_SIZE & ~3u);
		break;
	case PUT_IN_RING:
		if (hsw_peek_register(bench.gpu, bench_engine(unit) + TAIL) < 4096)
			bench_submit(unit, step->values, sizeof(step->values));
		break;
	case PUT_IN_MEMORY:
		memcpy(bench_local(step->place % 4096 & ~3u), step->values, sizeof(step->values));
		break;
	case USE_APERTURE:
		hsw_aperture_write(bench.gpu, step->place, step->values, sizeof(step->values));
		break;
	case WAIT:
		bench_wait(step->place % (100 * MS));
		break;
	case RESET:
		bench_reset(unit);
		break;
	default:
		/* A frame is slow. */
		if (step->place == 1 && step->values[0] == 1)
			hsw_scan_out(bench.gpu, &picture);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct step step;

	bench_create(&(struct hsw_options){.work_limit = 500,
					   .firmware = HSW_FIRMWARE_NATIVE,
					   .stolen_mib = 32,
					   .monitor_width = 1024,
					   .monitor_height = 768});
	bench_start();
	for (size_t done = 0; done + sizeof(step) <= size; done += sizeof(step)) {
		memcpy(&step, data + done, sizeof(step));
		take_step(&step);
	}
	bench_wait(MS);
	return 0;
}
