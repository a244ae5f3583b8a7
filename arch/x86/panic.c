#include "arch/x86/panic.h"

#include "arch/x86/apic.h"
#include "arch/x86/cpu.h"
#include "arch/x86/instructions.h"
#include "arch/x86/paging.h"
#include "arch/x86/time.h"
#include "arch/x86/traps.h"
#include "lib/format.h"
#include "lib/log.h"
#include "lib/string.h"

#include <stdatomic.h>

#define BACKTRACE_DEPTH 32
#define FRAME_SIZE_MAX	(32 * KIB)

/* Sorted by address, and ended by address 0. mk/hypervisor.mk makes them. */
struct symbol {
	uint64_t address;
	char name[];
} PACKED;

struct stack_frame {
	const struct stack_frame *caller;
	uint64_t return_address;
};

extern const struct symbol symbol_table[];

static void (*flush)(void);

/* The index of the CPU that is reporting, plus one. */
static atomic_uint reporter;

void panic_connect(void (*flush_log)(void))
{
	flush = flush_log;
}

static _Noreturn void halt(void)
{
	for (;;)
		__asm__ volatile("cli; hlt");
}

void panic_join(void)
{
	if (reporter && reporter != cpu_index() + 1)
		halt();
}

static _Noreturn void finish(void)
{
	log_line("mullion: halted");
	if (flush)
		flush();
	halt();
}

static void begin(const char *cause)
{
	static unsigned depth;
	unsigned nobody = 0;

	if (!atomic_compare_exchange_strong(&reporter, &nobody, cpu_index() + 1)) {
		panic_join();

		/* The report itself faulted. Send what there is, unless that is what faults. */
		if (depth++)
			halt();
		log_seize();
		finish();
	}
	if (cpu_count() > 1) {
		apic_send(0, APIC_TARGET_OTHERS | APIC_DELIVER_NMI);
		time_delay(MSEC);
	}
	log_seize();
	if (flush)
		flush();
	log_line("mullion: panic: %s, on CPU %u", cause, cpu_index());
}

static void log_address(uint64_t address)
{
	const struct symbol *found = NULL;

	for (const struct symbol *symbol = symbol_table;
	     symbol->address && symbol->address <= address;
	     symbol = (const void *)(symbol->name + strlen(symbol->name) + 1))
		found = symbol;
	if (found && address < (uintptr_t)image_rodata)
		log_line("  %016lx %s+%#lx", address, found->name, address - found->address);
	else
		log_line("  %016lx", address);
}

/* Follows frame pointers for as long as they lead up the same stack. */
static void log_callers(const struct stack_frame *frame, uintptr_t below)
{
	for (unsigned depth = 0; depth < BACKTRACE_DEPTH; depth++) {
		if (!range_within((uintptr_t)frame, sizeof(*frame), below, FRAME_SIZE_MAX))
			return;
		log_address(frame->return_address);
		below = (uintptr_t)(frame + 1);
		frame = frame->caller;
	}
}

_Noreturn void panic(const char *text, ...)
{
	char cause[LOG_LINE_MAX];

	format_own_arguments(cause, sizeof(cause), text);
	begin(cause);
	log_line("backtrace:");
	log_callers(__builtin_frame_address(0), (uintptr_t)__builtin_frame_address(0));
	finish();
}

_Noreturn void panic_in_frame(const struct trap_frame *frame, const char *cause)
{
	static const char names[GPR_COUNT][4] = {"rax", "rcx", "rdx", "rbx", "rsp", "rbp",
						 "rsi", "rdi", "r8",  "r9",  "r10", "r11",
						 "r12", "r13", "r14", "r15"};

	begin(cause);
	log_line("vector %lu, code %#lx, rflags %#lx, cr2 %016lx", frame->vector, frame->code,
		 frame->rflags, register_read(cr2));
	for (unsigned i = 0; i < GPR_COUNT; i += 2)
		log_line("%3s %016lx  %3s %016lx", names[i], frame->gpr[i], names[i + 1],
			 frame->gpr[i + 1]);
	log_line("backtrace:");
	log_address(frame->rip);
	log_callers((const void *)frame->gpr[RBP], frame->rsp);
	finish();
}
