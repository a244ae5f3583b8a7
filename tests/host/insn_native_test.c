/* Runs random instructions on the emulator and on this CPU, and compares all that they leave. */
#include "arch/x86/insn/move.h"
#include "tests/host/board/flat_cpu.h"
#include "tests/host/support/test.h"

#include <sys/mman.h>

#define ROUNDS 400

/* Low enough for 32-bit addressing. Code is in the first page and data in the rest. */
#define ARENA 0x10000000
#define DATA  (ARENA + 4 * PAGE_SIZE)

#define CF     RFLAGS_CF
#define PF     RFLAGS_PF
#define AF     RFLAGS_AF
#define ZF     RFLAGS_ZF
#define SF     RFLAGS_SF
#define OF     RFLAGS_OF
#define STATUS (CF | PF | AF | ZF | SF | OF)

enum shape {
	PLAIN = 0,
	CONSTANT_8 = 1,
	CONSTANT = 2,
	LOCKABLE = 4,
	BIT_NUMBER = 8,
	STRING = 16,
	OFFSET = 32,
	WITH_F3 = 64,
	NO_66 = 128,
	STACK = 256,
};

#define ANY 0xff

/* Written from the manual, and apart from the decoder's own table. */
static const struct pattern {
	uint32_t opcode;
	uint8_t count; /* of opcodes from there, so many apart */
	uint8_t stride;
	uint8_t fields;
	unsigned shape;
	uint64_t undefined;
} patterns[] = {
	{0x00, 7, 8, ANY, LOCKABLE, 0},
	{0x01, 7, 8, ANY, LOCKABLE, 0},
	{0x02, 8, 8, ANY, PLAIN, 0},
	{0x03, 8, 8, ANY, PLAIN, 0},
	{0x38, 2, 1, ANY, PLAIN, 0},
	{0x63, 1, 1, ANY, NO_66, 0},
	{0x69, 1, 1, ANY, CONSTANT, SF | ZF | AF | PF},
	{0x6b, 1, 1, ANY, CONSTANT_8, SF | ZF | AF | PF},
	{0x80, 2, 3, ANY, CONSTANT_8, 0},
	{0x81, 1, 1, ANY, CONSTANT, 0},
	{0x84, 8, 1, ANY, PLAIN, 0},
	{0xa0, 4, 1, ANY, OFFSET, 0},
	{0xa4, 4, 1, ANY, STRING, 0},
	{0xaa, 6, 1, ANY, STRING, 0},
	{0xc0, 2, 1, ANY, CONSTANT_8, OF | AF},
	{0xd0, 2, 1, ANY, PLAIN, AF},
	{0xd2, 2, 1, ANY, PLAIN, OF | AF},
	{0xc6, 1, 1, 0x01, CONSTANT_8, 0},
	{0xc7, 1, 1, 0x01, CONSTANT, 0},
	{0xf6, 1, 1, 0x01, CONSTANT_8, 0},
	{0xf7, 1, 1, 0x01, CONSTANT, 0},
	{0xf6, 2, 1, 0x0c, LOCKABLE, 0},
	{0xfe, 2, 1, 0x03, LOCKABLE, 0},
	{0xff, 1, 1, 0x40, STACK, 0},
	{0x0f40, 16, 1, ANY, PLAIN, 0},
	{0x0f90, 16, 1, ANY, PLAIN, 0},
	{0x0fa3, 4, 8, ANY, BIT_NUMBER, OF | SF | AF | PF},
	{0x0fba, 1, 1, 0xf0, CONSTANT_8, OF | SF | AF | PF},
	{0x0faf, 1, 1, ANY, PLAIN, SF | ZF | AF | PF},
	{0x0fb0, 2, 1, ANY, LOCKABLE, 0},
	{0x0fb6, 2, 1, ANY, PLAIN, 0},
	{0x0fbe, 2, 1, ANY, PLAIN, 0},
	{0x0fb8, 1, 1, ANY, WITH_F3, 0},
	{0x0fbc, 2, 1, ANY, PLAIN, STATUS & ~ZF},
	{0x0fbc, 2, 1, ANY, WITH_F3, OF | SF | AF | PF},
	{0x0fc0, 2, 1, ANY, LOCKABLE, 0},
	{0x0fc3, 1, 1, ANY, NO_66, 0},
	{0x0f38f0, 2, 1, ANY, PLAIN, 0},
};

struct native {
	uint64_t gpr[GPR_COUNT];
	uint64_t rflags;
	uint64_t own_stack;
	uint64_t code;
} native;

/* Runs native.code, which ends in a jump to native_return, on native's registers. */
void native_run(void);
extern const char native_return[];
__asm__(".macro each_register action; place = 0\n"
	".irp name, rax,rcx,rdx,rbx,rsp,rbp,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15\n"
	"\\action \\name; place = place + 8\n.endr\n.endm\n"
	".macro load name; mov native+place(%rip), %\\name\n.endm\n"
	".macro save name; mov %\\name, native+place(%rip)\n.endm\n"
	".text; native_run: push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
	"mov %rsp, native+136(%rip); push native+128(%rip); popf\n"
	"each_register load; jmp *native+144(%rip)\n"
	"native_return: each_register save\n"
	"mov native+136(%rip), %rsp; pushf; pop native+128(%rip); cld\n"
	"pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret");

static uint8_t *arena;
static uint8_t *end;

static uint64_t draw(void)
{
	static uint64_t state = 0x9e3779b97f4a7c15;

	state ^= state << 13;
	state ^= state >> 7;
	state ^= state << 17;
	return state;
}

static bool one_in(unsigned count)
{
	return draw() % count == 0;
}

/* Carries, overflows and equal operands would hardly come up by chance. */
static uint64_t draw_value(void)
{
	static const uint64_t edges[] = {0, 0, 1, UINT64_MAX, 0x7f, 0x8000, INT32_MAX, INT64_MAX};

	return one_in(2) ? edges[draw() % ARRAY_SIZE(edges)] : draw();
}

static void emit(uint64_t value, unsigned size)
{
	memcpy(end, &value, size);
	end += size;
}

/* Picks any addressing form, and sets its registers so that it reaches the target. */
static bool emit_address(uint64_t target, unsigned field, unsigned rex, unsigned after,
			 unsigned reserved)
{
	unsigned mod = (unsigned)(draw() % 3);
	unsigned rm = one_in(3) ? 4 : draw() % 8;
	uint8_t sib = (uint8_t)draw();
	unsigned base = (rm == 4 ? sib % 8 : rm) + (rex & REX_B ? 8 : 0);
	unsigned index = rm == 4 ? sib / 8 % 8 + (rex & REX_X ? 8 : 0) : RSP;
	bool has_base = mod != 0 || base % 8 != 5;
	int64_t displacement = mod == 0 ? 0 : mod == 1 ? (int8_t)draw() : (int32_t)draw();

	if ((index != RSP && (index == base || index == reserved)) || base == reserved)
		return false;
	emit(mod << 6 | field << 3 | rm, 1);
	emit(sib, rm == 4);
	if (index != RSP) {
		flat.gpr[index] = draw() % 1000;
		target -= flat.gpr[index] << (sib >> 6);
	}
	if (has_base)
		flat.gpr[base] = target - (uint64_t)displacement;
	if (has_base)
		emit((uint64_t)displacement, mod == 2 ? 4 : mod);
	else
		emit(rm == 4 ? target : target - (uintptr_t)(end + 4 + after), 4);
	return true;
}

static bool emit_instruction(const struct pattern *pattern, uint32_t opcode, uint64_t target)
{
	unsigned shape = pattern->shape;
	unsigned rex = one_in(2) ? 0x40 | draw() % 16 : 0;
	unsigned field = draw() % 8;
	unsigned reg = field + (rex & REX_R ? 8 : 0);
	bool short_operand = !(shape & NO_66) && one_in(3);
	bool short_address = one_in(5);
	unsigned constant =
		shape & CONSTANT ? (short_operand && !(rex & REX_W) ? 2 : 4) : shape & CONSTANT_8;

	end = arena;
	emit(0x66, short_operand);
	emit(0x67, short_address);
	emit(0x26 + 8 * (draw() % 4), one_in(8));
	emit(0xf0, (shape & LOCKABLE) && target % 8 == 0 && one_in(2));
	emit(0xf3, !!(shape & WITH_F3));
	emit(0xf2 + draw() % 2, (shape & STRING) && one_in(2));
	emit(rex, !!rex);
	for (int shift = 16; shift >= 0; shift -= 8)
		emit(opcode >> shift, !shift || opcode >> shift);
	if (shape & STRING) {
		flat.gpr[RCX] = draw() % 20 + short_address;
		flat.gpr[RSI] = target;
		flat.gpr[RDI] = DATA - 64 + draw() % 128;
		return true;
	}
	if (shape & OFFSET) {
		emit(target, short_address ? 4 : 8);
		return true;
	}
	if (shape & BIT_NUMBER)
		flat.gpr[reg] = draw() % 2000 - 1000;
	if (shape & STACK)
		flat.gpr[RSP] = DATA + draw() % 16;
	if (!(pattern->fields & BIT(field)) || !emit_address(target, field, rex, constant,
							     shape & BIT_NUMBER ? reg
							     : shape & STACK	? RSP
										: GPR_COUNT))
		return false;
	emit(draw_value(), constant);
	return true;
}

static void check_short_path(const struct insn_cpu *cpu, uint64_t target, unsigned *count)
{
	struct move move;
	uint64_t value = 0;

	if (!move_decode(arena, &move))
		return;
	++*count;
	memcpy(&value, arena + (target - ARENA), move.size);
	assert_int_equal(ARENA + move.length, cpu->rip);
	assert_int_equal(value, byte_mask(move.size) & (move.opcode == MOVE_STORE_CONSTANT
								? move.constant
								: native.gpr[move.reg]));
}

static void compare_once(const struct pattern *pattern, uint32_t opcode, unsigned *short_paths)
{
	struct insn_cpu cpu = flat_cpu(8);
	uint64_t target = DATA - 16 + draw() % 32;
	uint8_t *data = arena + (DATA - ARENA) - 256;

	flat.base = cpu.rip = native.code = ARENA;
	for (unsigned i = 0; i < GPR_COUNT; i++)
		flat.gpr[i] = draw_value();
	for (uint64_t i = 0; i < 512; i += 8)
		memcpy(data + i, &(uint64_t){draw_value()}, 8);
	memcpy(arena + (target - ARENA), &(uint64_t){draw_value()}, 8);
	while (!emit_instruction(pattern, opcode, target))
		continue;

	uint64_t next = (uintptr_t)end;
	uint64_t compared = (STATUS & ~pattern->undefined) | RFLAGS_DF;

	emit(0x25ff, 6); /* jmp *0(%rip) */
	emit((uintptr_t)native_return, 8);
	memcpy(flat.memory, arena, FLAT_SIZE);
	memcpy(native.gpr, flat.gpr, sizeof(flat.gpr));
	cpu.rflags = native.rflags = draw() & (STATUS | RFLAGS_DF);
	native_run();
	if (insn_run(&cpu) != INSN_DONE || cpu.rip != next ||
	    ((cpu.rflags ^ native.rflags) & compared) ||
	    memcmp(flat.gpr, native.gpr, sizeof(flat.gpr)) != 0 ||
	    memcmp(flat.memory, arena, FLAT_SIZE) != 0)
		fail_msg("opcode %x differs, in %016lx: flags %lx and %lx", opcode,
			 __builtin_bswap64(*(uint64_t *)arena), cpu.rflags, native.rflags);
	check_short_path(&cpu, target, short_paths);
}

static void every_form_matches_this_cpu(UNUSED void **state)
{
	unsigned short_paths = 0;

	arena = mmap((void *)ARENA, FLAT_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
	assert_ptr_equal(arena, ARENA);
	for (const struct pattern *pattern = patterns; pattern < patterns + ARRAY_SIZE(patterns);
	     pattern++) {
		for (unsigned i = 0; i < pattern->count * ROUNDS; i++)
			compare_once(pattern,
				     pattern->opcode + i % pattern->count * pattern->stride,
				     &short_paths);
	}
	assert_true(short_paths > ROUNDS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(every_form_matches_this_cpu)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
