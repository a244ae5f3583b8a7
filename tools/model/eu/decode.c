/*
 * From an instruction's bits to struct instruction. Regions, swizzles and vector immediates all
 * become a table of places, one for each channel, so nothing later needs to know the encodings.
 */
#include <string.h>

#include "tools/model/eu/instruction.h"

/* The first word. */
#define ALIGN16		   BIT(8)
#define NO_MASK		   BIT(9)
#define PREDICATE_INVERTED BIT(20)
#define ACCUMULATOR_WRITE  BIT(28)
#define SATURATE	   BIT(31)
/* The second. */
#define SECOND_NIBBLE	     BIT(15)
#define DESTINATION_INDIRECT BIT(31)
/* A source's word. */
#define SOURCE_ABSOLUTE BIT(13)
#define SOURCE_NEGATED	BIT(14)
#define SOURCE_INDIRECT BIT(15)
#define END_OF_THREAD	BIT(31)

#define POINTER_FOR_EACH_ROW 15u /* as a vertical stride */
#define ONE_POINTER	     5u	 /* as a shift of the channel's number */
#define HALF_GRF	     16u
#define BRANCH_UNIT	     8

enum encoded_file {
	ENCODED_ARF,
	ENCODED_GRF,
	ENCODED_MRF,
	ENCODED_IMMEDIATE,
};

/* Immediates use the numbers of the byte and double types for packed vectors. */
enum vector_type {
	VECTOR_UV = TYPE_UB,
	VECTOR_VF = TYPE_B,
	VECTOR_V = TYPE_DF,
};

#define ON_FLOATS   BIT(EXECUTOR_FLOAT)
#define ON_INTEGERS BIT(EXECUTOR_INTEGER)
#define ON_DOUBLES  BIT(EXECUTOR_DOUBLE)
#define ON_NUMBERS  (ON_FLOATS | ON_INTEGERS | ON_DOUBLES)
#define BRANCH	    BIT(EXECUTOR_FLOW)
#define MESSAGE	    BIT(EXECUTOR_SEND)

/* How many sources each opcode has, and which executors know it. */
static const struct {
	uint8_t sources, executors;
} forms[OPCODES] = {
	[OP_MOV] = {1, ON_NUMBERS},
	[OP_SEL] = {2, ON_NUMBERS},
	[OP_MOVI] = {1, ON_NUMBERS},
	[OP_NOT] = {1, ON_INTEGERS},
	[OP_AND] = {2, ON_INTEGERS},
	[OP_OR] = {2, ON_INTEGERS},
	[OP_XOR] = {2, ON_INTEGERS},
	[OP_SHR] = {2, ON_INTEGERS},
	[OP_SHL] = {2, ON_INTEGERS},
	[OP_DIM] = {1, ON_DOUBLES},
	[OP_ASR] = {2, ON_INTEGERS},
	[OP_CMP] = {2, ON_NUMBERS},
	[OP_CMPN] = {2, ON_NUMBERS},
	[OP_F32TO16] = {1, ON_FLOATS},
	[OP_F16TO32] = {1, ON_INTEGERS},
	[OP_BFREV] = {1, ON_INTEGERS},
	[OP_BFE] = {3, ON_INTEGERS},
	[OP_BFI1] = {2, ON_INTEGERS},
	[OP_BFI2] = {3, ON_INTEGERS},
	[OP_JMPI] = {2, BRANCH},
	[OP_IF] = {0, BRANCH},
	[OP_ELSE] = {0, BRANCH},
	[OP_ENDIF] = {0, BRANCH},
	[OP_WHILE] = {0, BRANCH},
	[OP_BREAK] = {0, BRANCH},
	[OP_CONT] = {0, BRANCH},
	[OP_HALT] = {0, BRANCH},
	[OP_WAIT] = {0, BRANCH},
	[OP_SEND] = {2, MESSAGE},
	[OP_SENDC] = {2, MESSAGE},
	[OP_MATH] = {2, ON_FLOATS | ON_INTEGERS},
	[OP_ADD] = {2, ON_NUMBERS},
	[OP_MUL] = {2, ON_NUMBERS},
	[OP_AVG] = {2, ON_INTEGERS},
	[OP_FRC] = {1, ON_FLOATS | ON_DOUBLES},
	[OP_RNDU] = {1, ON_FLOATS},
	[OP_RNDD] = {1, ON_FLOATS},
	[OP_RNDE] = {1, ON_FLOATS},
	[OP_RNDZ] = {1, ON_FLOATS},
	[OP_MAC] = {2, ON_NUMBERS},
	[OP_MACH] = {2, ON_INTEGERS},
	[OP_LZD] = {1, ON_INTEGERS},
	[OP_FBH] = {1, ON_INTEGERS},
	[OP_FBL] = {1, ON_INTEGERS},
	[OP_CBIT] = {1, ON_INTEGERS},
	[OP_ADDC] = {2, ON_INTEGERS},
	[OP_SUBB] = {2, ON_INTEGERS},
	[OP_SAD2] = {2, ON_INTEGERS},
	[OP_SADA2] = {2, ON_INTEGERS},
	[OP_DP4] = {2, ON_FLOATS},
	[OP_DPH] = {2, ON_FLOATS},
	[OP_DP3] = {2, ON_FLOATS},
	[OP_DP2] = {2, ON_FLOATS},
	[OP_LINE] = {2, ON_FLOATS},
	[OP_PLN] = {2, ON_FLOATS},
	[OP_MAD] = {3, ON_FLOATS | ON_DOUBLES},
	[OP_LRP] = {3, ON_FLOATS},
	[OP_NOP] = {0, BRANCH},
};

/* Strides are in elements. An align16 region has rows of 16 bytes, and a swizzle instead. */
struct region {
	uint32_t number, start; /* the register, and a byte in it or from the pointer */
	uint32_t vertical, width_shift, horizontal;
	bool swizzled;
	uint32_t swizzle;
};

static uint32_t stride(uint32_t encoded)
{
	return encoded ? BIT(encoded - 1) : 0;
}

/* How many elements from the region's start a channel's element is. */
static uint32_t element_of(const struct region *region, enum operand_type type, uint32_t channel)
{
	uint32_t row = channel >> region->width_shift;

	if (!region->swizzled)
		return row * region->vertical +
		       (channel & low_bits(region->width_shift)) * region->horizontal;
	if (type != TYPE_DF)
		return channel / 4 * region->vertical + (region->swizzle >> channel % 4 * 2 & 3);
	/*
	 * A swizzle picks 32-bit halves within a row of two doubles. The second four channels move
	 * on by a whole register, even with no vertical stride: Mesa relies on that.
	 */
	return channel / 4 * 4 + (region->vertical ? channel & 2 : 0) +
	       (region->swizzle >> channel % 2 * 4 & 3) / 2;
}

/* Zero for an architecture register that does not exist, which then acts as the null one. */
static uint32_t arf_bytes(uint32_t number)
{
	switch (number) {
	case ARF_ADDRESS:
	case ARF_STATE:
	case ARF_CONTROL:
		return 16;
	case ARF_TIMESTAMP:
		return 8;
	case ARF_FLAG:
	case ARF_FLAG + 1:
	case ARF_CHANNEL_ENABLE:
	case ARF_NOTIFICATION:
	case ARF_IP:
		return 4;
	default:
		return 0;
	}
}

/* Direct addresses wrap within their register file here, and indirect ones when they are used. */
static uint32_t place_of(const struct operand *operand, const struct region *region,
			 uint32_t element)
{
	uint32_t bytes = type_bytes(operand->type);
	uint32_t offset = region->start + element * bytes;

	if (operand->indirect)
		return offset;
	offset &= ~(bytes - 1);
	switch (operand->file) {
	case FILE_GRF:
		return (region->number * GRF_BYTES + offset) % GRF_END;
	case FILE_ACCUMULATOR:
		element = (region->number % 2 * GRF_BYTES + offset) / bytes;
		return ACCUMULATOR_PLACE +
		       element % ACCUMULATOR_CHANNELS * (uint32_t)sizeof(int64_t);
	case FILE_ARF:
		return ARF_PLACE(region->number) + (offset & (arf_bytes(region->number) - 1));
	default:
		return ARF_PLACE(ARF_NULL);
	}
}

static void choose_layout(struct operand *operand, unsigned channels)
{
	bool packed = operand->file == FILE_GRF, scalar = true;

	for (unsigned channel = 1; channel < channels; channel++) {
		packed &= operand->places[channel] == operand->places[0] + 4 * channel;
		scalar &= operand->places[channel] == operand->places[0];
	}
	if (operand->indirect || operand->file == FILE_ACCUMULATOR ||
	    type_bytes(operand->type) != 4)
		operand->layout = LAYOUT_SCATTERED;
	else
		operand->layout = packed   ? LAYOUT_PACKED
				  : scalar ? LAYOUT_SCALAR
					   : LAYOUT_SCATTERED;
}

static void lay_out(struct operand *operand, const struct region *region, unsigned channels)
{
	for (uint32_t channel = 0; channel < channels; channel++)
		operand->places[channel] = (uint16_t)place_of(
			operand, region, element_of(region, operand->type, channel));
	choose_layout(operand, channels);
}

/* "kind" is the file and the type. "address" is a register and a byte, or a pointer and an offset.
 */
static struct region locate(struct operand *operand, uint32_t kind, uint32_t address, bool align16)
{
	struct region region = {.number = field(address, 12, 5), .start = field(address, 4, 0)};

	operand->type = field(kind, 4, 2);
	operand->file = FILE_GRF;
	if (operand->indirect) {
		operand->pointer = (uint8_t)field(address, 12, 10);
		operand->pointer_shift = ONE_POINTER;
		region.start = (uint32_t)signed_field(address, 9, 0);
	} else if (field(kind, 1, 0) == ENCODED_ARF) {
		operand->file = arf_bytes(region.number) ? FILE_ARF : FILE_NULL;
		if ((region.number & ~1u) == ARF_ACCUMULATOR)
			operand->file = FILE_ACCUMULATOR;
	}
	if (align16)
		region.start &= ~(HALF_GRF - 1);
	return region;
}

/* Eight bits: a sign, an exponent of three that is biased by 3, and a fraction of four. */
static uint32_t restricted_float(uint32_t bits)
{
	uint32_t magnitude = field(bits, 6, 0) ? (field(bits, 6, 0) << 19) + ((127 - 3) << 23) : 0;

	return field(bits, 7, 7) << 31 | magnitude;
}

static void decode_immediate(struct instruction *instruction, struct operand *operand,
			     uint32_t type, uint32_t bits)
{
	unsigned elements = 1;

	operand->file = FILE_IMMEDIATE;
	operand->type = type;
	memcpy(instruction->constants, &bits, sizeof(bits));
	if (type == VECTOR_VF) {
		operand->type = TYPE_F;
		elements = 4;
		for (unsigned i = 0; i < elements; i++) {
			uint32_t value = restricted_float(bits >> 8 * i);

			memcpy(&instruction->constants[i * sizeof(value)], &value, sizeof(value));
		}
	} else if (type == VECTOR_V || type == VECTOR_UV) {
		operand->type = TYPE_W;
		elements = 8;
		for (unsigned i = 0; i < elements; i++) {
			int16_t value =
				(int16_t)(type == VECTOR_V ? signed_field(bits >> 4 * i, 3, 0)
							   : (int32_t)field(bits >> 4 * i, 3, 0));

			memcpy(&instruction->constants[i * sizeof(value)], &value, sizeof(value));
		}
	}
	for (unsigned channel = 0; channel < instruction->channels; channel++)
		operand->places[channel] =
			(uint16_t)(channel % elements * type_bytes(operand->type));
	choose_layout(operand, instruction->channels);
}

static void decode_source(struct instruction *instruction, unsigned index, const uint32_t *words)
{
	struct operand *operand = &instruction->sources[index];
	uint32_t kind = field(words[1], 9 + 5 * index, 5 + 5 * index), word = words[2 + index];
	struct region region;

	if (field(kind, 1, 0) == ENCODED_IMMEDIATE) {
		decode_immediate(instruction, operand, field(kind, 4, 2), words[3]);
		return;
	}
	operand->indirect = word & SOURCE_INDIRECT;
	operand->absolute = word & SOURCE_ABSOLUTE;
	operand->negated = word & SOURCE_NEGATED;
	region = locate(operand, kind, word, instruction->align16);
	region.horizontal = stride(field(word, 17, 16));
	region.width_shift = field(word, 20, 18);
	region.swizzled = instruction->align16;
	region.swizzle = field(word, 19, 16) << 4 | field(word, 3, 0);
	if (field(word, 24, 21) == POINTER_FOR_EACH_ROW)
		operand->pointer_shift = (uint8_t)region.width_shift;
	else
		region.vertical = stride(field(word, 24, 21));
	instruction->reads_status |=
		operand->file == FILE_ARF && region.number >= ARF_CHANNEL_ENABLE;
	lay_out(operand, &region, instruction->channels);
}

static void mask_components(struct instruction *instruction, uint32_t components)
{
	instruction->write_mask &= components * 0x11111111u;
}

static void decode_destination(struct instruction *instruction, uint32_t word)
{
	struct operand *operand = &instruction->destination;
	struct region region;

	operand->indirect = word & DESTINATION_INDIRECT;
	region = locate(operand, word, field(word, 28, 16), instruction->align16);
	region.vertical = instruction->align16 ? 1 : MAX(stride(field(word, 30, 29)), 1u);
	lay_out(operand, &region, instruction->channels);
	if (instruction->align16)
		mask_components(instruction, field(word, 19, 16));
}

/* These are always align16 and in the GRF, and share one type. */
static void decode_three_sources(struct instruction *instruction, const uint32_t *words)
{
	static const enum operand_type types[] = {TYPE_F, TYPE_D, TYPE_UD, TYPE_DF};
	uint64_t sources = (uint64_t)words[3] << 32 | words[2];
	struct region region = {.number = field(words[1], 31, 24),
				.start = field(words[1], 23, 21) * 4,
				.vertical = 1};

	instruction->destination.file = FILE_GRF;
	instruction->destination.type = types[field(words[1], 13, 12)];
	lay_out(&instruction->destination, &region, instruction->channels);
	mask_components(instruction, field(words[1], 20, 17));
	for (unsigned i = 0; i < 3; i++) {
		struct operand *operand = &instruction->sources[i];
		uint32_t bits = field(sources >> 21 * i, 19, 0);
		bool replicated = bits & 1;

		operand->file = FILE_GRF;
		operand->type = types[field(words[1], 11, 10)];
		operand->absolute = words[1] & BIT(4 + 2 * i);
		operand->negated = words[1] & BIT(5 + 2 * i);
		region = (struct region){.number = field(bits, 19, 12),
					 .start = field(bits, 11, 9) * 4,
					 .vertical = replicated ? 0 : 4,
					 .swizzled = !replicated,
					 .swizzle = field(bits, 8, 1)};
		lay_out(operand, &region, instruction->channels);
	}
}

/*
 * "line" and "pln" take scalars from the four floats at their first source. The second source of
 * "pln" is a register of x and a register of y for each eight channels.
 */
static void widen_plane_sources(struct instruction *instruction)
{
	struct operand *plane = &instruction->sources[0], *xs = &instruction->sources[1];
	uint32_t first = plane->places[0], start = xs->places[0];

	for (uint32_t channel = 0; channel < MOST_CHANNELS; channel++)
		plane->places[channel] = (uint16_t)(first | channel % 4 * 4);
	plane->layout = LAYOUT_SCATTERED;
	if (instruction->opcode != OP_PLN)
		return;
	instruction->sources[2] = *xs;
	instruction->source_count = 3;
	for (uint32_t i = 0; i < 2; i++) {
		for (uint32_t channel = 0; channel < instruction->channels; channel++) {
			uint32_t row = channel / GRF_WORDS * 2 + i;

			xs[i].places[channel] =
				(uint16_t)((start + row * GRF_BYTES + channel % GRF_WORDS * 4) %
					   GRF_END);
		}
		choose_layout(&xs[i], instruction->channels);
	}
}

/* A move or a choice between 32-bit integers is a copy of bits, and floats are copied fastest. */
static void treat_copies_as_floats(struct instruction *instruction)
{
	if ((instruction->opcode != OP_MOV && instruction->opcode != OP_SEL) ||
	    instruction->condition || instruction->saturate || instruction->writes_accumulator ||
	    instruction->destination.type > TYPE_D || instruction->destination.file != FILE_GRF)
		return;
	for (unsigned i = 0; i < instruction->source_count; i++) {
		const struct operand *source = &instruction->sources[i];

		if (source->type > TYPE_D || source->negated || source->absolute)
			return;
	}
	instruction->destination.type = TYPE_F;
	for (unsigned i = 0; i < instruction->source_count; i++)
		instruction->sources[i].type = TYPE_F;
}

/* Mesa sometimes labels an operand of a logic instruction as a float, and means its bits. */
static void treat_logic_as_integers(struct instruction *instruction)
{
	if (instruction->opcode < OP_NOT || instruction->opcode > OP_XOR)
		return;
	for (unsigned i = 0; i < instruction->source_count; i++) {
		if (instruction->sources[i].type == TYPE_F)
			instruction->sources[i].type = TYPE_UD;
	}
}

static bool is_fill(const struct instruction *instruction)
{
	const struct operand *from = &instruction->sources[0], *to = &instruction->destination;
	unsigned last = instruction->channels - 1u;

	return instruction->opcode == OP_MOV && !instruction->condition && !instruction->saturate &&
	       !instruction->writes_accumulator && from->file == FILE_IMMEDIATE &&
	       !from->places[last] && from->type == to->type && to->file == FILE_GRF &&
	       (uint16_t)(to->places[last] - to->places[0]) == last * type_bytes(to->type);
}

static bool math_is_known(uint32_t function, enum executor executor)
{
	if (executor == EXECUTOR_INTEGER)
		return function == MATH_QUOTIENT || function == MATH_REMAINDER;
	return (function >= MATH_INV && function <= MATH_COS) || function == MATH_FDIV ||
	       function == MATH_POW;
}

static enum executor choose_executor(const struct instruction *instruction)
{
	uint32_t known = forms[instruction->opcode].executors;
	enum executor executor = EXECUTOR_INTEGER;

	if (known == BRANCH || known == MESSAGE)
		return known == BRANCH ? EXECUTOR_FLOW : EXECUTOR_SEND;
	for (unsigned i = 0; i < instruction->source_count; i++) {
		if (instruction->sources[i].type == TYPE_DF)
			executor = EXECUTOR_DOUBLE;
		else if (instruction->sources[i].type == TYPE_F && executor == EXECUTOR_INTEGER)
			executor = EXECUTOR_FLOAT;
	}
	if (instruction->opcode == OP_MATH && !math_is_known(instruction->function, executor))
		return EXECUTOR_NONE;
	if (instruction->condition > CONDITION_LESS_EQUAL &&
	    instruction->condition != CONDITION_UNORDERED)
		return EXECUTOR_NONE;
	if (instruction->destination.file == FILE_ARF &&
	    instruction->destination.places[0] / GRF_BYTES == ARF_PLACE(ARF_IP) / GRF_BYTES)
		return EXECUTOR_NONE;
	return known & BIT(executor) ? executor : EXECUTOR_NONE;
}

static void decode_controls(struct instruction *instruction, const uint32_t *words)
{
	enum opcode opcode = instruction->opcode;
	uint32_t flag =
		instruction->source_count == 3 ? field(words[1], 2, 1) : field(words[2], 26, 25);
	uint32_t first = field(words[0], 13, 12) * 8;

	if (instruction->channels <= 4 && (words[1] & SECOND_NIBBLE))
		first += 4;
	instruction->first_channel = (uint8_t)(first & ~(instruction->channels - 1u));
	instruction->write_mask = low_bits(instruction->channels);
	instruction->align16 = words[0] & ALIGN16;
	instruction->no_mask = words[0] & NO_MASK;
	instruction->predicate = (uint8_t)field(words[0], 19, 16);
	instruction->inverted = words[0] & PREDICATE_INVERTED;
	instruction->writes_accumulator = words[0] & ACCUMULATOR_WRITE;
	instruction->saturate = words[0] & SATURATE;
	instruction->flag = (uint8_t)(flag / 2);
	instruction->flag_shift = (uint8_t)((flag % 2 * 16 + instruction->first_channel) % 32);
	if (opcode == OP_MATH || opcode == OP_SEND || opcode == OP_SENDC)
		instruction->function = (uint8_t)field(words[0], 27, 24);
	else
		instruction->condition = field(words[0], 27, 24);
	instruction->end_of_thread = words[3] & END_OF_THREAD;
	instruction->jip = signed_field(words[3], 15, 0) * BRANCH_UNIT;
	instruction->uip = signed_field(words[3], 31, 16) * BRANCH_UNIT;
}

static void decode_operands(struct instruction *instruction, const uint32_t *words)
{
	if (instruction->source_count == 3) {
		decode_three_sources(instruction, words);
		return;
	}
	if (!instruction->source_count)
		return;
	decode_destination(instruction, words[1]);
	if (instruction->opcode == OP_DIM) {
		instruction->sources[0] = (struct operand){
			.file = FILE_IMMEDIATE, .type = TYPE_DF, .layout = LAYOUT_SCATTERED};
		memcpy(instruction->constants, &words[2], sizeof(double));
		return;
	}
	if (instruction->opcode == OP_MATH && instruction->function <= MATH_COS)
		instruction->source_count = 1;
	for (unsigned i = 0; i < instruction->source_count; i++)
		decode_source(instruction, i, words);
}

void hsw_decode_instruction(const uint32_t *words, struct instruction *instruction)
{
	uint32_t expanded[INSTRUCTION_WORDS];

	*instruction = (struct instruction){.bytes = INSTRUCTION_BYTES, .executor = EXECUTOR_NONE};
	if (words[0] & COMPACTED) {
		hsw_expand_instruction(words, expanded);
		words = expanded;
		instruction->bytes = COMPACTED_BYTES;
	}
	instruction->opcode = field(words[0], 6, 0);
	if (BIT(field(words[0], 23, 21)) > MOST_CHANNELS)
		return;
	instruction->channels = (uint8_t)BIT(field(words[0], 23, 21));
	instruction->source_count = forms[instruction->opcode].sources;
	decode_controls(instruction, words);
	decode_operands(instruction, words);
	treat_copies_as_floats(instruction);
	treat_logic_as_integers(instruction);
	instruction->executor = choose_executor(instruction);
	instruction->is_fill = is_fill(instruction);
	if (instruction->opcode != OP_LINE && instruction->opcode != OP_PLN)
		return;
	if (instruction->sources[0].file == FILE_GRF && instruction->sources[1].file == FILE_GRF &&
	    instruction->sources[0].type == TYPE_F && instruction->sources[1].type == TYPE_F)
		widen_plane_sources(instruction);
	else
		instruction->executor = EXECUTOR_NONE;
}
