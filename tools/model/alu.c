/* The render command streamer's arithmetic: MI_MATH and MI_PREDICATE. */
#include "tools/model/gpu.h"

#define GPRS	   16
#define ALU_INVERT 0x400u

enum alu_opcode {
	ALU_NOOP = 0x000,
	ALU_LOAD = 0x080,
	ALU_LOAD_ZERO = 0x081,
	ALU_ADD = 0x100,
	ALU_SUB,
	ALU_AND,
	ALU_OR,
	ALU_XOR,
	ALU_STORE = 0x180,
};

enum alu_operand {
	ALU_SOURCE_A = 0x20,
	ALU_ACCUMULATOR = 0x31,
	ALU_ZERO,
	ALU_CARRY,
};

struct alu {
	uint64_t sources[2];
	uint64_t accumulator;
	bool carry;
};

static uint32_t gpr(const struct engine *engine, uint32_t index)
{
	return engine->base + RING_GPR + 8 * (index % GPRS);
}

static uint64_t operand_value(struct engine *engine, const struct alu *alu, uint32_t operand)
{
	switch (operand) {
	case ALU_ACCUMULATOR:
		return alu->accumulator;
	case ALU_ZERO:
		return alu->accumulator ? 0 : UINT64_MAX;
	case ALU_CARRY:
		return alu->carry ? UINT64_MAX : 0;
	default:
		return hsw_register_read64(engine->gpu, gpr(engine, operand));
	}
}

static bool alu_step(struct engine *engine, struct alu *alu, uint32_t instruction)
{
	uint32_t opcode = field(instruction, 31, 20);
	uint32_t target = field(instruction, 19, 10);
	uint64_t invert = opcode & ALU_INVERT ? UINT64_MAX : 0;
	uint64_t value = operand_value(engine, alu, field(instruction, 9, 0)) ^ invert;
	uint64_t a = alu->sources[0], b = alu->sources[1];

	switch (opcode & ~ALU_INVERT) {
	case ALU_NOOP:
		return true;
	case ALU_LOAD:
		alu->sources[target != ALU_SOURCE_A] = value;
		return true;
	case ALU_LOAD_ZERO:
		alu->sources[target != ALU_SOURCE_A] = invert;
		return true;
	case ALU_ADD:
		alu->carry = __builtin_add_overflow(a, b, &alu->accumulator);
		return true;
	case ALU_SUB:
		alu->carry = __builtin_sub_overflow(a, b, &alu->accumulator);
		return true;
	case ALU_AND:
		alu->accumulator = a & b;
		return true;
	case ALU_OR:
		alu->accumulator = a | b;
		return true;
	case ALU_XOR:
		alu->accumulator = a ^ b;
		return true;
	case ALU_STORE:
		hsw_register_write64(engine->gpu, gpr(engine, target), value);
		return true;
	default:
		return false;
	}
}

void hsw_mi_math(struct engine *engine)
{
	struct alu alu = {0};

	engine->idle_jumps = 0;
	for (uint32_t i = 1; i < engine->length; i++) {
		if (!alu_step(engine, &alu, engine->words[i])) {
			hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, "unknown arithmetic");
			return;
		}
	}
}

void hsw_mi_predicate(struct engine *engine)
{
	enum {
		KEEP = 0,
		LOAD = 2,
		LOAD_INVERTED = 3
	};
	struct hsw_gpu *gpu = engine->gpu;
	uint32_t header = engine->words[0];
	uint32_t load = field(header, 7, 6);
	uint64_t delta =
		hsw_register_read64(gpu, PREDICATE_SRC0) - hsw_register_read64(gpu, PREDICATE_SRC1);
	bool old = REG(gpu, PREDICATE_RESULT) & 1;
	const bool comparisons[] = {true, false, delta == 0,
				    delta == hsw_register_read64(gpu, PREDICATE_DATA)};
	bool compared = comparisons[field(header, 1, 0)] != (load == LOAD_INVERTED);
	const bool combinations[] = {compared, old && compared, old || compared, old != compared};

	if (load != KEEP)
		REG(gpu, PREDICATE_RESULT) = combinations[field(header, 4, 3)];
}
