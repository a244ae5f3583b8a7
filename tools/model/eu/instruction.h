/* An instruction, decoded once into a form that is quick to run. */
#pragma once

#include "tools/model/eu/thread.h"

#define INSTRUCTION_WORDS 4u
#define INSTRUCTION_BYTES 16u
#define COMPACTED_BYTES	  8u
#define COMPACTED	  BIT(29) /* in the first word */

/* Places in a thread's registers, in bytes. Each kind of architecture register has two rows. */
#define GRF_END		     (GRFS * GRF_BYTES)
#define ARF_START	     ((GRFS + SPARE_GRFS) * GRF_BYTES)
#define ARF_PLACE(number)    (ARF_START + ((number) >> 4) * 2 * GRF_BYTES + ((number)&1) * GRF_BYTES)
#define ACCUMULATOR_PLACE    ARF_PLACE(0xe0) /* 64 bits for each channel, in rows that are free */
#define ACCUMULATOR_CHANNELS 16u

enum arf {
	ARF_NULL = 0x00,
	ARF_ADDRESS = 0x10,
	ARF_ACCUMULATOR = 0x20,
	ARF_FLAG = 0x30,
	ARF_CHANNEL_ENABLE = 0x40,
	ARF_STATE = 0x70,
	ARF_CONTROL = 0x80,
	ARF_NOTIFICATION = 0x90,
	ARF_IP = 0xa0,
	ARF_TIMESTAMP = 0xc0,
};

enum opcode {
	OP_MOV = 0x01,
	OP_SEL,
	OP_MOVI,
	OP_NOT,
	OP_AND,
	OP_OR,
	OP_XOR,
	OP_SHR,
	OP_SHL,
	OP_DIM,
	OP_ASR = 0x0c,
	OP_CMP = 0x10,
	OP_CMPN,
	OP_F32TO16 = 0x13,
	OP_F16TO32,
	OP_BFREV = 0x17,
	OP_BFE,
	OP_BFI1,
	OP_BFI2,
	OP_JMPI = 0x20,
	OP_IF = 0x22,
	OP_ELSE = 0x24,
	OP_ENDIF,
	OP_WHILE = 0x27,
	OP_BREAK,
	OP_CONT,
	OP_HALT,
	OP_WAIT = 0x30,
	OP_SEND,
	OP_SENDC,
	OP_MATH = 0x38,
	OP_ADD = 0x40,
	OP_MUL,
	OP_AVG,
	OP_FRC,
	OP_RNDU,
	OP_RNDD,
	OP_RNDE,
	OP_RNDZ,
	OP_MAC,
	OP_MACH,
	OP_LZD,
	OP_FBH,
	OP_FBL,
	OP_CBIT,
	OP_ADDC,
	OP_SUBB,
	OP_SAD2,
	OP_SADA2,
	OP_DP4 = 0x54,
	OP_DPH,
	OP_DP3,
	OP_DP2,
	OP_LINE = 0x59,
	OP_PLN,
	OP_MAD,
	OP_LRP,
	OP_NOP = 0x7e,
	OPCODES = 0x80,
};

enum math_function {
	MATH_INV = 1,
	MATH_LOG,
	MATH_EXP,
	MATH_SQRT,
	MATH_RSQ,
	MATH_SIN,
	MATH_COS,
	MATH_FDIV = 9,
	MATH_POW,
	MATH_QUOTIENT = 12,
	MATH_REMAINDER,
};

enum condition {
	CONDITION_NONE,
	CONDITION_ZERO,
	CONDITION_NOT_ZERO,
	CONDITION_GREATER,
	CONDITION_GREATER_EQUAL,
	CONDITION_LESS,
	CONDITION_LESS_EQUAL,
	CONDITION_UNORDERED = 9,
};

enum operand_type {
	TYPE_UD,
	TYPE_D,
	TYPE_UW,
	TYPE_W,
	TYPE_UB,
	TYPE_B,
	TYPE_DF,
	TYPE_F,
};

enum operand_file {
	FILE_NULL,
	FILE_GRF,
	FILE_ARF,
	FILE_ACCUMULATOR,
	FILE_IMMEDIATE,
};

/* Nearly all operands are one of the first two, which need no loop over channels. */
enum layout {
	LAYOUT_PACKED, /* 32-bit elements side by side */
	LAYOUT_SCALAR, /* one 32-bit element for all channels */
	LAYOUT_SCATTERED,
};

/* What runs an instruction. The first three differ in the kind of number that they work on. */
enum executor {
	EXECUTOR_FLOAT,
	EXECUTOR_INTEGER,
	EXECUTOR_DOUBLE,
	EXECUTOR_FLOW,
	EXECUTOR_SEND,
	EXECUTOR_NONE, /* the model does not know the instruction */
};

struct operand {
	enum operand_file file;
	enum operand_type type;
	enum layout layout;
	bool negated, absolute;
	/* Indirect: channel n adds address subregister "pointer + (n >> pointer_shift)". */
	bool indirect;
	uint8_t pointer, pointer_shift;
	/* Each channel's element: its byte in the registers, or in the instruction's constants. */
	uint16_t places[MOST_CHANNELS];
};

struct instruction {
	enum opcode opcode;
	enum executor executor;
	enum condition condition;
	uint8_t function; /* of "math", or the shared function of "send" */
	uint8_t bytes, source_count;
	uint8_t channels, first_channel;
	uint8_t predicate;	  /* the manual's PredCtrl */
	uint8_t flag, flag_shift; /* f0 or f1, and the bit there of the first channel */
	bool align16, inverted, no_mask, saturate, writes_accumulator, end_of_thread;
	bool is_fill; /* it moves one immediate, unchanged, to elements that lie side by side */
	bool reads_status;   /* a source is a register that changes by itself */
	uint32_t write_mask; /* its channels, less those that an align16 destination leaves out */
	int32_t jip, uip;    /* a branch's two distances, in bytes */
	uint8_t constants[16];
	struct operand destination, sources[3];
};

static inline unsigned type_bytes(enum operand_type type)
{
	static const uint8_t sizes[] = {4, 4, 2, 2, 1, 1, 8, 4};

	return sizes[type];
}

static inline uint32_t low_bits(unsigned count)
{
	return (uint32_t)(BIT64(count) - 1);
}

/* compact.c: gives the full form of a compacted instruction. */
void hsw_expand_instruction(const uint32_t compact[2], uint32_t words[INSTRUCTION_WORDS]);

/* decode.c: any bits will do. A compacted instruction has only two words. */
void hsw_decode_instruction(const uint32_t *words, struct instruction *instruction);
