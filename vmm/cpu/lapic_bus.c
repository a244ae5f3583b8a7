/* Carries interrupt messages to the local APICs that they name. It takes no device lock. */
#include "drivers/pci_registers.h"
#include "vmm/cpu/vcpu.h"

#define FIRST_VECTOR 16
#define FORMAT_FLAT  0xf
#define CLUSTER_SIZE 16

#define MSI_WINDOW MIB

uint32_t lapic_logical_id(const struct vcpu *vcpu)
{
	return vcpu->id / CLUSTER_SIZE << 16 | BIT(vcpu->id % CLUSTER_SIZE);
}

static bool in_logical_set(const struct vcpu *vcpu, uint32_t set)
{
	const struct lapic *lapic = &vcpu->lapic;

	if (lapic_is_x2apic(lapic))
		return (set ^ lapic_logical_id(vcpu)) >> 16 == 0 &&
		       (uint16_t)(set & lapic_logical_id(vcpu));

	uint32_t own = lapic->registers[APIC_LOGICAL_ID] >> 24;

	if (lapic->registers[APIC_LOGICAL_FORMAT] >> 28 == FORMAT_FLAT)
		return set & own;
	return (set ^ own) >> 4 == 0 && bits(set & own, 3, 0);
}

static bool is_addressed(const struct vcpu *vcpu, const struct vcpu *sender,
			 struct lapic_message message)
{
	switch (message.command & APIC_TARGET) {
	case APIC_TARGET_SELF:
		return vcpu == sender;
	case APIC_TARGET_ALL:
		return true;
	case APIC_TARGET_OTHERS:
		return vcpu != sender;
	default:
		break;
	}
	if (message.destination == LAPIC_BROADCAST)
		return true;
	return message.command & APIC_LOGICAL ? in_logical_set(vcpu, message.destination)
					      : message.destination == vcpu->id;
}

void lapic_signal(struct vcpu *target, enum lapic_signal signal)
{
	target->lapic.signals |= signal;
	vcpu_kick(target);
}

static bool request_vector(struct vcpu *target, uint32_t command)
{
	struct lapic *lapic = &target->lapic;
	unsigned vector = command & APIC_VECTOR;
	uint64_t bit = BIT64(vector % 64);

	if (vector < FIRST_VECTOR || !(lapic->registers[APIC_SPURIOUS] & APIC_SPURIOUS_ENABLE))
		return false;
	if (command & APIC_LEVEL)
		lapic->level_triggered[vector / 64] |= bit;
	else if (lapic->level_triggered[vector / 64] & bit)
		lapic->level_triggered[vector / 64] &= ~bit;
	lapic->requested[vector / 64] |= bit;
	vcpu_kick(target);
	return true;
}

bool lapic_deliver(struct vcpu *target, uint32_t command)
{
	if (!(target->lapic.base & APIC_BASE_ENABLE))
		return false;
	switch (command & APIC_DELIVERY) {
	case APIC_DELIVER_FIXED:
	case APIC_DELIVER_LOWEST:
		return request_vector(target, command);
	case APIC_DELIVER_NMI:
		lapic_signal(target, LAPIC_NMI);
		return true;
	case APIC_DELIVER_INIT:
		/* A start-up that is still waiting was sent to the CPU's earlier life. */
		target->lapic.signals &= ~(unsigned)LAPIC_STARTUP;
		lapic_signal(target, LAPIC_INIT);
		return true;
	case APIC_DELIVER_STARTUP:
		target->lapic.startup_page = command & APIC_VECTOR;
		lapic_signal(target, LAPIC_STARTUP);
		return true;
	default:
		return false;
	}
}

bool lapic_send(struct vm *vm, struct vcpu *sender, struct lapic_message message)
{
	bool just_one = (message.command & APIC_DELIVERY) == APIC_DELIVER_LOWEST;
	bool accepted = false;

	vm_for_each_vcpu(vcpu, vm) {
		if (is_addressed(vcpu, sender, message))
			accepted |= lapic_deliver(vcpu, message.command);
		if (accepted && just_one)
			break;
	}
	return accepted;
}

bool vm_send_interrupt(struct vm *vm, uint64_t address, uint32_t data)
{
	struct lapic_message message = {
		.destination = lapic_widen((uint32_t)bits(address, 19, 12)),
		.command = data & (APIC_VECTOR | APIC_DELIVERY | APIC_LEVEL),
	};

	if (!range_within(address, 1, GUEST_LAPIC_BASE, MSI_WINDOW))
		return false;
	if (address & MSI_LOGICAL)
		message.command |= APIC_LOGICAL;
	if (address & MSI_HINT && (data & APIC_DELIVERY) == APIC_DELIVER_FIXED)
		message.command |= APIC_DELIVER_LOWEST;
	return lapic_send(vm, NULL, message);
}
