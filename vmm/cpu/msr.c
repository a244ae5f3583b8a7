#include "vmm/cpu/msr.h"

#include "arch/x86/features.h"
#include "arch/x86/microcode.h"

#define MTRR_HAS_WRITE_COMBINING BIT(10)
#define MTRR_DEFAULT_BITS	 0xcffULL
#define FEATURE_CONTROL_LOCKED	 BIT(0)

/* One with no read function has a fixed value, and one with no write function ignores writes. */
struct msr_rule {
	uint32_t first;
	uint32_t count;
	bool (*read)(struct vcpu *vcpu, uint32_t number, uint64_t *value);
	bool (*write)(struct vcpu *vcpu, uint32_t number, uint64_t value);
	uint64_t fixed;
};

static bool read_tsc(struct vcpu *vcpu, UNUSED uint32_t number, uint64_t *value)
{
	*value = time_ticks() + vcpu->tsc_offset;
	return true;
}

static bool read_microcode(UNUSED struct vcpu *vcpu, UNUSED uint32_t number, uint64_t *value)
{
	*value = (uint64_t)microcode_revision() << 32;
	return true;
}

/* Linux picks its ways to copy and clear memory by this, so it is told what firmware chose. */
static bool read_misc_enable(UNUSED struct vcpu *vcpu, UNUSED uint32_t number, uint64_t *value)
{
	*value = MISC_ENABLE_NO_BRANCH_TRACE | MISC_ENABLE_NO_SAMPLING;
	if (feature_present(FEATURE_FAST_STRINGS))
		*value |= MISC_ENABLE_FAST_STRINGS;
	return true;
}

static bool read_mtrr(struct vcpu *vcpu, UNUSED uint32_t number, uint64_t *value)
{
	*value = vcpu->mtrr_default;
	return true;
}

/* It only reads back: the nested tables decide memory types. */
static bool write_mtrr(struct vcpu *vcpu, UNUSED uint32_t number, uint64_t value)
{
	if (value & ~MTRR_DEFAULT_BITS)
		return false;
	vcpu->mtrr_default = value;
	return true;
}

static const struct msr_rule rules[] = {
	{MSR_X2APIC_FIRST, APIC_REGISTER_COUNT, lapic_read_msr, lapic_write_msr, 0},
	{MSR_TSC_DEADLINE, 1, lapic_read_msr, lapic_write_msr, 0},
	{MSR_APIC_BASE, 1, lapic_read_msr, lapic_write_msr, 0},
	{MSR_KVM_LAZY_END, 1, lapic_read_msr, lapic_write_msr, 0},
	{MSR_KVM_WALL_CLOCK, 1, paravirt_read_msr, paravirt_write_msr, 0},
	{MSR_KVM_CLOCK, 1, paravirt_read_msr, paravirt_write_msr, 0},
	{MSR_KVM_STEAL_TIME, 1, paravirt_read_msr, paravirt_write_msr, 0},
	{MSR_TSC, 1, read_tsc, NULL, 0},
	{MSR_MICROCODE_REVISION, 1, read_microcode, NULL, 0},
	{MSR_MISC_ENABLE, 1, read_misc_enable, NULL, 0},
	{MSR_MTRR_DEFAULT, 1, read_mtrr, write_mtrr, 0},
	{MSR_MTRR_CAP, 1, NULL, NULL, MTRR_HAS_WRITE_COMBINING},
	{MSR_FEATURE_CONTROL, 1, NULL, NULL, FEATURE_CONTROL_LOCKED},
	{MSR_MCG_CAP, 1, NULL, NULL, 0}, /* machine checks, with no banks */
	{MSR_MCG_STATUS, 1, NULL, NULL, 0},
	{MSR_PLATFORM_ID, 1, NULL, NULL, 0},
	{MSR_PLATFORM_INFO, 1, NULL, NULL, 0},
	{MSR_MISC_FEATURES, 1, NULL, NULL, 0},
	{MSR_DEBUG_CONTROL, 1, NULL, NULL, 0},
};

/* Handlers index tables by the number, so it is masked too: the guest can mistrain the check. */
static const struct msr_rule *find_rule(uint32_t *number)
{
	for (const struct msr_rule *rule = rules; rule < rules + ARRAY_SIZE(rules); rule++) {
		uint32_t index = *number - rule->first;

		if (index < rule->count) {
			*number = rule->first + (uint32_t)index_guard(index, rule->count);
			return rule;
		}
	}
	return NULL;
}

void msr_emulate_read(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;
	uint32_t number = (uint32_t)cpu->gpr[RCX];
	const struct msr_rule *rule = find_rule(&number);
	uint64_t value = rule ? rule->fixed : 0;

	if (!rule || (rule->read && !rule->read(vcpu, number, &value))) {
		virt_raise(cpu, EXCEPTION_PROTECTION, 0);
		return;
	}
	cpu->gpr[RAX] = (uint32_t)value;
	cpu->gpr[RDX] = value >> 32;
	virt_skip(cpu);
}

void msr_emulate_write(struct vcpu *vcpu)
{
	struct virt_cpu *cpu = vcpu->cpu;
	uint32_t number = (uint32_t)cpu->gpr[RCX];
	const struct msr_rule *rule = find_rule(&number);

	if (!rule || (rule->write &&
		      !rule->write(vcpu, number, cpu->gpr[RDX] << 32 | (uint32_t)cpu->gpr[RAX])))
		virt_raise(cpu, EXCEPTION_PROTECTION, 0);
	else
		virt_skip(cpu);
}
