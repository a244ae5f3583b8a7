/* Recognizes, in few instructions, the 64-bit code that makes nearly every trapped access. */
#pragma once

#include "lib/base.h"

#define REX_B BIT(0)
#define REX_X BIT(1)
#define REX_R BIT(2)
#define REX_W BIT(3)

#define MOD_REGISTER 3
#define RM_HAS_SIB   4
#define RM_NO_BASE   5

#define MOVE_STORE	    0x89
#define MOVE_LOAD	    0x8b
#define MOVE_STORE_CONSTANT 0xc7

/* A MOV of 4 or 8 bytes between memory and a register or constant. */
struct move {
	uint8_t opcode;
	unsigned length;
	unsigned size;
	unsigned reg;
	uint64_t constant;
};

static inline bool is_rex(uint8_t byte)
{
	return byte >> 4 == 4;
}

static inline uint8_t modrm_register(uint8_t modrm, uint8_t rex)
{
	return (uint8_t)((modrm >> 3) % 8 | (rex & REX_R) << 1);
}

/* Reads at most 12 bytes, each once, since the guest can be changing them. */
static inline bool move_decode(const volatile uint8_t *code, struct move *move)
{
	const volatile uint8_t *next = code;
	uint8_t rex = 0;

	move->opcode = *next++;
	if (is_rex(move->opcode)) {
		rex = move->opcode;
		move->opcode = *next++;
	}

	uint8_t modrm = *next++;
	unsigned mod = modrm >> 6;
	unsigned base = modrm % 8 == RM_HAS_SIB ? *next++ % 8 : modrm % 8;

	if (mod == MOD_REGISTER)
		return false;
	if (mod == 1)
		next += 1;
	else if (mod == 2 || base == RM_NO_BASE)
		next += 4;
	move->size = rex & REX_W ? 8 : 4;
	move->reg = modrm_register(modrm, rex);
	move->length = (unsigned)(next - code);
	move->constant = 0;
	if (move->opcode == MOVE_STORE || move->opcode == MOVE_LOAD)
		return true;

	int32_t constant;

	__builtin_memcpy(&constant, (const uint8_t *)next, sizeof(constant));
	move->constant = (uint64_t)constant;
	move->length += sizeof(constant);
	return move->opcode == MOVE_STORE_CONSTANT && move->reg == 0;
}
