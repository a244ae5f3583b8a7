/* Enters a guest, and turns VT-x's exit reasons into exit records. */
#include "arch/x86/apic.h"
#include "arch/x86/cpu.h"
#include "arch/x86/machine_check.h"
#include "arch/x86/mitigations.h"
#include "arch/x86/vmx/vmx.h"

enum reason {
	REASON_EXCEPTION = 0,
	REASON_INTERRUPT = 1,
	REASON_TRIPLE_FAULT = 2,
	REASON_INIT = 3,
	REASON_INTERRUPT_WINDOW = 7,
	REASON_NMI_WINDOW = 8,
	REASON_TASK_SWITCH = 9,
	REASON_CPUID = 10,
	REASON_HLT = 12,
	REASON_INVD = 13,
	REASON_RDPMC = 15,
	REASON_VMCALL = 18,
	REASON_VMCLEAR = 19,
	REASON_VMXON = 27,
	REASON_CONTROL_REGISTER = 28,
	REASON_PORT = 30,
	REASON_RDMSR = 31,
	REASON_WRMSR = 32,
	REASON_MWAIT = 36,
	REASON_MONITOR = 39,
	REASON_PAUSE = 40,
	REASON_EPT_VIOLATION = 48,
	REASON_INVEPT = 50,
	REASON_PREEMPTION_TIMER = 52,
	REASON_INVVPID = 53,
	REASON_WBINVD = 54,
	REASON_XSETBV = 55,
};

#define REASON_REFUSED		   UINT64_MAX /* from entry.S */
#define REASON_INVALID_STATE	   (BIT(31) | 33)
#define REASON_ENTRY_MACHINE_CHECK (BIT(31) | 41)

#define PORT_IS_READ   BIT(3)
#define PORT_IS_STRING BIT(4)

#define EPT_WAS_WRITE	BIT(1)
#define EPT_WAS_FETCH	BIT(2)
#define EPT_WAS_OPERAND BIT(8)

#define CR_IS_READ BIT(4)

#define DEBUG_CAUSES (DEBUG_BREAKPOINTS | DEBUG_REGISTER_ACCESS | DEBUG_SINGLE_STEP)

/* An IRET that faults has already unblocked NMIs, but is going to run again. */
static void undo_iret(uint64_t information)
{
	if (unlikely(information & EVENT_UNBLOCKED_NMI))
		vmcs_set_bits(VMCS_GUEST_BLOCKING, BLOCKED_BY_NMI);
}

static enum exit_kind reflect_debug(struct virt_cpu *cpu, uint64_t event)
{
	if ((event & EVENT_TYPE) == EVENT_SOFTWARE_DEBUG)
		cpu->rip += vmcs_read(VMCS_EXIT_INSTRUCTION_LENGTH);
	vmx_raise_debug(cpu, vmcs_read(VMCS_EXIT_QUALIFICATION) & DEBUG_CAUSES);
	return EXIT_INTERNAL;
}

static enum exit_kind on_exception(struct virt_cpu *cpu)
{
	uint64_t event = vmcs_read(VMCS_EXIT_EVENT);

	if (!vmx_resume_event())
		undo_iret(event);
	switch (event & EVENT_VECTOR) {
	case EXCEPTION_NMI:
		/* It is the host's, and the next is blocked until its handler's IRET. */
		__asm__ volatile("int %0" : : "i"(EXCEPTION_NMI) : "memory");
		return EXIT_INTERRUPT;
	case EXCEPTION_MACHINE_CHECK:
		machine_check_panic();
	case EXCEPTION_DEBUG:
		return reflect_debug(cpu, event);
	default:
		return exit_raise(cpu, EXCEPTION_ALIGNMENT);
	}
}

/*
 * A write to CR0 or CR4 exits only if it changes a watched bit. Once the shadow agrees with it,
 * the instruction runs again, and the CPU itself does the rest, mode switches included.
 */
static enum exit_kind on_control_register(struct virt_cpu *cpu)
{
	uint64_t qualification = vmcs_read(VMCS_EXIT_QUALIFICATION);
	uint64_t number = bits(qualification, 3, 0);
	enum gpr operand = bits(qualification, 11, 8);
	uint64_t value = virt_in_mode(cpu, cpu->gpr[operand]);

	if (number == 0 && (value & (CR0_NW | CR0_CD)) != CR0_NW) {
		vmcs_write(VMCS_CR0_SHADOW, value);
		return EXIT_INTERNAL;
	}
	if (number == 4 && !(value & ~(CR4_GUEST_OWNED | CR4_MCE))) {
		vmcs_write(VMCS_CR4_SHADOW, value);
		return EXIT_INTERNAL;
	}
	if (number != 8)
		return exit_raise(cpu, EXCEPTION_PROTECTION);
	if (!(qualification & CR_IS_READ))
		return exit_write_cr8(cpu, value);
	cpu->gpr[operand] = cpu->cr8;
	return exit_complete(cpu, true);
}

static enum exit_kind on_port(struct virt_cpu *cpu)
{
	uint64_t qualification = vmcs_read(VMCS_EXIT_QUALIFICATION);

	cpu->exit.port.number = (uint16_t)(qualification >> 16);
	cpu->exit.port.size = (uint8_t)(bits(qualification, 2, 0) + 1);
	cpu->exit.port.write = !(qualification & PORT_IS_READ);
	cpu->exit.port.string = qualification & PORT_IS_STRING;
	return EXIT_PORT;
}

static enum exit_kind on_ept_violation(struct virt_cpu *cpu)
{
	uint64_t qualification = vmcs_read(VMCS_EXIT_QUALIFICATION);
	bool in_delivery = vmx_resume_event();

	if (!in_delivery)
		undo_iret(qualification);
	cpu->exit.memory.address = GPA(vmcs_read(VMCS_FAULT_ADDRESS));
	cpu->exit.memory.write = qualification & EPT_WAS_WRITE;
	cpu->exit.memory.fetch = false;
	cpu->exit.memory.implicit = in_delivery;
	if (unlikely((qualification & (EPT_WAS_FETCH | EPT_WAS_OPERAND)) != EPT_WAS_OPERAND)) {
		cpu->exit.memory.fetch = qualification & EPT_WAS_FETCH;
		cpu->exit.memory.implicit |= !(qualification & EPT_WAS_OPERAND);
	}
	return EXIT_MEMORY;
}

/* Completing 32-bit code at 4 GiB leaves RIP too wide. Wrapping it here spares every exit a test.
 */
static enum exit_kind on_invalid_state(struct virt_cpu *cpu)
{
	if (cpu->rip <= UINT32_MAX || vmx_mode(cpu).code_bytes == 8)
		return exit_fatal(cpu, "VT-x found its state invalid",
				  vmcs_read(VMCS_EXIT_QUALIFICATION));
	cpu->rip = (uint32_t)cpu->rip;
	return EXIT_INTERNAL;
}

NOINLINE static enum exit_kind on_rare_exit(struct virt_cpu *cpu, uint64_t reason)
{
	switch (reason) {
	case REASON_EXCEPTION:
		return on_exception(cpu);
	case REASON_CONTROL_REGISTER:
		return on_control_register(cpu);
	case REASON_XSETBV:
		return exit_xsetbv(cpu);
	case REASON_NMI_WINDOW:
		vmcs_clear_bits(VMCS_CPU_CONTROLS, CPU_NMI_WINDOW);
		return EXIT_WINDOW;
	case REASON_PREEMPTION_TIMER:
		vmcs_write(VMCS_PREEMPTION_TIMER, vmx_settings.longest_stay);
		return cpu_poll() ? EXIT_INTERRUPT : EXIT_INTERNAL;
	case REASON_WBINVD:
		return exit_wbinvd(cpu);
	case REASON_INVD:
		/* Dropping the caches would lose everyone's writes. */
		return exit_complete(cpu, true);
	case REASON_INIT:
		return EXIT_INTERRUPT;
	case REASON_RDPMC:
		return exit_raise(cpu, EXCEPTION_PROTECTION);
	case REASON_VMCLEAR ... REASON_VMXON:
	case REASON_INVEPT:
	case REASON_INVVPID:
	case REASON_MONITOR:
	case REASON_MWAIT:
		return exit_raise(cpu, EXCEPTION_UNDEFINED);
	case REASON_TRIPLE_FAULT:
		return exit_fatal(cpu, "triple fault", 0);
	case REASON_TASK_SWITCH:
		return exit_fatal(cpu, "hardware task switch", 0);
	case REASON_REFUSED:
		return exit_fatal(cpu, "VT-x refused to enter it",
				  vmcs_read(VMCS_INSTRUCTION_ERROR));
	case REASON_INVALID_STATE:
		return on_invalid_state(cpu);
	case REASON_ENTRY_MACHINE_CHECK:
		machine_check_panic();
	default:
		return exit_fatal(cpu, "unexpected VT-x exit", reason);
	}
}

NOINLINE static enum exit_kind on_other_exit(struct virt_cpu *cpu, uint64_t reason)
{
	switch (reason) {
	case REASON_WRMSR:
		return EXIT_MSR_WRITE;
	case REASON_RDMSR:
		return EXIT_MSR_READ;
	case REASON_INTERRUPT:
		apic_accept((uint8_t)vmcs_read(VMCS_EXIT_EVENT));
		return EXIT_INTERRUPT;
	case REASON_INTERRUPT_WINDOW:
		vmcs_clear_bits(VMCS_CPU_CONTROLS, CPU_INTERRUPT_WINDOW);
		return EXIT_WINDOW;
	case REASON_HLT:
		return EXIT_HALT;
	case REASON_PORT:
		return on_port(cpu);
	case REASON_VMCALL:
		return EXIT_HYPERCALL;
	case REASON_PAUSE:
		return EXIT_SPIN;
	default:
		return on_rare_exit(cpu, reason);
	}
}

static enum exit_kind classify(struct virt_cpu *cpu, uint64_t reason)
{
	if (reason == REASON_EPT_VIOLATION)
		return on_ept_violation(cpu);
	return reason == REASON_CPUID ? EXIT_CPUID : on_other_exit(cpu, reason);
}

static uint64_t switch_to_guest(struct virt_cpu *cpu)
{
	uint64_t reason;

	__asm__ volatile("call vmx_switch"
			 : "=a"(reason)
			 : "D"(cpu)
			 : "rbx", "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "r12", "r13",
			   "r14", "r15", "cc", "memory");
	return reason;
}

void vmx_enter(struct virt_cpu *cpu)
{
	vmcs_write(VMCS_GUEST_RIP, cpu->rip);
	vmcs_write(VMCS_GUEST_RSP, cpu->gpr[RSP]);
	if (unlikely(entry_defences.flush_l1d) && cpu->cache_holds_secrets) {
		cpu->cache_holds_secrets = false;
		mitigations_flush_l1d();
	}

	uint64_t reason = switch_to_guest(cpu);

	cpu->rip = vmcs_read(VMCS_GUEST_RIP);
	cpu->gpr[RSP] = vmcs_read(VMCS_GUEST_RSP);
	cpu->exit.kind = classify(cpu, reason);
}
