/*
 * Checks that the x87, AVX and debug registers start clean, fills them from pattern=N, and checks
 * that they keep it while other guests have turns=N turns on the CPU.
 */
#include "guest/bare/runtime/bare.h"

#define EACH_VECTOR ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
#define EACH_X87    ".irp n, 0,1,2,3,4,5,6,7\n"

#define MXCSR_DEFAULT	     0x1f80
#define MXCSR_ROUNDING_SHIFT 13
#define DR6_DEFAULT	     0xffff0ff0
#define DR7_DEFAULT	     0x400
#define DR7_LENGTH_SHIFT     18

/* A longer gap between two looks at the clock means that something else had the CPU. */
#define TURN_TICKS (BARE_TIMER_HZ / 2000)

struct state {
	uint64_t vectors[16][4];
	uint64_t x87[8];
	uint64_t breakpoints[4];
	uint64_t dr6;
	uint64_t dr7;
	uint64_t cr2;
	uint64_t mxcsr;
};

const char bare_name[] = "registers";

/* The compiler uses none of these registers. The x87's are reached by their MMX names. */
static void load(const struct state *state)
{
	__asm__ volatile(EACH_VECTOR "vmovdqu 32 * \\n(%0), %%ymm\\n; .endr"
			 :
			 : "r"(state->vectors)
			 : "memory");
	__asm__ volatile(EACH_X87 "movq 8 * \\n(%0), %%mm\\n; .endr"
			 :
			 : "r"(state->x87)
			 : "memory");
	__asm__ volatile("ldmxcsr %0" : : "m"(state->mxcsr));
	register_write(dr0, state->breakpoints[0]);
	register_write(dr1, state->breakpoints[1]);
	register_write(dr2, state->breakpoints[2]);
	register_write(dr3, state->breakpoints[3]);
	register_write(dr6, state->dr6);
	register_write(dr7, state->dr7);
	register_write(cr2, state->cr2);
}

static void expect(const struct state *wanted, const char *when)
{
	struct state found = {
		.breakpoints = {register_read(dr0), register_read(dr1), register_read(dr2),
				register_read(dr3)},
		.dr6 = register_read(dr6),
		.dr7 = register_read(dr7),
		.cr2 = register_read(cr2),
	};

	__asm__ volatile(EACH_VECTOR "vmovdqu %%ymm\\n, 32 * \\n(%0); .endr"
			 :
			 : "r"(found.vectors)
			 : "memory");
	__asm__ volatile(EACH_X87 "movq %%mm\\n, 8 * \\n(%0); .endr" : : "r"(found.x87) : "memory");
	__asm__ volatile("stmxcsr %0" : "+m"(found.mxcsr));
	for (size_t i = 0; i < sizeof(found) / sizeof(uint64_t); i++) {
		uint64_t word = ((const uint64_t *)&found)[i];

		if (word != ((const uint64_t *)wanted)[i])
			bare_fail("%s, word %zu of the state is %#lx", when, i, word);
	}
}

void bare_main(void)
{
	struct state state = {.dr6 = DR6_DEFAULT, .dr7 = DR7_DEFAULT, .mxcsr = MXCSR_DEFAULT};
	uint64_t pattern = bare_number("pattern", 1);
	uint64_t turns = bare_number("turns", 20);

	expect(&state, "at the start");
	for (size_t i = 0; i < offsetof(struct state, dr6) / sizeof(uint64_t); i++)
		((uint64_t *)&state)[i] = pattern << 32 | i;
	state.dr6 |= pattern % 16;
	state.dr7 |= pattern % 4 << DR7_LENGTH_SHIFT;
	state.cr2 = pattern << PAGE_SHIFT;
	state.mxcsr |= pattern % 4 << MXCSR_ROUNDING_SHIFT;
	load(&state);

	uint32_t last = bare_timer();

	for (uint64_t seen = 0; seen < turns;) {
		uint32_t now = bare_timer();

		expect(&state, "after another's turn");
		seen += now - last > TURN_TICKS;
		last = now;
	}
	bare_pass("kept through %lu turns", turns);

	/* The others still need someone to take turns with. */
	for (;;)
		expect(&state, "after passing");
}
