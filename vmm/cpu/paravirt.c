#include "drivers/rtc.h"
#include "vmm/cpu/vcpu.h"

/* "KVMKVMKVM" */
#define SIGNATURE 0x4b4d564b, 0x564b4d56, 0x4d

#define HAS_QUICK_PORTS	 BIT(1)
#define HAS_CLOCK	 BIT(3)
#define HAS_STEAL_TIME	 BIT(5)
#define HAS_LAZY_END	 BIT(6)
#define HAS_WAKE	 BIT(7)
#define HAS_LAZY_FLUSH	 BIT(9)
#define HAS_YIELD	 BIT(13)
#define HAS_STABLE_CLOCK BIT(24)

#define CALL_WAKE    5
#define CALL_YIELD   11
#define CALL_DENIED  (-1ULL)
#define CALL_UNKNOWN (-1000ULL)

#define CONTROL_ENABLED BIT64(0)
#define CLOCK_STABLE	BIT(0)
#define STEAL_PREEMPTED BIT(0)
#define STEAL_FLUSH	BIT(1)
#define STEAL_ALIGNMENT 64

/* An even version means that the record is whole. */
#define WHOLE 2

struct clock_record {
	uint32_t version;
	uint32_t unused;
	uint64_t tsc;
	uint64_t time;
	uint32_t multiplier;
	int8_t shift;
	uint8_t flags;
	uint8_t padding[2];
};

struct wall_clock_record {
	uint32_t version;
	uint32_t seconds;
	uint32_t nanoseconds;
};

struct steal_record {
	uint64_t stolen;
	uint32_t version;
	uint32_t flags;
	uint8_t state;
};

struct cpuid paravirt_cpuid(uint32_t leaf)
{
	if (leaf == PARAVIRT_LEAF)
		return (struct cpuid){PARAVIRT_LEAF + 1, SIGNATURE};
	if (leaf == PARAVIRT_LEAF + 1)
		return (struct cpuid){.eax = HAS_QUICK_PORTS | HAS_CLOCK | HAS_STEAL_TIME |
					     HAS_LAZY_END | HAS_WAKE | HAS_LAZY_FLUSH | HAS_YIELD |
					     HAS_STABLE_CLOCK};
	return (struct cpuid){0};
}

/* The guest's TSC and its clock both start at 0 and stop together, so this never changes. */
static bool write_clock(struct vcpu *vcpu, gpa_t address)
{
	struct clock_record record = {.version = WHOLE, .flags = CLOCK_STABLE};
	uint64_t hz = time_tsc_hz();

	/* The multiplier is a 32-bit fraction, which is most precise between a half and 1. */
	for (; hz > 2 * SECOND; hz /= 2)
		record.shift--;
	for (; hz <= SECOND; hz *= 2)
		record.shift++;
	record.multiplier = (uint32_t)((SECOND << 32) / hz);
	return guest_memory_write(&vcpu->vm->memory, address, &record, sizeof(record));
}

static bool write_wall_clock(struct vcpu *vcpu, gpa_t address)
{
	uint64_t at_start = rtc_now() - vm_time(vcpu->vm);
	struct wall_clock_record record = {WHOLE, (uint32_t)(at_start / SECOND),
					   (uint32_t)(at_start % SECOND)};

	return guest_memory_write(&vcpu->vm->memory, address, &record, sizeof(record));
}

static bool place_steal_record(struct vcpu *vcpu, uint64_t control)
{
	gpa_t address = GPA(control & ~CONTROL_ENABLED);
	void *record =
		control & CONTROL_ENABLED ? guest_memory_at(&vcpu->vm->memory, address) : NULL;

	if (address.raw % STEAL_ALIGNMENT || (control & CONTROL_ENABLED && !record))
		return false;
	vcpu->paravirt.steal = record;
	return true;
}

static uint64_t *control_of(struct vcpu *vcpu, uint32_t number)
{
	return &vcpu->paravirt.controls[number - MSR_KVM_WALL_CLOCK];
}

bool paravirt_read_msr(struct vcpu *vcpu, uint32_t number, uint64_t *value)
{
	*value = *control_of(vcpu, number);
	return true;
}

bool paravirt_write_msr(struct vcpu *vcpu, uint32_t number, uint64_t value)
{
	bool done;

	if (number == MSR_KVM_WALL_CLOCK)
		done = write_wall_clock(vcpu, GPA(value));
	else if (number == MSR_KVM_CLOCK)
		done = !(value & CONTROL_ENABLED) ||
		       write_clock(vcpu, GPA(value & ~CONTROL_ENABLED));
	else
		done = place_steal_record(vcpu, value);
	if (done)
		*control_of(vcpu, number) = value;
	return done;
}

static uint64_t call(struct vcpu *vcpu, uint32_t number)
{
	if (number == CALL_WAKE) {
		vm_for_each_vcpu(target, vcpu->vm)
			if (target->id == (uint32_t)vcpu->cpu->gpr[RCX])
				lapic_signal(target, LAPIC_WAKE);
	} else if (number == CALL_YIELD) {
		scheduler_yield(&vcpu->task);
	} else {
		return CALL_UNKNOWN;
	}
	return 0;
}

void paravirt_hypercall(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;

	cpu->gpr[RAX] =
		virt_mode(cpu).privilege ? CALL_DENIED : call(vcpu, (uint32_t)cpu->gpr[RAX]);
	virt_skip(cpu);
}

void paravirt_preempted(struct vcpu *vcpu)
{
	if (vcpu->paravirt.steal)
		vcpu->paravirt.steal->state = STEAL_PREEMPTED;
}

void paravirt_resumed(struct vcpu *vcpu, uint64_t waited)
{
	volatile struct steal_record *record = vcpu->paravirt.steal;

	if (!record)
		return;

	/* One aligned store, so readers need no change of version. */
	record->stolen += waited;

	/* The guest's other CPUs leave this in place of an IPI that they would have to wait for. */
	if (__atomic_exchange_n(&record->state, 0, __ATOMIC_SEQ_CST) & STEAL_FLUSH)
		virt_flush_memory(vcpu->cpu);
}
