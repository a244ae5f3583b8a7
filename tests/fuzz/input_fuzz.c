/*
 * A guest that does anything to its input channel, a step for every 5 bytes. However it ends, it
 * must leave nothing held and no timer set.
 */
#include "tests/host/board/input_rig.h"

struct PACKED step {
	uint8_t kind;
	uint32_t value;
};

static void take_step(struct vm *vm, const struct step *step)
{
	unsigned size = 1U << step->kind / 8 % 3;
	uint64_t port = INPUT_PORT + step->kind / 64;

	switch (step->kind % 8) {
	case 0:
		bus_write(&vm->ports, port, size, step->value);
		break;
	case 1:
		bus_read(&vm->ports, port, size);
		break;
	case 2:
		fake_time_advance(step->value);
		break;
	case 3:
		heard.cost = step->value % (20 * MSEC);
		break;
	case 4:
		for (unsigned count = 0; count < step->kind; count++)
			bus_write(&vm->ports, INPUT_PORT, 4, step->value + count);
		break;
	default:
		bus_write(&vm->ports, INPUT_PORT, 4, step->value);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct vm vm;
	static struct vinput input;

	input_rig_create(&vm, &input);
	for (const struct step *step = (const struct step *)data; size >= sizeof(*step);
	     size -= sizeof(*step), step++) {
		take_step(&vm, step);
		if (input.state.count > VINPUT_QUEUE_EVENTS || heard.held[0] ||
		    heard.held[SCAN_EXTENDED] || heard.held[PS2_ACKNOWLEDGE])
			abort();
	}
	vinput_destroy(&input);
	if (heard_anything_held() || fake_time_next_deadline() != TIME_NEVER)
		abort();
	return 0;
}
