/* The local APIC's registers and its priorities. */
#include "lib/string.h"
#include "vmm/cpu/vcpu.h"

#define VERSION		 0x50014 /* integrated, with six local vectors */
#define VECTOR_REGISTERS 8
#define PRIORITY_CLASS	 0xf0U
#define TIMER_MODE	 (APIC_TIMER_PERIODIC | APIC_TIMER_DEADLINE)
#define LINE_BITS	 (APIC_VECTOR | APIC_DELIVERY | APIC_ACTIVE_LOW | APIC_LEVEL | APIC_MASKED)
#define LAZY_END_ENABLED BIT64(0)

enum {
	READS = 1,
	WRITES = 2
};

/* What x2APIC mode allows, and the bits that a write stores. The memory interface never faults. */
static const struct {
	unsigned access;
	uint32_t stored;
} rules[APIC_REGISTER_COUNT] = {
	[APIC_ID] = {READS, 0},
	[APIC_VERSION] = {READS, 0},
	[APIC_TASK_PRIORITY] = {READS | WRITES, 0xff},
	[APIC_PROCESSOR_PRIORITY] = {READS, 0},
	[APIC_END_OF_INTERRUPT] = {WRITES, 0},
	[APIC_LOGICAL_ID] = {READS, 0xff000000},
	[APIC_LOGICAL_FORMAT] = {0, 0xf0000000},
	[APIC_SPURIOUS] = {READS | WRITES, APIC_SPURIOUS_ENABLE | APIC_VECTOR},
	[APIC_IN_SERVICE... APIC_REQUESTED + VECTOR_REGISTERS - 1] = {READS, 0},
	[APIC_ERRORS] = {READS | WRITES, 0},
	[APIC_COMMAND] = {READS | WRITES, APIC_VECTOR | APIC_DELIVERY | APIC_LOGICAL | APIC_ASSERT |
						  APIC_LEVEL | APIC_TARGET},
	[APIC_COMMAND_HIGH] = {0, 0xff000000},
	[APIC_LVT_TIMER] = {READS | WRITES, APIC_VECTOR | APIC_MASKED | TIMER_MODE},
	[APIC_LVT_THERMAL] = {READS | WRITES, APIC_VECTOR | APIC_DELIVERY | APIC_MASKED},
	[APIC_LVT_COUNTERS] = {READS | WRITES, APIC_VECTOR | APIC_DELIVERY | APIC_MASKED},
	[APIC_LVT_LINE0] = {READS | WRITES, LINE_BITS},
	[APIC_LVT_LINE1] = {READS | WRITES, LINE_BITS},
	[APIC_LVT_ERROR] = {READS | WRITES, APIC_VECTOR | APIC_MASKED},
	[APIC_TIMER_INITIAL] = {READS | WRITES, 0},
	[APIC_TIMER_CURRENT] = {READS, 0},
	[APIC_TIMER_DIVIDE] = {READS | WRITES, 0},
	[APIC_SELF_INTERRUPT] = {WRITES, 0},
};

static void mask_local_vectors(struct lapic *lapic)
{
	for (enum apic_register index = APIC_LVT_TIMER; index <= APIC_LVT_ERROR; index++)
		lapic->registers[index] |= APIC_MASKED;
}

void lapic_reset(struct vcpu *vcpu)
{
	struct lapic *lapic = &vcpu->lapic;

	for (unsigned word = 0; word < LAPIC_VECTOR_WORDS; word++) {
		lapic->requested[word] = 0;
		lapic->level_triggered[word] = 0;
		lapic->in_service[word] = 0;
	}
	memset(lapic->registers, 0, sizeof(lapic->registers));
	lapic->registers[APIC_VERSION] = VERSION;
	lapic->registers[APIC_LOGICAL_FORMAT] = UINT32_MAX;
	lapic->registers[APIC_SPURIOUS] = APIC_VECTOR;
	lapic->lazy_end_control = 0;
	lapic->lazy_end_flag = NULL;
	lapic->lazy_end_offered = false;
	mask_local_vectors(lapic);
	lapic_timer_stop(vcpu);
}

void lapic_power_on(struct vcpu *vcpu)
{
	vcpu->lapic.base =
		GUEST_LAPIC_BASE | APIC_BASE_ENABLE | (vcpu->id ? 0 : APIC_BASE_BOOT_CPU);
	lapic_reset(vcpu);
}

/* 0 if the set is empty. */
static unsigned highest(const _Atomic(uint64_t) *vectors)
{
	for (unsigned word = LAPIC_VECTOR_WORDS; word--;) {
		uint64_t set = vectors[word];

		if (set)
			return word * 64 + 63 - (unsigned)__builtin_clzll(set);
	}
	return 0;
}

/* CR8 is the task priority's upper half, and the guest may have written either. */
static uint32_t task_priority(const struct vcpu *vcpu)
{
	uint32_t written = vcpu->lapic.registers[APIC_TASK_PRIORITY];

	return written >> 4 == vcpu->cpu->cr8 ? written : (uint32_t)vcpu->cpu->cr8 << 4;
}

static uint32_t processor_priority(const struct vcpu *vcpu)
{
	uint32_t task = task_priority(vcpu);
	uint32_t serving = highest(vcpu->lapic.in_service) & PRIORITY_CLASS;

	return MAX(task, serving);
}

static bool is_level_triggered(const struct lapic *lapic, unsigned vector)
{
	return lapic->level_triggered[vector / 64] & BIT64(vector % 64);
}

static void end_interrupt(struct vcpu *vcpu)
{
	unsigned vector = highest(vcpu->lapic.in_service);

	vcpu->lapic.in_service[vector / 64] &= ~BIT64(vector % 64);
	if (is_level_triggered(&vcpu->lapic, vector))
		vcpu->vm->end_of_interrupt(vcpu->vm, (uint8_t)vector);
}

/* Catches up with a guest that ended an interrupt by clearing its flag, or withdraws the offer. */
static void settle_lazy_end(struct vcpu *vcpu)
{
	struct lapic *lapic = &vcpu->lapic;

	if (!lapic->lazy_end_offered)
		return;
	lapic->lazy_end_offered = false;
	if (*lapic->lazy_end_flag & 1)
		*lapic->lazy_end_flag = 0;
	else
		end_interrupt(vcpu);
}

uint8_t lapic_next_vector(struct vcpu *vcpu)
{
	unsigned vector = highest(vcpu->lapic.requested);

	if (!vector)
		return 0;
	settle_lazy_end(vcpu);
	return (vector & PRIORITY_CLASS) > processor_priority(vcpu) ? (uint8_t)vector : 0;
}

void lapic_acknowledge(struct vcpu *vcpu, uint8_t vector)
{
	struct lapic *lapic = &vcpu->lapic;

	lapic->requested[vector / 64] &= ~BIT64(vector % 64);
	lapic->in_service[vector / 64] |= BIT64(vector % 64);

	/* An end that nothing is waiting for need not be heard of at once. */
	if (lapic->lazy_end_flag && !is_level_triggered(lapic, vector) &&
	    !highest(lapic->requested)) {
		*lapic->lazy_end_flag = 1;
		lapic->lazy_end_offered = true;
	}
}

static uint32_t read_vectors(const struct lapic *lapic, enum apic_register index)
{
	unsigned word = index % VECTOR_REGISTERS / 2;
	uint64_t set = lapic->in_service[word];

	if (index >= APIC_REQUESTED)
		set = lapic->requested[word];
	else if (index >= APIC_TRIGGER_MODE)
		set = lapic->level_triggered[word];
	return (uint32_t)(set >> (index % 2 * 32));
}

static uint32_t read_register(struct vcpu *vcpu, enum apic_register index)
{
	const struct lapic *lapic = &vcpu->lapic;

	settle_lazy_end(vcpu);
	if (index >= APIC_IN_SERVICE && index < APIC_REQUESTED + VECTOR_REGISTERS)
		return read_vectors(lapic, index);
	switch (index) {
	case APIC_ID:
		return lapic_is_x2apic(lapic) ? vcpu->id : vcpu->id << 24;
	case APIC_LOGICAL_ID:
		return lapic_is_x2apic(lapic) ? lapic_logical_id(vcpu) : lapic->registers[index];
	case APIC_TASK_PRIORITY:
		return task_priority(vcpu);
	case APIC_PROCESSOR_PRIORITY:
		return processor_priority(vcpu);
	case APIC_TIMER_CURRENT:
		return lapic_timer_count(vcpu);
	default:
		return lapic->registers[index];
	}
}

static void send_command(struct vcpu *vcpu)
{
	const struct lapic *lapic = &vcpu->lapic;
	struct lapic_message message = {lapic->registers[APIC_COMMAND_HIGH],
					lapic->registers[APIC_COMMAND]};

	if (!lapic_is_x2apic(lapic))
		message.destination = lapic_widen(message.destination >> 24);

	/* Only INIT has a form that is not an edge, and that one does nothing. */
	if ((message.command & (APIC_LEVEL | APIC_ASSERT)) == APIC_LEVEL)
		return;
	message.command &= ~APIC_LEVEL;
	lapic_send(vcpu->vm, vcpu, message);
}

static void write_register(struct vcpu *vcpu, enum apic_register index, uint32_t value)
{
	struct lapic *lapic = &vcpu->lapic;
	uint32_t changed = (lapic->registers[index] ^ value) & rules[index].stored;

	lapic->registers[index] ^= changed;
	if (!(lapic->registers[APIC_SPURIOUS] & APIC_SPURIOUS_ENABLE))
		mask_local_vectors(lapic);
	switch (index) {
	case APIC_COMMAND:
		send_command(vcpu);
		break;
	case APIC_END_OF_INTERRUPT:
		settle_lazy_end(vcpu);
		end_interrupt(vcpu);
		if (highest(lapic->requested))
			vcpu_attend(vcpu);
		break;
	case APIC_TASK_PRIORITY:
		vcpu->cpu->cr8 = bits(value, 7, 4);
		vcpu_attend(vcpu);
		break;
	case APIC_LVT_LINE0:
		vcpu_attend(vcpu);
		break;
	case APIC_LVT_TIMER:
		if (changed & APIC_TIMER_DEADLINE)
			lapic_timer_stop(vcpu);
		break;
	case APIC_TIMER_INITIAL:
		lapic_timer_set_count(vcpu, value);
		break;
	case APIC_TIMER_DIVIDE:
		lapic_timer_set_divider(vcpu, value);
		break;
	case APIC_SELF_INTERRUPT:
		if (lapic_is_x2apic(lapic))
			lapic_deliver(vcpu, value & APIC_VECTOR);
		break;
	default:
		break;
	}
}

bool lapic_claims(const struct vcpu *vcpu, uint64_t address)
{
	return address - GUEST_LAPIC_BASE < PAGE_SIZE &&
	       (vcpu->lapic.base & (APIC_BASE_ENABLE | APIC_BASE_X2APIC)) == APIC_BASE_ENABLE;
}

NOINLINE uint64_t lapic_mmio_read(struct vcpu *vcpu, uint64_t address, unsigned size)
{
	uint64_t index = address % PAGE_SIZE / APIC_REGISTER_STRIDE;
	uint64_t offset = address % APIC_REGISTER_STRIDE;

	if (index >= APIC_REGISTER_COUNT || offset >= sizeof(uint32_t))
		return 0;
	return read_register(vcpu, (enum apic_register)index) >> (8 * offset) & byte_mask(size);
}

NOINLINE void lapic_mmio_write(struct vcpu *vcpu, uint64_t address, unsigned size, uint64_t value)
{
	uint64_t index = address % PAGE_SIZE / APIC_REGISTER_STRIDE;

	if (index < APIC_REGISTER_COUNT && address % APIC_REGISTER_STRIDE == 0 &&
	    size == sizeof(uint32_t))
		write_register(vcpu, (enum apic_register)index, (uint32_t)value);
}

static bool x2apic_allows(const struct lapic *lapic, uint32_t index, unsigned access)
{
	return lapic_is_x2apic(lapic) && index < APIC_REGISTER_COUNT &&
	       rules[index].access & access;
}

bool lapic_read_msr(struct vcpu *vcpu, uint32_t number, uint64_t *value)
{
	const struct lapic *lapic = &vcpu->lapic;
	uint32_t index = number - MSR_X2APIC_FIRST;

	if (number == MSR_APIC_BASE)
		*value = lapic->base;
	else if (number == MSR_TSC_DEADLINE)
		*value = lapic->tsc_deadline;
	else if (number == MSR_KVM_LAZY_END)
		*value = lapic->lazy_end_control;
	else if (x2apic_allows(lapic, index, READS))
		*value = read_register(vcpu, index);
	else
		return false;
	if (index == APIC_COMMAND)
		*value |= (uint64_t)lapic->registers[APIC_COMMAND_HIGH] << 32;
	return true;
}

/* The registers cannot be moved. x2APIC mode is entered from xAPIC mode, and left by disabling. */
static bool write_base(struct vcpu *vcpu, uint64_t value)
{
	uint64_t both = APIC_BASE_ENABLE | APIC_BASE_X2APIC;
	uint64_t before = vcpu->lapic.base & both;
	uint64_t after = value & both;

	if ((value & ~(both | APIC_BASE_BOOT_CPU)) != GUEST_LAPIC_BASE ||
	    after == APIC_BASE_X2APIC || (before == both && after == APIC_BASE_ENABLE) ||
	    (!before && after == both))
		return false;
	vcpu->lapic.base ^= before ^ after;
	if (!after) {
		lapic_reset(vcpu);
		vcpu_attend(vcpu);
	}
	return true;
}

static bool write_lazy_end(struct vcpu *vcpu, uint64_t value)
{
	gpa_t address = GPA(value & ~LAZY_END_ENABLED);
	uint8_t *flag =
		value & LAZY_END_ENABLED ? guest_memory_at(&vcpu->vm->memory, address) : NULL;

	if (value & LAZY_END_ENABLED && !flag)
		return false;
	settle_lazy_end(vcpu);
	vcpu->lapic.lazy_end_control = value;
	vcpu->lapic.lazy_end_flag = flag;
	return true;
}

bool lapic_write_msr(struct vcpu *vcpu, uint32_t number, uint64_t value)
{
	uint32_t index = number - MSR_X2APIC_FIRST;

	if (number == MSR_TSC_DEADLINE) {
		lapic_timer_set_deadline(vcpu, value);
		return true;
	}
	if (number == MSR_APIC_BASE)
		return write_base(vcpu, value);
	if (number == MSR_KVM_LAZY_END)
		return write_lazy_end(vcpu, value);
	if (!x2apic_allows(&vcpu->lapic, index, WRITES) || (value >> 32 && index != APIC_COMMAND))
		return false;
	if (index == APIC_COMMAND)
		vcpu->lapic.registers[APIC_COMMAND_HIGH] = (uint32_t)(value >> 32);
	write_register(vcpu, index, (uint32_t)value);
	return true;
}
