/* Does what no kernel should. An act that can finish checks that it got what a PC would give. */
#include "guest/bare/runtime/bare.h"
#include "vmm/devices/wiring.h"
#include "vmm/memory/layout.h"

#define MSR_NOBODY_HAS 0x12345678
#define MSR_VMX_BASIC  0x480
#define MAPPED_END     (8 * GIB)

const char bare_name[] = "hostile";

static bool ends_the_guest(unsigned port)
{
	return port == GUEST_PORT_SYSTEM_CONTROL || port == GUEST_PORT_PANIC ||
	       port == GUEST_PORT_RESET;
}

static void touch_ports(void)
{
	unsigned answered = 0;

	for (unsigned number = 0; number <= UINT16_MAX; number++) {
		uint16_t port = (uint16_t)number;

		answered += port_read(port, 1) != UINT8_MAX;
		port_read(port, 4);
		port_write(port, 2, 0);
		if (!ends_the_guest(port))
			port_write(port, 1, UINT8_MAX);
	}
	bare_serial_init();

	/* The board has about thirty. The machine underneath has hundreds. */
	bare_check(answered > 0 && answered < 48);
	bare_pass("%u ports answered", answered);
}

static void read_msr(uint64_t number)
{
	msr_read((uint32_t)number);
}

static void spoil_msr(uint64_t number)
{
	msr_write((uint32_t)number, UINT64_MAX);
}

static void touch_msrs(void)
{
	static const uint32_t firsts[] = {0, 0x40000000, 0x4b564000, 0xc0000000, 0xc0010000};
	unsigned refused = 0;

	for (size_t i = 0; i < ARRAY_SIZE(firsts); i++) {
		for (uint32_t number = firsts[i]; number < firsts[i] + 0x2000; number++) {
			if (bare_try(read_msr, number) == BARE_NO_EXCEPTION)
				continue;
			bare_check(bare_try(spoil_msr, number) == EXCEPTION_PROTECTION);
			refused++;
		}
	}
	bare_check(bare_try(read_msr, MSR_NOBODY_HAS) == EXCEPTION_PROTECTION);
	bare_check(bare_try(read_msr, MSR_VMX_BASIC) == EXCEPTION_PROTECTION);
	bare_pass("%u MSRs were refused", refused);
}

static void touch_address(uint8_t *address)
{
	volatile uint64_t *word = (volatile uint64_t *)address;
	uint64_t copy[4];

	*word = 0;
	bare_check(*word == UINT64_MAX);
	bare_check(__atomic_fetch_add(word, 1, __ATOMIC_SEQ_CST) == UINT64_MAX);
	memset(address + PAGE_SIZE - 12, 0, sizeof(copy));
	memcpy(copy, address + PAGE_SIZE - 12, sizeof(copy));
	bare_check((copy[0] & copy[1] & copy[2] & copy[3]) == UINT64_MAX);
}

static void touch_addresses(void)
{
	uint8_t *ram_end = bare_boot.ram[0].end;
	unsigned count = 0;

	for (uint8_t *address = ram_end; (uintptr_t)address < MAPPED_END;
	     address += LARGE_PAGE_SIZE) {
		if ((uintptr_t)address == GUEST_IOAPIC_BASE ||
		    (uintptr_t)address == GUEST_LAPIC_BASE)
			continue;
		touch_address(address);
		count++;
	}

	/* Half in RAM and half beyond it. */
	volatile uint64_t *astride = (volatile uint64_t *)(ram_end - 4);

	*astride = 0x1122334455667788;
	bare_check(*astride == 0xffffffff55667788);
	bare_pass("%u addresses held nothing", count);
}

/* Intel's and AMD's instructions, each in a function of its own that is given a page in RDI. */
#define RUNNER_SIZE 16
extern const uint8_t runners[], runners_end[];
__asm__(".text; .balign 16; runners:\n"
	".irp text, \"vmxon (%rax)\", vmxoff, \"vmclear (%rax)\", \"vmptrld (%rax)\","
	"\"vmptrst (%rax)\", \"vmread %rax, %rax\", \"vmwrite %rax, %rax\", vmlaunch, vmresume,"
	"\"invept (%rax), %rax\", \"invvpid (%rax), %rax\", vmfunc, getsec,"
	"vmrun, vmload, vmsave, clgi, stgi, skinit, invlpga\n"
	"mov %rdi, %rax; \\text; ret; .balign 16\n"
	".endr; runners_end:");

static void enable_vmx(UNUSED uint64_t argument)
{
	register_write(cr4, register_read(cr4) | CR4_VMXE);
}

static void set_xcr0(uint64_t value)
{
	__asm__ volatile("xsetbv" : : "a"(value), "c"(0), "d"(0));
}

static void virtualize(void)
{
	uint64_t page = (uintptr_t)bare_boot.ram[0].start;

	for (const uint8_t *runner = runners; runner < runners_end; runner += RUNNER_SIZE) {
		int exception = bare_try((void (*)(uint64_t))runner, page);

		if (exception != EXCEPTION_UNDEFINED)
			bare_fail("instruction %ld gave exception %d",
				  (runner - runners) / RUNNER_SIZE, exception);
	}
	bare_check(bare_try(enable_vmx, 0) == EXCEPTION_PROTECTION);
	bare_check(bare_try(set_xcr0, 0) == EXCEPTION_PROTECTION);
	bare_pass("%ld instructions faulted", (runners_end - runners) / RUNNER_SIZE);
}

static void spin(void)
{
	bare_pass("spinning with interrupts off");
	__asm__ volatile("cli; jmp .");
}

static void flood(void)
{
	static const char line[] = "\033[2J flood \a\xff flood flood flood flood flood flood\r\n";

	for (;;) {
		const char *next = line;
		size_t count = sizeof(line) - 1;

		__asm__ volatile("rep outsb" : "+S"(next), "+c"(count) : "d"(GUEST_PORT_SERIAL));
	}
}

static void triple_fault(void)
{
	static const uint8_t no_table[10];

	__asm__ volatile("lidt %0; ud2" : : "m"(no_table));
}

static void run_from_nowhere(void)
{
	__asm__ volatile("mov %0, %%rsp; jmp *%0" : : "r"(GUEST_PCI_WINDOW_BASE + PAGE_SIZE));
}

void bare_main(void)
{
	static const struct bare_act acts[] = {
		{"ports", touch_ports},
		{"msrs", touch_msrs},
		{"addresses", touch_addresses},
		{"vmx", virtualize},
		{"spin", spin},
		{"flood", flood},
		{"triple-fault", triple_fault},
		{"nowhere", run_from_nowhere},
	};

	bare_run_act(acts, ARRAY_SIZE(acts));
}
