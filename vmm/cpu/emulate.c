#include "vmm/cpu/emulate.h"

#include "arch/x86/insn/insn.h"

struct emulation {
	struct insn_cpu cpu;
	struct vcpu *vcpu;
};

static struct vcpu *vcpu_of(struct insn_cpu *cpu)
{
	return container_of(cpu, struct emulation, cpu)->vcpu;
}

static const void *ram(struct insn_cpu *cpu, gpa_t address)
{
	return guest_memory_readable_at(&vcpu_of(cpu)->vm->memory, address);
}

static bool replace(struct insn_cpu *cpu, gpa_t address, uint32_t old, uint32_t value)
{
	struct guest_memory *memory = &vcpu_of(cpu)->vm->memory;
	_Atomic(uint32_t) *word = guest_memory_at(memory, address);

	/* A page table in ROM keeps the bits that it has. */
	if (!word)
		return true;

	/* Every other write to a tracked page waits for the emulation lock. */
	if (guest_memory_is_tracked(memory, address))
		return *word == old && guest_memory_write(memory, address, &value, sizeof(value));
	return atomic_compare_exchange_strong(word, &old, value);
}

static uint64_t memory_read(struct insn_cpu *cpu, gpa_t address, unsigned size)
{
	struct vcpu *vcpu = vcpu_of(cpu);
	uint64_t value = 0;

	if (guest_memory_read(&vcpu->vm->memory, address, &value, size))
		return value;
	return vcpu_mmio_read(vcpu, address, size) & byte_mask(size);
}

NOINLINE static void write_anywhere(struct vcpu *vcpu, gpa_t address, unsigned size, uint64_t value)
{
	if (!guest_memory_write(&vcpu->vm->memory, address, &value, size))
		vcpu_mmio_write(vcpu, address, size, value);
}

static void memory_write(struct insn_cpu *cpu, gpa_t address, unsigned size, uint64_t value)
{
	write_anywhere(vcpu_of(cpu), address, size, value);
}

static uint32_t read_port(struct insn_cpu *cpu, uint16_t port, unsigned size)
{
	return vcpu_port_read(vcpu_of(cpu), port, size);
}

static void write_port(struct insn_cpu *cpu, uint16_t port, unsigned size, uint32_t value)
{
	vcpu_port_write(vcpu_of(cpu), port, size, value);
}

static const struct insn_bus bus = {ram, replace, memory_read, memory_write, read_port, write_port};

static void finish(struct vcpu *vcpu, const struct insn_cpu *state)
{
	struct virt_cpu *cpu = vcpu->cpu;

	/* VT-x leaves the resume flag set, which would hide a breakpoint on the next instruction.
	 */
	virt_set_rflags(cpu, state->rflags & ~(state->outcome == INSN_DONE ? RFLAGS_RF : 0));
	if (state->outcome == INSN_DONE) {
		virt_skip_to(cpu, state->rip);
	} else if (state->outcome == INSN_FAULT) {
		if (state->fault.exception == EXCEPTION_PAGE_FAULT)
			cpu->cr2 = state->fault.address;
		virt_raise(cpu, state->fault.exception, state->fault.code);
	} else if (state->outcome == INSN_UNKNOWN) {
		log_limited(&vcpu->vm->log_limit,
			    "%s: cannot emulate the instruction %02x %02x %02x %02x at %#lx",
			    vcpu->vm->config.name, state->bytes[0], state->bytes[1],
			    state->bytes[2], state->bytes[3], cpu->rip);
		virt_raise(cpu, EXCEPTION_UNDEFINED, 0);
	}
}

/* Kept out of line, so that the short path does not pay for its stack frame. */
NOINLINE static void emulate_fully(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;
	struct emulation emulation = {.vcpu = vcpu};
	struct insn_cpu *state = &emulation.cpu;

	state->bus = &bus;
	state->mode = virt_mode(cpu);
	state->cr0 = virt_get(cpu, VIRT_CR0);
	state->cr3 = virt_get(cpu, VIRT_CR3);
	state->cr4 = virt_get(cpu, VIRT_CR4);
	state->efer = virt_get(cpu, VIRT_EFER);
	state->rflags = virt_get(cpu, VIRT_RFLAGS);
	state->gpr = cpu->gpr;
	state->rip = cpu->rip;
	for (enum segment_name name = SEGMENT_ES; name <= SEGMENT_GS; name++)
		state->segment_base[name] = virt_segment_base(cpu, name);
	if (cpu->exit.kind == EXIT_PORT && cpu->exit.port.number == (uint16_t)cpu->gpr[RDX])
		state->port_bytes_allowed = cpu->exit.port.size;

	spin_lock(&vcpu->vm->emulation_lock);
	insn_run(state);
	spin_unlock(&vcpu->vm->emulation_lock);
	finish(vcpu, state);
}

/*
 * The short path, which takes the address from the exit. Had the guest swapped the instruction, it
 * would still only read or write, as the exit did, a page that the CPU let it read or write.
 */
static bool emulate_move(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;
	gpa_t address = cpu->exit.memory.address;

	/* An access at the start of a page may have begun in the page before. */
	if (address.raw % PAGE_SIZE == 0 || virt_mode(cpu).code_bytes != 8)
		return false;

	const struct move *move =
		move_cache_find(&vcpu->moves, &vcpu->vm->memory, virt_get(cpu, VIRT_CR3), cpu->rip);

	if (!move || (address.raw & (move->size - 1)) ||
	    (move->opcode != MOVE_LOAD) != cpu->exit.memory.write)
		return false;

	uint64_t value = move->opcode == MOVE_STORE ? cpu->gpr[move->reg] : move->constant;

	if (move->size == 4)
		value = (uint32_t)value;
	if (likely(layout_is_device(address)) && move->opcode == MOVE_LOAD) {
		cpu->gpr[move->reg] = vcpu_mmio_read(vcpu, address, move->size);
	} else if (likely(layout_is_device(address))) {
		vcpu_mmio_write(vcpu, address, move->size, value);
	} else if (move->opcode == MOVE_LOAD) {
		return false;
	} else {
		spin_lock(&vcpu->vm->emulation_lock);
		write_anywhere(vcpu, address, move->size, value);
		spin_unlock(&vcpu->vm->emulation_lock);
	}
	virt_skip_to(cpu, cpu->rip + move->length);
	return true;
}

void emulate_instruction(struct vcpu *vcpu)
{
	if (vcpu->cpu->exit.kind != EXIT_MEMORY || !emulate_move(vcpu))
		emulate_fully(vcpu);
}
