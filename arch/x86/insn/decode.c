#include "arch/x86/insn/decode.h"

#include "arch/x86/insn/move.h"

enum form {
	BYTE = BIT(0),
	SIZED = BIT(1), /* a pair of opcodes, of which the even one works on bytes */
	LOAD = BIT(2),	/* the register is the destination */
	FROM_BYTE = BIT(3),
	FROM_WORD = BIT(4),
	FROM_DWORD = BIT(5),
	IMMEDIATE = BIT(6),
	IMMEDIATE_8 = BIT(7),
	BY_ONE = BIT(8),
	BY_CL = BIT(9),
	ABSOLUTE = BIT(10), /* the accumulator and an address, with no ModRM byte */
	NUMBERED = BIT(11), /* ModRM's register field is added to the operation */
};

#define ANY 0xff

/* Opcodes are written with their escape bytes. The first row that matches counts. */
static const struct row {
	uint32_t opcode;
	uint8_t fields; /* a bit for each value of ModRM's register field that the row is for */
	uint8_t operation;
	uint16_t form;
} rows[] = {
	{0x88, ANY, OP_MOV, SIZED},
	{0x8a, ANY, OP_MOV, SIZED | LOAD},
	{0xc6, BIT(0), OP_MOV, SIZED | IMMEDIATE},
	{0xa0, ANY, OP_MOV, SIZED | ABSOLUTE | LOAD},
	{0xa2, ANY, OP_MOV, SIZED | ABSOLUTE},
	{0x0fc3, ANY, OP_MOV, 0}, /* movnti */
	{0x0fb6, ANY, OP_MOV, LOAD | FROM_BYTE},
	{0x0fb7, ANY, OP_MOV, LOAD | FROM_WORD},
	{0x0fbe, ANY, OP_MOVSX, LOAD | FROM_BYTE},
	{0x0fbf, ANY, OP_MOVSX, LOAD | FROM_WORD},
	{0x63, ANY, OP_MOVSX, LOAD | FROM_DWORD},
	{0x0f38f0, ANY, OP_MOVBE, LOAD},
	{0x0f38f1, ANY, OP_MOVBE, 0},
	{0xa4, ANY, OP_MOVS, SIZED},
	{0xa6, ANY, OP_CMPS, SIZED},
	{0xaa, ANY, OP_STOS, SIZED},
	{0xac, ANY, OP_LODS, SIZED},
	{0xae, ANY, OP_SCAS, SIZED},
	{0x6c, ANY, OP_INS, SIZED},
	{0x6e, ANY, OP_OUTS, SIZED},
	{0x80, ANY, OP_ADD, SIZED | NUMBERED | IMMEDIATE},
	{0x83, ANY, OP_ADD, NUMBERED | IMMEDIATE_8},
	{0xc0, ANY, OP_ROL, SIZED | NUMBERED | IMMEDIATE_8},
	{0xd0, ANY, OP_ROL, SIZED | NUMBERED | BY_ONE},
	{0xd2, ANY, OP_ROL, SIZED | NUMBERED | BY_CL},
	{0x84, ANY, OP_TEST, SIZED},
	{0xf6, BIT(0), OP_TEST, SIZED | IMMEDIATE},
	{0xf6, BIT(2), OP_NOT, SIZED},
	{0xf6, BIT(3), OP_NEG, SIZED},
	{0xfe, BIT(0), OP_INC, SIZED},
	{0xfe, BIT(1), OP_DEC, SIZED},
	{0xff, BIT(6), OP_PUSH, 0},
	{0x0fa3, ANY, OP_BT, 0},
	{0x0fab, ANY, OP_BTS, 0},
	{0x0fb3, ANY, OP_BTR, 0},
	{0x0fbb, ANY, OP_BTC, 0},
	{0x0fba, BIT(4) | BIT(5) | BIT(6) | BIT(7), OP_BT - 4, NUMBERED | IMMEDIATE_8},
	{0x86, ANY, OP_XCHG, SIZED},
	{0x0fc0, ANY, OP_XADD, SIZED},
	{0x0fb0, ANY, OP_CMPXCHG, SIZED},
	{0x0faf, ANY, OP_IMUL, LOAD},
	{0x69, ANY, OP_IMUL, LOAD | IMMEDIATE},
	{0x6b, ANY, OP_IMUL, LOAD | IMMEDIATE_8},
	{0x0fb8, ANY, OP_POPCNT, LOAD},
	{0x0fbc, ANY, OP_BSF, LOAD},
	{0x0fbd, ANY, OP_BSR, LOAD},
};

#define PREFIX_FS	    0x64
#define PREFIX_GS	    0x65
#define PREFIX_OPERAND_SIZE 0x66
#define PREFIX_ADDRESS_SIZE 0x67
#define PREFIX_LOCK	    0xf0
#define ESCAPE		    0x0f
#define ESCAPE_TWICE	    0x0f38

#define ARITHMETIC_END 0x40
#define FIRST_CMOV     0x0f40
#define FIRST_SET      0x0f90
#define CONDITIONS     16

struct decoder {
	const struct insn_cpu *cpu;
	struct insn *insn;
	unsigned available;
	unsigned used;
	uint8_t rex;
	bool other_operand_size;
	bool other_address_size;
	bool segment_given;
	bool rip_relative;
};

/* Past the end it gives zeroes, and the count of bytes used tells. */
static uint8_t peek(const struct decoder *decoder)
{
	return decoder->used < decoder->available ? decoder->cpu->bytes[decoder->used] : 0;
}

static uint64_t take(struct decoder *decoder, unsigned size)
{
	uint64_t value = 0;

	for (unsigned i = 0; i < size; i++, decoder->used++)
		value |= (uint64_t)peek(decoder) << (8 * i);
	return value;
}

static uint64_t take_signed(struct decoder *decoder, unsigned size)
{
	return sign_extend(take(decoder, size), size);
}

static bool note_prefix(struct decoder *decoder, uint8_t byte)
{
	bool long_mode = decoder->cpu->mode.code_bytes == 8;

	if (long_mode && is_rex(byte)) {
		decoder->rex = byte;
		return true;
	}
	if (byte == PREFIX_FS || byte == PREFIX_GS) {
		decoder->insn->segment = byte == PREFIX_FS ? SEGMENT_FS : SEGMENT_GS;
		decoder->segment_given = true;
	} else if (bits(byte, 7, 5) == 1 && bits(byte, 2, 0) == 6) {
		/* The four older segments, which 64-bit code ignores. */
		if (!long_mode)
			decoder->insn->segment = (enum segment_name)bits(byte, 4, 3);
		decoder->segment_given |= !long_mode;
	} else if (byte == PREFIX_OPERAND_SIZE) {
		decoder->other_operand_size = true;
	} else if (byte == PREFIX_ADDRESS_SIZE) {
		decoder->other_address_size = true;
	} else if (byte == REPEAT_WHILE_EQUAL || byte == REPEAT_WHILE_UNEQUAL) {
		decoder->insn->repeat = byte;
	} else if (byte != PREFIX_LOCK) {
		return false;
	}

	/* REX counts only when it comes last. */
	decoder->rex = 0;
	return true;
}

static uint32_t take_opcode(struct decoder *decoder)
{
	while (note_prefix(decoder, peek(decoder)))
		decoder->used++;

	uint32_t opcode = (uint32_t)take(decoder, 1);

	while (opcode == ESCAPE || opcode == ESCAPE_TWICE)
		opcode = opcode << 8 | (uint32_t)take(decoder, 1);
	return opcode;
}

static struct row find_row(uint32_t opcode, unsigned field)
{
	if (opcode < ARITHMETIC_END && bits(opcode, 2, 2) == 0)
		return (struct row){.operation = (uint8_t)(OP_ADD + bits(opcode, 5, 3)),
				    .form = SIZED | (bits(opcode, 1, 1) ? LOAD : 0)};
	if (opcode - FIRST_CMOV < CONDITIONS)
		return (struct row){.operation = OP_CMOV, .form = LOAD};
	if (opcode - FIRST_SET < CONDITIONS)
		return (struct row){.operation = OP_SET, .form = BYTE};
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		if (rows[i].opcode == (rows[i].form & SIZED ? opcode & ~1U : opcode) &&
		    (rows[i].fields & BIT(field)))
			return rows[i];
	}
	return (struct row){.operation = OP_UNKNOWN};
}

/* Prefixes and the mode turn some opcodes into other instructions. */
static enum insn_operation choose_operation(const struct decoder *decoder, struct row row,
					    unsigned field)
{
	enum insn_repeat prefix = decoder->insn->repeat;

	if (row.form & NUMBERED)
		return row.operation + field;
	if (prefix == REPEAT_WHILE_EQUAL && (row.operation == OP_BSF || row.operation == OP_BSR))
		return row.operation == OP_BSF ? OP_TZCNT : OP_LZCNT;
	if ((row.operation == OP_POPCNT && prefix != REPEAT_WHILE_EQUAL) ||
	    (row.operation == OP_MOVBE && prefix != REPEAT_NONE) ||
	    ((row.form & FROM_DWORD) && decoder->cpu->mode.code_bytes != 8))
		return OP_UNKNOWN;
	return row.operation;
}

static void choose_sizes(const struct decoder *decoder, uint32_t opcode, unsigned form)
{
	struct insn *insn = decoder->insn;
	uint8_t code_bytes = decoder->cpu->mode.code_bytes;

	insn->address_size = !decoder->other_address_size ? code_bytes : code_bytes == 4 ? 2 : 4;
	insn->size = (code_bytes == 2) != decoder->other_operand_size ? 2 : 4;
	if ((decoder->rex & REX_W) ||
	    (insn->operation == OP_PUSH && code_bytes == 8 && insn->size == 4))
		insn->size = 8;
	if (insn->operation == OP_INS || insn->operation == OP_OUTS)
		insn->size = (uint8_t)MIN(insn->size, 4);
	if ((form & BYTE) || ((form & SIZED) && opcode % 2 == 0))
		insn->size = 1;

	uint8_t widened_from = form & FROM_BYTE	   ? 1
			       : form & FROM_WORD  ? 2
			       : form & FROM_DWORD ? 4
						   : 8;

	insn->memory_size = (uint8_t)MIN(insn->size, widened_from);
}

static uint64_t base_register(struct decoder *decoder, unsigned number)
{
	if ((number == RSP || number == RBP) && !decoder->segment_given)
		decoder->insn->segment = SEGMENT_SS;
	return decoder->cpu->gpr[number];
}

static uint64_t take_address_16(struct decoder *decoder, unsigned mod, unsigned rm)
{
	static const uint8_t bases[] = {RBX, RBX, RBP, RBP, RSI, RDI, RBP, RBX};

	if (mod == 0 && rm == 6)
		return take(decoder, 2);
	return base_register(decoder, bases[rm]) + (rm < 4 ? decoder->cpu->gpr[RSI + rm % 2] : 0) +
	       (mod ? take_signed(decoder, mod) : 0);
}

static uint64_t take_address(struct decoder *decoder, unsigned mod, unsigned rm)
{
	uint64_t offset = 0;

	decoder->rip_relative = mod == 0 && rm == RM_NO_BASE && decoder->cpu->mode.code_bytes == 8;
	if (rm == RM_HAS_SIB) {
		uint64_t sib = take(decoder, 1);
		uint64_t index = bits(sib, 5, 3) + (decoder->rex & REX_X ? R8 : 0);

		if (index != RSP)
			offset = decoder->cpu->gpr[index] << bits(sib, 7, 6);
		rm = (unsigned)bits(sib, 2, 0);
	}
	if (mod == 0 && rm == RM_NO_BASE)
		return offset + take_signed(decoder, 4);
	offset += base_register(decoder, rm + (decoder->rex & REX_B ? R8 : 0));
	return offset + (mod ? take_signed(decoder, mod == 1 ? 1 : 4) : 0);
}

static void take_modrm(struct decoder *decoder)
{
	struct insn *insn = decoder->insn;
	uint8_t modrm = (uint8_t)take(decoder, 1);
	unsigned mod = modrm >> 6;

	insn->reg = modrm_register(modrm, decoder->rex);
	if (insn->size == 1 && !decoder->rex && insn->reg >= RSP)
		insn->reg += INSN_REGISTER_AH - RSP;
	if (mod == MOD_REGISTER)
		insn->operation = OP_UNKNOWN;
	else if (insn->address_size == 2)
		insn->offset = take_address_16(decoder, mod, modrm % 8);
	else
		insn->offset = take_address(decoder, mod, modrm % 8);
}

static void take_operands(struct decoder *decoder, unsigned form)
{
	struct insn *insn = decoder->insn;

	insn->to_register = form & LOAD;
	if (form & ABSOLUTE)
		insn->offset = take(decoder, insn->address_size);
	else
		take_modrm(decoder);
	insn->has_immediate = form & (IMMEDIATE | IMMEDIATE_8 | BY_ONE | BY_CL);
	if (form & (IMMEDIATE | IMMEDIATE_8))
		insn->immediate = take_signed(decoder, form & IMMEDIATE ? MIN(insn->size, 4U) : 1);
	else
		insn->immediate = form & BY_CL ? decoder->cpu->gpr[RCX] : 1;
	if (decoder->rip_relative)
		insn->offset += decoder->cpu->rip + decoder->used;
}

enum insn_decoding insn_decode(const struct insn_cpu *cpu, unsigned available, struct insn *insn)
{
	struct decoder decoder = {.cpu = cpu, .insn = insn, .available = available};

	*insn = (struct insn){.segment = SEGMENT_DS};

	uint32_t opcode = take_opcode(&decoder);
	unsigned field = (unsigned)bits(peek(&decoder), 5, 3);
	struct row row = find_row(opcode, field);

	insn->operation = choose_operation(&decoder, row, field);
	insn->condition = opcode % CONDITIONS;
	choose_sizes(&decoder, opcode, row.form);

	/* Until its ModRM byte is there, an opcode may only seem unknown. */
	if (insn->operation == OP_UNKNOWN)
		decoder.used++;
	else if (insn->operation < OP_MOVS)
		take_operands(&decoder, row.form);
	insn->length = (uint8_t)decoder.used;
	if (decoder.used > available)
		return DECODE_NEEDS_MORE;
	return insn->operation == OP_UNKNOWN ? DECODE_UNKNOWN : DECODED;
}
