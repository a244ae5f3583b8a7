/* The "send" instruction, and the two smallest shared functions: the gateway and the spawner. */
#include "tools/model/eu/dataport.h"
#include "tools/model/eu/units.h"
#include "tools/model/surface/sampler.h"

#define HEADER_PRESENT	    BIT(19)
#define RENDER_TARGET_WRITE 12u
#define SPAWN_THREAD	    BIT(0)

enum gateway_message {
	GATEWAY_OPEN,
	GATEWAY_CLOSE,
	GATEWAY_TIMESTAMP = 3,
	GATEWAY_BARRIER,
};

static bool gateway(struct message *message)
{
	uint64_t time = hsw_timestamp(message->engine->gpu);

	switch (field(message->descriptor, 2, 0)) {
	case GATEWAY_OPEN:
	case GATEWAY_CLOSE:
		message->response->u[0] = 0;
		return true;
	case GATEWAY_TIMESTAMP:
		memcpy(message->response, &time, sizeof(time));
		return true;
	case GATEWAY_BARRIER:
		message->thread->at_barrier = true;
		return true;
	default:
		return false;
	}
}

static bool deliver(enum shared_function function, struct message *message)
{
	const struct thread_setup *setup = &message->thread->setup;

	switch (function) {
	case SFID_NULL:
		return true;
	case SFID_SAMPLER:
		return hsw_sampler_message(message);
	case SFID_GATEWAY:
		return gateway(message);
	case SFID_URB:
		return hsw_urb_message(message);
	case SFID_THREAD_SPAWNER:
		return !(message->descriptor & SPAWN_THREAD);
	case SFID_PIXEL_INTERPOLATOR:
		return setup->interpolate && setup->interpolate(message);
	case SFID_RENDER_CACHE:
		if (field(message->descriptor, 17, 14) == RENDER_TARGET_WRITE)
			return setup->write_target && setup->write_target(message);
		return hsw_data_port_message(function, message);
	default:
		return hsw_data_port_message(function, message);
	}
}

static union grf *first_register(struct thread *thread, const struct operand *operand)
{
	return &thread->grf[hsw_operand_place(thread, operand, 0) % GRF_END / GRF_BYTES];
}

/* The descriptor is an immediate, or else it is in the address register. */
static uint32_t descriptor_of(const struct execution *run)
{
	uint32_t descriptor = architecture_register(run->thread, ARF_ADDRESS)->u[0];

	if (run->instruction->sources[1].file == FILE_IMMEDIATE)
		memcpy(&descriptor, run->instruction->constants, sizeof(descriptor));
	return descriptor;
}

void hsw_execute_send(struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	struct hsw_gpu *gpu = run->engine->gpu;
	struct thread *thread = run->thread;
	uint32_t descriptor = descriptor_of(run);
	struct message message = {
		.engine = run->engine,
		.thread = thread,
		.descriptor = descriptor,
		.length = field(descriptor, 28, 25),
		.response_length = field(descriptor, 24, 20),
		.has_header = descriptor & HEADER_PRESENT,
		.end_of_thread = instruction->end_of_thread,
		.channels = run->enabled,
		.first_channel = instruction->first_channel,
		.width = instruction->channels,
		.payload = first_register(thread, &instruction->sources[0]),
		.response = gpu->render.units->response,
	};
	union grf *destination = first_register(thread, &instruction->destination);
	size_t rows = MIN(message.response_length, (size_t)(&thread->grf[GRFS] - destination));

	if (!message.channels && !message.end_of_thread)
		return;
	if (instruction->destination.file != FILE_GRF)
		rows = 0;
	for (size_t i = 0; i < rows; i++)
		message.response[i] = destination[i];
	if (!deliver(instruction->function, &message)) {
		hsw_unsupported(gpu, "message %#x to shared function %u",
				field(descriptor, 18, 0) & ~0xffu, instruction->function);
		hsw_thread_abandon(thread);
		return;
	}
	for (size_t i = 0; i < rows; i++)
		destination[i] = message.response[i];
	if (message.end_of_thread) {
		thread->farewell = message.payload[0];
		thread->state = THREAD_ENDED;
	}
}
