/* Checks the parts of the CPU that VT-x and AMD-V leave to the hypervisor in different ways. */
#include "arch/x86/apic_registers.h"
#include "arch/x86/msr.h"
#include "guest/bare/runtime/bare.h"
#include "vmm/memory/layout.h"

#define EFER_SVME	    BIT64(12)
#define CR4_PROTECTION_KEYS BIT64(22)
#define PAT_COMBINING	    0x0007040600070106ULL
#define PAT_INVALID	    0x0007040600070206ULL
#define DR7_FIRST_ENABLED   BIT(0)
#define XSAVE_LEAF	    0xd
#define XCR0_SSE	    3
#define XCR0_AVX	    7
#define LARGE_PAGE	    0x83
#define CPUID_OPCODE	    0xa20f
#define UD2_OPCODE	    0x0b0f
#define VECTOR		    0x51
#define SLEEPS		    1000

const char bare_name[] = "processor";

static volatile unsigned interrupts;

static void write_efer(uint64_t value)
{
	msr_write(MSR_EFER, value);
}

static void write_pat(uint64_t value)
{
	msr_write(MSR_PAT, value);
}

/* Through a register that needs a REX prefix. */
static void write_cr4(uint64_t value)
{
	__asm__ volatile("mov %0, %%r9; mov %%r9, %%cr4" : : "r"(value) : "r9");
}

static void check_registers(void)
{
	uint64_t efer = msr_read(MSR_EFER);
	uint64_t cr0 = register_read(cr0);
	uint64_t cr4 = register_read(cr4);

	bare_check(efer == (EFER_LME | EFER_LMA));
	bare_check(bare_try(write_efer, efer | EFER_SVME) == EXCEPTION_PROTECTION);
	bare_check(bare_try(write_efer, EFER_LMA) == EXCEPTION_PROTECTION);
	write_efer(efer | EFER_NXE);
	bare_check(msr_read(MSR_EFER) == (efer | EFER_NXE));

	bare_check(msr_read(MSR_PAT) == PAT_AT_RESET);
	write_pat(PAT_COMBINING);
	bare_check(bare_try(write_pat, PAT_INVALID) == EXCEPTION_PROTECTION);
	bare_check(msr_read(MSR_PAT) == PAT_COMBINING);

	bare_check(bare_try(write_cr4, cr4 | CR4_PROTECTION_KEYS) == EXCEPTION_PROTECTION);
	bare_check(bare_try(write_cr4, cr4 & ~CR4_PAE) == EXCEPTION_PROTECTION);
	write_cr4(cr4 | CR4_PGE);
	bare_check(register_read(cr4) == (cr4 | CR4_PGE));

	register_write(cr0, cr0 | CR0_CD);
	__asm__ volatile("invd");
	bare_check(register_read(cr0) == (cr0 | CR0_CD));
	register_write(cr0, cr0);
}

/* Resuming in the middle of it would run CPUID again, on the leaf that the first one returned. */
static void check_prefixes(void)
{
	uint32_t leaf = 0;

	__asm__ volatile(".byte 0x2e, 0x66, 0x2e, 0x48; cpuid"
			 : "+a"(leaf)
			 :
			 : "ebx", "ecx", "edx");
	bare_check(leaf == cpuid(0, 0).eax);
}

static struct cpuid xsave_sizes(uint32_t xcr0)
{
	__asm__ volatile("xsetbv" : : "a"(xcr0), "c"(0), "d"(0));
	return cpuid(XSAVE_LEAF, 0);
}

static void check_xsave_sizes(void)
{
	bare_check(xsave_sizes(XCR0_SSE).ebx == 576 && xsave_sizes(XCR0_SSE).ecx == 832);
	bare_check(xsave_sizes(XCR0_AVX).ebx == 832);
}

static void run_32_bit_code(uint64_t address)
{
	static uint64_t gdt[] = {0, 0x00af9b000000ffff, 0x00cf93000000ffff, 0x00cf9b000000ffff};
	const struct PACKED {
		uint16_t limit;
		void *base;
	} table = {sizeof(gdt) - 1, gdt};
	const uint32_t target[] = {(uint32_t)address, 3 * sizeof(*gdt)};

	__asm__ volatile("lgdt %0; ljmpl *%1" : : "m"(table), "m"(target));
}

static uint64_t *table_under(uint64_t entry)
{
	return (uint64_t *)align_down(entry, PAGE_SIZE);
}

/* Any process can do this, so it must not crash the guest. The last 2 MiB become more of its RAM.
 */
static void check_wrapping(void)
{
	uint64_t *directory = table_under(table_under(*table_under(register_read(cr3)))[3]);
	volatile uint16_t *last = (uint16_t *)(4 * GIB - sizeof(*last));

	directory[511] = LARGE_PAGE_SIZE | LARGE_PAGE;
	register_write(cr3, register_read(cr3));
	*last = CPUID_OPCODE;
	__asm__ volatile("movw %0, 0" : : "i"(UD2_OPCODE));
	bare_check(bare_try(run_32_bit_code, (uintptr_t)last) == EXCEPTION_UNDEFINED);
}

static void step_over_cpuid(UNUSED uint64_t argument)
{
	__asm__ volatile("pushf; orq %0, (%%rsp); popf; cpuid; ud2"
			 :
			 : "i"(RFLAGS_TF)
			 : "eax", "ebx", "ecx", "edx");
}

static void check_debugging(void)
{
	bare_check(bare_try(step_over_cpuid, 0) == EXCEPTION_DEBUG);
	bare_check(register_read(dr6) & DEBUG_SINGLE_STEP);
	register_write(dr6, DR6_AT_RESET);
	register_write(dr0, (uintptr_t)write_pat);
	register_write(dr7, DR7_AT_RESET | DR7_FIRST_ENABLED);
	bare_check(bare_try(write_pat, PAT_AT_RESET) == EXCEPTION_DEBUG);
	register_write(dr7, DR7_AT_RESET);
	bare_check(register_read(dr6) == (DR6_AT_RESET | BIT(0)));
}

static void apic_write(enum apic_register index, uint32_t value)
{
	*(volatile uint32_t *)(GUEST_LAPIC_BASE + (uintptr_t)index * APIC_REGISTER_STRIDE) = value;
}

static void count_interrupt(UNUSED unsigned vector)
{
	interrupts++;
	apic_write(APIC_END_OF_INTERRUPT, 0);
}

static void check_interrupts(void)
{
	bare_interrupt = count_interrupt;
	apic_write(APIC_SPURIOUS, APIC_SPURIOUS_ENABLE | APIC_VECTOR);

	/* It waits for IF, and then for the HLT in STI's shadow, which it must end. */
	apic_write(APIC_COMMAND, APIC_TARGET_SELF | VECTOR);
	bare_check(interrupts == 0);
	__asm__ volatile("sti; hlt");
	bare_check(interrupts == 1);

	register_write(cr8, VECTOR / 16);
	apic_write(APIC_COMMAND, APIC_TARGET_SELF | VECTOR);
	bare_check(register_read(cr8) == VECTOR / 16 && interrupts == 1);
	register_write(cr8, 0);
	__asm__ volatile("nop; cli" : : : "memory");
	bare_check(interrupts == 2);
}

static void step_over_own_interrupt(uint64_t command_register)
{
	__asm__ volatile("pushf; orq %0, (%%rsp); popf; movl %1, (%2); ud2"
			 :
			 : "i"(RFLAGS_TF | RFLAGS_IF), "i"(APIC_TARGET_SELF | VECTOR),
			   "r"(command_register));
}

/* The step comes first, and neither is lost. */
static void check_step_with_interrupt(void)
{
	interrupts = 0;
	bare_check(bare_try(step_over_own_interrupt,
			    GUEST_LAPIC_BASE + APIC_COMMAND * APIC_REGISTER_STRIDE) ==
		   EXCEPTION_DEBUG);
	bare_check(interrupts == 0);
	__asm__ volatile("sti; hlt; cli" : : : "memory");
	bare_check(interrupts == 1);
}

/* The timer often runs out during the sines. If it is taken before HLT, nothing ends that. */
static void check_sleeps(void)
{
	apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
	apic_write(APIC_LVT_TIMER, VECTOR);
	interrupts = 0;
	for (unsigned round = 1; round <= SLEEPS; round++) {
		apic_write(APIC_TIMER_INITIAL, round * 1000);
		__asm__ volatile("fninit; fld1; .rept 100; fsin; .endr; sti; hlt; cli"
				 :
				 :
				 : "memory");
		bare_check(interrupts == round);
	}
}

static void send_nmi(UNUSED uint64_t argument)
{
	apic_write(APIC_COMMAND, APIC_DELIVER_NMI);
	(void)bare_timer();
}

/* The loop makes no exit, so the hypervisor must come back of its own accord. */
static void return_and_wait(UNUSED uint64_t argument)
{
	__asm__ volatile("mov %%rsp, %%rax; push $0; push %%rax; pushf\n"
			 "mov %%cs, %%eax; push %%rax; push $1f; iretq\n"
			 "1: jmp 1b"
			 :
			 :
			 : "rax");
}

/* bare_try() leaves a handler without IRET. */
static void check_nmis(void)
{
	bare_check(bare_try(send_nmi, 0) == EXCEPTION_NMI);
	bare_check(bare_try(send_nmi, 0) == BARE_NO_EXCEPTION);
	bare_check(bare_try(return_and_wait, 0) == EXCEPTION_NMI);
}

void bare_main(void)
{
	check_registers();
	check_prefixes();
	check_xsave_sizes();
	check_wrapping();
	check_debugging();
	check_interrupts();
	check_step_with_interrupt();
	check_sleeps();
	check_nmis();
	bare_pass("registers, prefixes, debugging, interrupts and NMIs");
}
