#include "arch/x86/insn/arithmetic.h"

#define STATUS_FLAGS (RFLAGS_CF | RFLAGS_PF | RFLAGS_AF | RFLAGS_ZF | RFLAGS_SF | RFLAGS_OF)

/*
 * Only status flags come from the guest. The others are loaded as zero, as the hypervisor always
 * has them. The stack pointer steps over the red zone that a host build has.
 */
#define RUN(instruction)                                              \
	__asm__("lea -128(%%rsp), %%rsp; push %1; popf; " instruction \
		"; pushf; pop %1; lea 128(%%rsp), %%rsp"              \
		: "+a"(destination), "+d"(flags)                      \
		: "c"(source)                                         \
		: "cc")

#define BINARY(name, width) name " %" width "2, %" width "0"
#define SHIFT(name, width)  name " %%cl, %" width "0"
#define UNARY(name, width)  name " %" width "0"

#define BYTES(operation, shape, name)  \
	case (operation)*16 + 1:       \
		RUN(shape(name, "b")); \
		break

#define WORDS(operation, shape, name)  \
	case (operation)*16 + 2:       \
		RUN(shape(name, "w")); \
		break;                 \
	case (operation)*16 + 4:       \
		RUN(shape(name, "k")); \
		break;                 \
	case (operation)*16 + 8:       \
		RUN(shape(name, "q")); \
		break

#define EVERY_SIZE(operation, shape, name) \
	BYTES(operation, shape, name);     \
	WORDS(operation, shape, name)

uint64_t arithmetic_run(enum insn_operation operation, unsigned size, uint64_t destination,
			uint64_t source, uint64_t *rflags)
{
	uint64_t flags = *rflags & STATUS_FLAGS;

	switch (operation * 16 + size) {
		EVERY_SIZE(OP_ADD, BINARY, "add");
		EVERY_SIZE(OP_OR, BINARY, "or");
		EVERY_SIZE(OP_ADC, BINARY, "adc");
		EVERY_SIZE(OP_SBB, BINARY, "sbb");
		EVERY_SIZE(OP_AND, BINARY, "and");
		EVERY_SIZE(OP_SUB, BINARY, "sub");
		EVERY_SIZE(OP_XOR, BINARY, "xor");
		EVERY_SIZE(OP_CMP, BINARY, "cmp");
		EVERY_SIZE(OP_TEST, BINARY, "test");
		EVERY_SIZE(OP_ROL, SHIFT, "rol");
		EVERY_SIZE(OP_ROR, SHIFT, "ror");
		EVERY_SIZE(OP_RCL, SHIFT, "rcl");
		EVERY_SIZE(OP_RCR, SHIFT, "rcr");
		EVERY_SIZE(OP_SHL, SHIFT, "shl");
		EVERY_SIZE(OP_SHR, SHIFT, "shr");
		EVERY_SIZE(OP_SAL, SHIFT, "sal");
		EVERY_SIZE(OP_SAR, SHIFT, "sar");
		EVERY_SIZE(OP_NOT, UNARY, "not");
		EVERY_SIZE(OP_NEG, UNARY, "neg");
		EVERY_SIZE(OP_INC, UNARY, "inc");
		EVERY_SIZE(OP_DEC, UNARY, "dec");
		WORDS(OP_BT, BINARY, "bt");
		WORDS(OP_BTS, BINARY, "bts");
		WORDS(OP_BTR, BINARY, "btr");
		WORDS(OP_BTC, BINARY, "btc");
		WORDS(OP_IMUL, BINARY, "imul");
		WORDS(OP_BSF, BINARY, "bsf");
		WORDS(OP_BSR, BINARY, "bsr");
		WORDS(OP_TZCNT, BINARY, "tzcnt");
		WORDS(OP_LZCNT, BINARY, "lzcnt");
		WORDS(OP_POPCNT, BINARY, "popcnt");
	}
	*rflags = (*rflags & ~STATUS_FLAGS) | (flags & STATUS_FLAGS);
	return destination;
}

bool condition_holds(unsigned condition, uint64_t rflags)
{
	bool less = !(rflags & RFLAGS_SF) != !(rflags & RFLAGS_OF);
	const bool holds[] = {
		rflags & RFLAGS_OF,
		rflags & RFLAGS_CF,
		rflags & RFLAGS_ZF,
		rflags & (RFLAGS_CF | RFLAGS_ZF),
		rflags & RFLAGS_SF,
		rflags & RFLAGS_PF,
		less,
		less || (rflags & RFLAGS_ZF),
	};

	/* Each odd condition is the opposite of the one before it. */
	return holds[condition / 2] != condition % 2;
}
