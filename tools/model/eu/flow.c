/*
 * Branches. All channels share one instruction pointer. A channel that does not go the thread's way
 * is parked: disabled until the thread reaches the address at which it joins in again. A branch has
 * two targets: UIP is where its channels join in, and JIP is where the thread goes if none is left.
 */
#include "tools/model/eu/execute.h"

static uint32_t waiting_at(const struct thread *thread, uint32_t channels, uint32_t address)
{
	uint32_t found = 0;

	while (channels) {
		unsigned channel = take_channel(&channels);

		if (thread->resume_at[channel] == address)
			found |= BIT(channel);
	}
	return found;
}

void hsw_rejoin(struct thread *thread)
{
	uint32_t joining = waiting_at(thread, thread->parked, thread->next);

	thread->active |= joining;
	thread->parked &= ~joining;
	thread->next_join = UINT32_MAX;
	for (uint32_t left = thread->parked; left;) {
		uint32_t address = thread->resume_at[take_channel(&left)];

		thread->next_join = MIN(thread->next_join, address);
	}
}

/* Moves active channels to "set": the parked ones, or those that have left a loop. */
static void park(struct thread *thread, uint32_t *set, uint32_t channels, uint32_t address)
{
	thread->active &= ~channels;
	*set |= channels;
	while (channels)
		thread->resume_at[take_channel(&channels)] = address;
}

/* Channels that have left a loop wait at its "while", and join in only when the loop ends. */
static void end_turn(struct execution *run, uint32_t again, uint32_t done)
{
	struct thread *thread = run->thread;

	park(thread, &thread->left_loop, done, run->address);
	if (again) {
		thread->next = run->address + (uint32_t)run->instruction->jip;
		return;
	}
	done = waiting_at(thread, thread->left_loop, run->address);
	thread->active |= done;
	thread->left_loop &= ~done;
}

static void branch(struct execution *run)
{
	const struct instruction *instruction = run->instruction;
	struct thread *thread = run->thread;
	uint32_t own = low_bits(instruction->channels) << instruction->first_channel;
	uint32_t passed = thread->active & own & run->predicate << instruction->first_channel;
	uint32_t failed = thread->active & own & ~passed;
	uint32_t jip = run->address + (uint32_t)instruction->jip;
	uint32_t uip = run->address + (uint32_t)instruction->uip;

	switch (instruction->opcode) {
	case OP_IF:
		park(thread, &thread->parked, failed, jip);
		break;
	case OP_ELSE:
		park(thread, &thread->parked, passed, jip);
		break;
	case OP_BREAK:
		park(thread, &thread->left_loop, passed, uip);
		break;
	case OP_CONT:
	case OP_HALT:
		park(thread, &thread->parked, passed, uip);
		break;
	case OP_WHILE:
		end_turn(run, passed, failed);
		return;
	default:
		break;
	}
	hsw_rejoin(thread);
	if (!(thread->active & own))
		thread->next = jip;
}

/* A delay loop, "add.nz x, x, -1" and a jump back to it, goes straight to its last turn. */
static void skip_countdown(struct execution *run)
{
	const struct instruction *jump = run->instruction;
	const struct instruction *add = hsw_instruction_at(run->engine, run->thread->next);
	const struct operand *counter = &add->destination, *sources = add->sources;
	uint8_t *place = register_bytes(run->thread) + counter->places[0];
	uint32_t bytes = type_bytes(counter->type), turns = 0, step = 0;

	if (add->opcode != OP_ADD || add->executor != EXECUTOR_INTEGER || add->channels != 1 ||
	    add->condition != CONDITION_NOT_ZERO || add->predicate || add->saturate ||
	    add->bytes != INSTRUCTION_BYTES || jump->predicate != 1 || jump->inverted ||
	    add->flag != jump->flag || add->flag_shift != jump->flag_shift)
		return;
	if (counter->indirect || counter->type > TYPE_W || sources[0].indirect ||
	    sources[0].file != counter->file || sources[0].type != counter->type ||
	    sources[0].places[0] != counter->places[0] || sources[0].negated ||
	    sources[0].absolute || sources[1].file != FILE_IMMEDIATE ||
	    type_bytes(sources[1].type) < bytes)
		return;
	memcpy(&step, add->constants, bytes);
	memcpy(&turns, place, bytes);
	if (step != low_bits(8 * bytes) || !turns)
		return;
	run->thread->executed += 2 * (uint64_t)(turns - 1);
	turns = 1;
	memcpy(place, &turns, bytes);
}

static void jump(struct execution *run)
{
	if (!(run->predicate & 1))
		return;
	hsw_read_integers(run, &run->instruction->sources[1], &run->b);
	run->thread->next += (uint32_t)run->b.i[0];
	if (run->thread->next == run->address - INSTRUCTION_BYTES) {
		skip_countdown(run);
	} else if (run->thread->next == run->address) {
		/* A jump to itself changes nothing, however often it is made. */
		run->thread->executed += run->steps;
		run->steps = 0;
	}
}

static void wait_for_notification(struct execution *run)
{
	struct thread *thread = run->thread;

	if (thread->notifications) {
		thread->notifications--;
		return;
	}
	thread->next = run->address;
	thread->state = THREAD_WAITING;
}

void hsw_execute_flow(struct execution *run)
{
	switch (run->instruction->opcode) {
	case OP_NOP:
		break;
	case OP_JMPI:
		jump(run);
		break;
	case OP_WAIT:
		wait_for_notification(run);
		break;
	default:
		branch(run);
	}
}
