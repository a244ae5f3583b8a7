/*
 * As much of an execution unit as a register-clearing kernel needs: integer moves, logic and
 * arithmetic in align1 mode, flags, jumps and two messages. At anything else the thread ends and
 * leaves residue, like any other shader that the model does not run.
 */
#include <string.h>

#include "tools/model/gpu.h"

#define INSTRUCTION_BYTES 16u
#define CACHED		  64u
#define ENDLESS		  20000 /* a thread that takes more steps is taken never to end */
#define STEPS_PER_WORK	  8
#define MOST_CHANNELS	  32

#define GRF_END		 (GRFS * GRF_BYTES)
#define ARF(number)	 (GRF_END + ((number) >> 4) * 64 + ((number)&1) * GRF_BYTES)
#define ADDRESS_REGISTER ARF(0x10)
#define FLAG_REGISTER	 0x30u

#define ALIGN16		   BIT(8)
#define PREDICATE_INVERTED BIT(20)
#define COMPACTED	   BIT(29)
#define SATURATE	   BIT(31)
#define END_OF_THREAD	   BIT(31)
#define SOURCE_ABSOLUTE	   BIT(13)
#define SOURCE_NEGATED	   BIT(14)

enum opcode {
	MOV = 0x01,
	NOT = 0x04,
	AND,
	OR,
	XOR,
	SHR,
	SHL,
	CMP = 0x10,
	JMPI = 0x20,
	SEND = 0x31,
	SENDC,
	ADD = 0x40,
	MUL,
	NOP = 0x7e,
};

enum file {
	FILE_ARF,
	FILE_GRF,
	FILE_MRF,
	FILE_IMMEDIATE
};
enum type {
	TYPE_UD,
	TYPE_D,
	TYPE_UW,
	TYPE_W,
	TYPE_UB,
	TYPE_B,
	TYPE_DF,
	TYPE_F
};
enum condition {
	NO_CONDITION,
	ZERO,
	NOT_ZERO,
	GREATER,
	GREATER_EQUAL,
	LESS,
	LESS_EQUAL
};
enum outcome {
	CONTINUE,
	ENDED,
	UNSUPPORTED
};

struct operand {
	enum file file;
	enum type type;
	uint32_t bytes;
	bool indirect, absolute, negated;
	uint32_t offset;  /* into the registers; added to the address register if indirect */
	uint32_t pointer; /* where that address register is */
	uint32_t vertical, width_shift, horizontal;
	uint32_t immediate;
};

struct instruction {
	bool valid, supported;
	uint32_t address;
	enum opcode opcode;
	uint32_t channels;
	uint32_t modifier; /* the condition, or a message's function */
	bool predicated, inverted;
	uint32_t flag; /* where the flag register is */
	struct operand destination, sources[2];
};

struct execution {
	struct engine *engine;
	struct thread *thread;
	uint32_t next;
	uint64_t executed;
	struct instruction cache[CACHED];
};

static uint32_t stride(uint32_t encoded)
{
	return encoded ? BIT(encoded - 1) : 0;
}

/* "place" is a register and a byte in it, or an address subregister and a displacement. */
static struct operand decode_operand(uint32_t kind, uint32_t place, bool indirect)
{
	static const uint32_t sizes[] = {4, 4, 2, 2, 1, 1, 4, 4};
	struct operand operand = {.file = field(kind, 1, 0), .type = field(kind, 4, 2)};
	uint32_t number = field(place, 12, 5);

	operand.bytes = sizes[operand.type];
	operand.indirect = indirect;
	operand.pointer = ADDRESS_REGISTER + 2 * field(place, 12, 10);
	if (indirect)
		operand.offset = (uint32_t)signed_field(place, 9, 0);
	else if (operand.file == FILE_ARF)
		operand.offset = ARF(number) + field(place, 4, 0);
	else
		operand.offset = number * GRF_BYTES + field(place, 4, 0);
	return operand;
}

static struct operand decode_source(uint32_t kind, uint32_t word, uint32_t immediate)
{
	struct operand operand = decode_operand(kind, word, word & BIT(15));

	operand.immediate = immediate;
	if (operand.file == FILE_IMMEDIATE)
		return operand;
	operand.absolute = word & SOURCE_ABSOLUTE;
	operand.negated = word & SOURCE_NEGATED;
	operand.horizontal = stride(field(word, 17, 16));
	operand.width_shift = field(word, 20, 18);
	operand.vertical = stride(field(word, 24, 21));
	return operand;
}

static bool is_integer(const struct operand *operand)
{
	return operand->type <= (operand->file == FILE_IMMEDIATE ? TYPE_W : TYPE_B);
}

static bool types_are_supported(const struct instruction *instruction)
{
	const struct operand *sources = instruction->sources;

	switch (instruction->opcode) {
	case JMPI:
	case SEND:
	case SENDC:
	case NOP:
		return true;
	case MOV:
		/* Between floats, a move is a copy of bits. */
		if (instruction->destination.type == TYPE_F && sources[0].type == TYPE_F)
			return true;
		return is_integer(&instruction->destination) && is_integer(&sources[0]);
	default:
		return is_integer(&instruction->destination) && is_integer(&sources[0]) &&
		       is_integer(&sources[1]);
	}
}

static void decode(struct instruction *instruction, const uint32_t *words)
{
	instruction->opcode = field(words[0], 6, 0);
	instruction->channels = BIT(field(words[0], 23, 21));
	instruction->modifier = field(words[0], 27, 24);
	instruction->predicated = field(words[0], 19, 16);
	instruction->inverted = words[0] & PREDICATE_INVERTED;
	instruction->flag =
		ARF(FLAG_REGISTER + field(words[2], 26, 26)) + 2 * field(words[2], 25, 25);
	instruction->destination =
		decode_operand(field(words[1], 4, 0), field(words[1], 28, 16), words[1] & BIT(31));
	instruction->destination.vertical = stride(field(words[1], 30, 29));
	instruction->sources[0] = decode_source(field(words[1], 9, 5), words[2], words[3]);
	instruction->sources[1] = decode_source(field(words[1], 14, 10), words[3], words[3]);
	instruction->supported = !(words[0] & (ALIGN16 | COMPACTED | SATURATE)) &&
				 instruction->channels <= MOST_CHANNELS &&
				 types_are_supported(instruction);
}

static const struct instruction *instruction_at(struct execution *run, uint32_t address)
{
	struct instruction *cached = &run->cache[address / INSTRUCTION_BYTES % CACHED];
	uint32_t words[INSTRUCTION_BYTES / 4];

	if (!cached->valid || cached->address != address) {
		hsw_load(run->engine, HSW_PPGTT, address, words, sizeof(words));
		decode(cached, words);
		cached->valid = true;
		cached->address = address;
	}
	return cached;
}

static uint32_t load(const struct thread *thread, uint32_t offset, uint32_t bytes)
{
	uint32_t value = 0;

	for (uint32_t i = 0; i < bytes; i++)
		value |= (uint32_t)thread->registers[offset + i] << 8 * i;
	return value;
}

static void store(struct thread *thread, uint32_t offset, uint32_t bytes, uint32_t value)
{
	for (uint32_t i = 0; i < bytes; i++)
		thread->registers[offset + i] = (uint8_t)(value >> 8 * i);
}

/* Where a channel's element is. Addresses wrap inside their register file. */
static uint32_t element(const struct thread *thread, const struct operand *operand,
			uint32_t channel)
{
	uint32_t row = channel >> operand->width_shift;
	uint32_t column = channel - (row << operand->width_shift);
	uint32_t offset = operand->offset +
			  (row * operand->vertical + column * operand->horizontal) * operand->bytes;

	if (operand->indirect)
		offset += load(thread, operand->pointer, 2);
	offset &= ~(operand->bytes - 1);
	return operand->file == FILE_ARF ? GRF_END + offset % ARF_BYTES : offset % GRF_END;
}

static int64_t as_type(const struct operand *operand, uint32_t bits)
{
	switch (operand->type) {
	case TYPE_D:
		return (int32_t)bits;
	case TYPE_UW:
		return (uint16_t)bits;
	case TYPE_W:
		return (int16_t)bits;
	case TYPE_UB:
		return (uint8_t)bits;
	case TYPE_B:
		return signed_field(bits, 7, 0);
	default:
		return bits;
	}
}

static int64_t source(const struct thread *thread, const struct operand *operand, uint32_t channel)
{
	int64_t value;

	if (operand->file == FILE_IMMEDIATE)
		return as_type(operand, operand->immediate);
	value = as_type(operand, load(thread, element(thread, operand, channel), operand->bytes));
	if (operand->absolute && value < 0)
		value = -value;
	return operand->negated ? -value : value;
}

static bool compute(enum opcode opcode, uint32_t a, uint32_t b, uint32_t *result)
{
	switch (opcode) {
	case MOV:
	case CMP:
		*result = a;
		return true;
	case NOT:
		*result = ~a;
		return true;
	case AND:
		*result = a & b;
		return true;
	case OR:
		*result = a | b;
		return true;
	case XOR:
		*result = a ^ b;
		return true;
	case SHR:
		*result = a >> b % 32;
		return true;
	case SHL:
		*result = a << b % 32;
		return true;
	case ADD:
		*result = a + b;
		return true;
	case MUL:
		*result = a * b;
		return true;
	default:
		return false;
	}
}

static bool holds(enum condition condition, int64_t value)
{
	const bool outcomes[] = {false,	     value == 0, value != 0, value > 0,
				 value >= 0, value < 0,	 value <= 0};

	return condition <= LESS_EQUAL && outcomes[condition];
}

static uint32_t enabled_channels(const struct thread *thread, const struct instruction *instruction)
{
	uint32_t flags = load(thread, instruction->flag, 4);

	if (!instruction->predicated)
		return UINT32_MAX;
	return instruction->inverted ? ~flags : flags;
}

/* The commonest instruction by far, done quickly: zero moved into a whole row of elements. */
static bool clear_row(struct thread *thread, const struct instruction *instruction)
{
	const struct operand *from = &instruction->sources[0];
	const struct operand *to = &instruction->destination;
	uint32_t start = element(thread, to, 0);
	uint32_t size = instruction->channels * to->bytes;

	if (instruction->opcode != MOV || instruction->predicated || instruction->modifier ||
	    from->vertical || from->horizontal || to->vertical != 1 || start + size > GRF_END ||
	    source(thread, from, 0))
		return false;
	memset(&thread->registers[start], 0, size);
	return true;
}

static enum outcome arithmetic(struct thread *thread, const struct instruction *instruction)
{
	const struct operand *destination = &instruction->destination;
	uint32_t enabled = enabled_channels(thread, instruction);
	uint32_t flags = load(thread, instruction->flag, 4);
	uint32_t results[MOST_CHANNELS] = {0};

	for (uint32_t channel = 0; channel < instruction->channels; channel++) {
		int64_t a = source(thread, &instruction->sources[0], channel);
		int64_t b = source(thread, &instruction->sources[1], channel);
		bool met;

		if (!compute(instruction->opcode, (uint32_t)a, (uint32_t)b, &results[channel]))
			return UNSUPPORTED;
		met = holds(instruction->modifier,
			    instruction->opcode == CMP ? a - b
						       : as_type(destination, results[channel]));
		if (instruction->opcode == CMP)
			results[channel] = met ? UINT32_MAX : 0;
		flags = merge_bits(flags, met ? UINT32_MAX : 0, enabled & BIT(channel));
	}
	if (instruction->modifier)
		store(thread, instruction->flag, 4, flags);
	for (uint32_t channel = 0; channel < instruction->channels; channel++) {
		if (enabled & BIT(channel))
			store(thread, element(thread, destination, channel), destination->bytes,
			      results[channel]);
	}
	return CONTINUE;
}

/* A delay loop, "add.nz x, x, -1" and a jump back to it, goes straight to its last turn. */
static void skip_countdown(struct execution *run, const struct instruction *jump)
{
	const struct instruction *add = instruction_at(run, run->next);
	const struct operand *counter = &add->destination;
	uint32_t place = element(run->thread, counter, 0);
	uint32_t turns = load(run->thread, place, counter->bytes);

	if (add->opcode != ADD || add->modifier != NOT_ZERO || add->channels != 1 ||
	    add->predicated || !jump->predicated || jump->inverted || add->flag != jump->flag ||
	    add->sources[0].file != counter->file || add->sources[0].type != counter->type ||
	    element(run->thread, &add->sources[0], 0) != place ||
	    add->sources[1].file != FILE_IMMEDIATE ||
	    (uint32_t)source(run->thread, &add->sources[1], 0) != UINT32_MAX || !turns)
		return;
	store(run->thread, place, counter->bytes, 1);
	run->executed += 2 * (uint64_t)(turns - 1);
}

static void jump(struct execution *run, const struct instruction *instruction)
{
	uint32_t distance = (uint32_t)source(run->thread, &instruction->sources[1], 0);

	if (!(enabled_channels(run->thread, instruction) & 1))
		return;
	run->next += distance;
	if (distance + 2 * INSTRUCTION_BYTES == 0)
		skip_countdown(run, instruction);
}

static enum outcome send(struct execution *run, const struct instruction *instruction)
{
	uint32_t descriptor = instruction->sources[1].immediate;
	uint32_t start = element(run->thread, &instruction->sources[0], 0);

	if (descriptor & END_OF_THREAD)
		return ENDED;
	if (instruction->sources[1].file != FILE_IMMEDIATE ||
	    start + field(descriptor, 28, 25) * GRF_BYTES > GRF_END)
		return UNSUPPORTED;
	return hsw_send(run->engine, run->thread, instruction->modifier, descriptor,
			&run->thread->registers[start])
		       ? CONTINUE
		       : UNSUPPORTED;
}

static enum outcome step(struct execution *run)
{
	const struct instruction *instruction = instruction_at(run, run->next);

	run->next += INSTRUCTION_BYTES;
	run->executed++;
	if (!instruction->supported)
		return UNSUPPORTED;
	switch (instruction->opcode) {
	case NOP:
		return CONTINUE;
	case JMPI:
		jump(run, instruction);
		return CONTINUE;
	case SEND:
	case SENDC:
		return send(run, instruction);
	default:
		return clear_row(run->thread, instruction) ? CONTINUE
							   : arithmetic(run->thread, instruction);
	}
}

uint64_t hsw_run_kernel(struct engine *engine, struct thread *thread, uint32_t start)
{
	struct execution run = {.engine = engine, .thread = thread, .next = start};
	enum outcome outcome = CONTINUE;
	unsigned steps;

	for (steps = 0; outcome == CONTINUE && steps < ENDLESS; steps++)
		outcome = step(&run);
	engine->gpu->work += steps / STEPS_PER_WORK;
	if (outcome == UNSUPPORTED)
		hsw_leave_residue(thread);
	return outcome == CONTINUE ? HSW_NEVER : run.executed;
}
