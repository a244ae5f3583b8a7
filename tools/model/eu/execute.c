/* The execution unit's main loop: fetching an instruction, and choosing the channels that run it.
 */
#include "tools/model/eu/units.h"

#define TIMESTAMP_NS   10
#define STEPS_PER_WORK 8

/* The second half is not read unless it exists, because a kernel may end with its page. */
static void refresh(struct engine *engine, struct decoded *entry, uint32_t address)
{
	struct page_cache *pages = hsw_pages(engine);
	uint32_t words[INSTRUCTION_WORDS] = {0};

	hsw_read(pages, address, words, COMPACTED_BYTES);
	if (!(words[0] & COMPACTED))
		hsw_read(pages, address + COMPACTED_BYTES, &words[2], COMPACTED_BYTES);
	if (!entry->instruction.bytes || memcmp(words, entry->words, sizeof(words)) != 0) {
		memcpy(entry->words, words, sizeof(words));
		hsw_decode_instruction(words, &entry->instruction);
	}
	entry->address = address;
	entry->step = engine->gpu->step;
}

const struct instruction *hsw_instruction_at(struct engine *engine, uint32_t address)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct decoded *entry =
		&gpu->render.units->decoded[address / COMPACTED_BYTES % CACHED_INSTRUCTIONS];

	if (entry->address != address || entry->step != gpu->step)
		refresh(engine, entry, address);
	return &entry->instruction;
}

static void update_status(const struct execution *run)
{
	struct thread *thread = run->thread;
	uint64_t ticks = run->engine->gpu->now / TIMESTAMP_NS + thread->executed;

	architecture_register(thread, ARF_CHANNEL_ENABLE)->u[0] = thread->active;
	architecture_register(thread, ARF_NOTIFICATION)->u[0] = thread->notifications;
	architecture_register(thread, ARF_IP)->u[0] = run->address;
	memcpy(architecture_register(thread, ARF_TIMESTAMP), &ticks, sizeof(ticks));
}

/* Clearing kernels run at every switch between guests, and do little else. */
static bool fill(const struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	uint32_t start = hsw_operand_place(run->thread, &instruction->destination, 0), value;
	uint32_t size = instruction->channels * type_bytes(instruction->destination.type);

	memcpy(&value, instruction->constants, sizeof(value));
	if (value || run->enabled != low_bits(instruction->channels) || start + size > GRF_END)
		return false;
	memset(register_bytes(run->thread) + start, 0, size);
	return true;
}

static void step(struct execution *run)
{
	struct thread *thread = run->thread;
	const struct instruction *instruction = hsw_instruction_at(run->engine, thread->next);

	run->instruction = instruction;
	run->address = thread->next;
	thread->next += instruction->bytes;
	run->enabled = instruction->write_mask;
	if (!instruction->no_mask)
		run->enabled &= thread->active >> instruction->first_channel;
	run->predicate = instruction->predicate ? hsw_predicate(thread, instruction) : UINT32_MAX;
	if (instruction->opcode != OP_SEL)
		run->enabled &= run->predicate;
	if (instruction->reads_status)
		update_status(run);
	if (instruction->is_fill && fill(run))
		return;

	switch (instruction->executor) {
	case EXECUTOR_FLOAT:
		hsw_execute_float(run);
		break;
	case EXECUTOR_INTEGER:
		hsw_execute_integer(run);
		break;
	case EXECUTOR_DOUBLE:
		hsw_execute_double(run);
		break;
	case EXECUTOR_FLOW:
		hsw_execute_flow(run);
		break;
	case EXECUTOR_SEND:
		hsw_execute_send(run);
		break;
	default:
		hsw_unsupported(run->engine->gpu, "shader opcode %#x", instruction->opcode);
		hsw_thread_abandon(thread);
	}
}

enum thread_state hsw_thread_run(struct engine *engine, struct thread *thread, uint32_t steps)
{
	struct execution *run = &engine->gpu->render.units->execution;
	uint32_t taken = 0;

	if (thread->state == THREAD_WAITING)
		thread->state = THREAD_RUNNING;
	run->engine = engine;
	run->thread = thread;
	for (run->steps = steps; run->steps && thread->state == THREAD_RUNNING; taken++) {
		if (thread->next >= thread->next_join)
			hsw_rejoin(thread);
		run->steps--;
		thread->executed++;
		step(run);
	}
	engine->gpu->work += 1 + taken / STEPS_PER_WORK;
	return thread->state;
}
