#include "vmm/cpu/exits.h"

#include "arch/x86/cpu.h"
#include "vmm/cpu/cpuid.h"
#include "vmm/cpu/emulate.h"
#include "vmm/cpu/msr.h"

/* Devices can reach what other guests own: the GPU, the switch, the console. */
static struct vm *lock_devices(struct vcpu *vcpu)
{
	vcpu->cpu->cache_holds_secrets = true;
	spin_lock(&vcpu->vm->device_lock);
	return vcpu->vm;
}

static uint64_t device_read(struct vcpu *vcpu, struct bus *bus, uint64_t address, unsigned size)
{
	struct vm *vm = lock_devices(vcpu);
	uint64_t value = bus_read(bus, address, size);

	spin_unlock(&vm->device_lock);
	return value;
}

static void device_write(struct vcpu *vcpu, struct bus *bus, uint64_t address, unsigned size,
			 uint64_t value)
{
	struct vm *vm = lock_devices(vcpu);

	bus_write(bus, address, size, value);
	spin_unlock(&vm->device_lock);
}

uint64_t vcpu_mmio_read(struct vcpu *vcpu, gpa_t address, unsigned size)
{
	if (lapic_claims(vcpu, address.raw))
		return lapic_mmio_read(vcpu, address.raw, size);
	return device_read(vcpu, &vcpu->vm->mmio, address.raw, size);
}

void vcpu_mmio_write(struct vcpu *vcpu, gpa_t address, unsigned size, uint64_t value)
{
	if (lapic_claims(vcpu, address.raw))
		lapic_mmio_write(vcpu, address.raw, size, value);
	else
		device_write(vcpu, &vcpu->vm->mmio, address.raw, size, value);
}

uint32_t vcpu_port_read(struct vcpu *vcpu, uint16_t port, unsigned size)
{
	return (uint32_t)device_read(vcpu, &vcpu->vm->ports, port, size);
}

void vcpu_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value)
{
	device_write(vcpu, &vcpu->vm->ports, port, size, value);
}

static void on_port(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;
	unsigned size = cpu->exit.port.size;

	if (cpu->exit.port.string) {
		emulate_instruction(vcpu);
		return;
	}
	if (cpu->exit.port.write) {
		vcpu_port_write(vcpu, cpu->exit.port.number, size, (uint32_t)cpu->gpr[RAX]);
	} else {
		/* Only a 32-bit result clears the rest of the register. */
		uint64_t kept = size == sizeof(uint32_t) ? 0 : cpu->gpr[RAX] & ~byte_mask(size);

		cpu->gpr[RAX] = kept | vcpu_port_read(vcpu, cpu->exit.port.number, size);
	}
	virt_skip(cpu);
}

static void on_memory(struct vcpu *vcpu)
{
	const struct virt_exit *exit = &vcpu->cpu->exit;

	vcpu->cpu->cache_holds_secrets = true;
	if (!layout_is_device(exit->memory.address) &&
	    guest_memory_fault(&vcpu->vm->memory, exit->memory.address, exit->memory.fetch))
		return;
	if (exit->memory.fetch || exit->memory.implicit)
		vm_crash(vcpu->vm, "%s at %#lx, which is not ordinary memory (rip %#lx)",
			 exit->memory.fetch ? "code" : "a stack or table", exit->memory.address.raw,
			 vcpu->cpu->rip);
	else
		emulate_instruction(vcpu);
}

static void on_halt(struct vcpu *vcpu)
{
	virt_skip(vcpu->cpu);
	vcpu->activity = VCPU_HALTED;
	vcpu_attend(vcpu);
}

static void on_fatal(struct vcpu *vcpu)
{
	const struct virt_cpu *cpu = vcpu->cpu;

	if (cpu->exit.fatal.code)
		vm_crash(vcpu->vm, "%s (%#lx) on CPU %u, rip %#lx", cpu->exit.fatal.cause,
			 cpu->exit.fatal.code, vcpu->id, cpu->rip);
	else
		vm_crash(vcpu->vm, "%s on CPU %u, rip %#lx", cpu->exit.fatal.cause, vcpu->id,
			 cpu->rip);
}

NOINLINE static bool handle_slowly(struct vcpu *vcpu)
{
	switch (vcpu->cpu->exit.kind) {
	case EXIT_MSR_READ:
		msr_emulate_read(vcpu);
		break;
	case EXIT_MSR_WRITE:
		msr_emulate_write(vcpu);
		break;
	case EXIT_PORT:
		on_port(vcpu);
		break;
	case EXIT_HALT:
		on_halt(vcpu);
		break;
	case EXIT_WINDOW:
		vcpu_attend(vcpu);
		break;
	case EXIT_HYPERCALL:
		paravirt_hypercall(vcpu);
		break;
	case EXIT_SPIN:
		scheduler_yield(&vcpu->task);
		break;
	case EXIT_FATAL:
		on_fatal(vcpu);
		break;
	case EXIT_INTERRUPT:
		return false;
	default:
		break;
	}
	return true;
}

/* Comparisons, where a table of functions would cost every exit a retpoline. */
bool exit_handle(struct vcpu *vcpu)
{
	enum exit_kind kind = vcpu->cpu->exit.kind;

	vcpu->stats.exits[kind]++;
	if (kind == EXIT_CPUID) {
		cpuid_emulate(vcpu);
		return true;
	}
	if (kind == EXIT_MEMORY)
		on_memory(vcpu);
	else if (!handle_slowly(vcpu))
		return false;

	/* An interrupt that came meanwhile would otherwise cost an entry and another exit. */
	return !cpu_poll();
}

const char *vcpu_exit_name(enum exit_kind kind)
{
	static const char *const names[EXIT_KINDS] = {
		[EXIT_INTERRUPT] = "host interrupt",
		[EXIT_WINDOW] = "interrupt window",
		[EXIT_INTERNAL] = "control",
		[EXIT_CPUID] = "cpuid",
		[EXIT_MSR_READ] = "msr read",
		[EXIT_MSR_WRITE] = "msr write",
		[EXIT_PORT] = "port",
		[EXIT_MEMORY] = "memory",
		[EXIT_HALT] = "halt",
		[EXIT_SPIN] = "spin",
		[EXIT_HYPERCALL] = "hypercall",
		[EXIT_FATAL] = "fatal",
	};

	return names[kind];
}
