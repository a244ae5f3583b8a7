/* The local APIC's timer: one-shot, periodic and TSC-deadline. */
#include "vmm/cpu/vcpu.h"

#define DIVIDER_BITS 0xbU

static bool in_mode(const struct vcpu *vcpu, uint32_t mode)
{
	return vcpu->lapic.registers[APIC_LVT_TIMER] & mode;
}

/* The divider's three bits skip bit 2, and count from 2 up to 128 and then round to 1. */
static uint64_t time_per_count(const struct vcpu *vcpu)
{
	uint32_t code = vcpu->lapic.registers[APIC_TIMER_DIVIDE];

	return BIT64((bits(code, 1, 0) + 4 * bits(code, 3, 3) + 1) % 8);
}

static void expire_at(struct vcpu *vcpu, uint64_t time)
{
	vcpu->lapic.timer_expiry = time;
	vcpu_update_deadline(vcpu);
}

static void count_from(struct vcpu *vcpu, uint32_t count)
{
	expire_at(vcpu, count ? vm_time(vcpu->vm) + count * time_per_count(vcpu) : TIME_NEVER);
}

void lapic_timer_stop(struct vcpu *vcpu)
{
	vcpu->lapic.tsc_deadline = 0;
	vcpu->lapic.registers[APIC_TIMER_INITIAL] = 0;
	expire_at(vcpu, TIME_NEVER);
}

void lapic_timer_set_count(struct vcpu *vcpu, uint32_t count)
{
	if (in_mode(vcpu, APIC_TIMER_DEADLINE))
		return;
	vcpu->lapic.registers[APIC_TIMER_INITIAL] = count;
	count_from(vcpu, count);
}

void lapic_timer_set_deadline(struct vcpu *vcpu, uint64_t tsc)
{
	uint64_t time = time_from_ticks(tsc);

	if (!in_mode(vcpu, APIC_TIMER_DEADLINE))
		return;
	vcpu->lapic.tsc_deadline = tsc;

	/* Rounded up, because it must never fire before the TSC gets there. */
	expire_at(vcpu, tsc && time != TIME_NEVER ? time + 1 : TIME_NEVER);
}

uint32_t lapic_timer_count(struct vcpu *vcpu)
{
	lapic_timer_poll(vcpu);

	uint64_t expiry = vcpu->lapic.timer_expiry;
	uint64_t now = vm_time(vcpu->vm);

	if (expiry == TIME_NEVER || expiry <= now || in_mode(vcpu, APIC_TIMER_DEADLINE))
		return 0;
	return (uint32_t)MIN((expiry - now) / time_per_count(vcpu),
			     vcpu->lapic.registers[APIC_TIMER_INITIAL]);
}

void lapic_timer_set_divider(struct vcpu *vcpu, uint32_t code)
{
	uint32_t count = lapic_timer_count(vcpu);

	vcpu->lapic.registers[APIC_TIMER_DIVIDE] = code & DIVIDER_BITS;
	if (count)
		count_from(vcpu, count);
}

NOINLINE void lapic_timer_poll(struct vcpu *vcpu)
{
	struct lapic *lapic = &vcpu->lapic;

	if (lapic->timer_expiry == TIME_NEVER)
		return;

	uint64_t now = vm_time(vcpu->vm);
	uint64_t next = TIME_NEVER;

	if (now < lapic->timer_expiry)
		return;
	if (in_mode(vcpu, APIC_TIMER_PERIODIC) && !in_mode(vcpu, APIC_TIMER_DEADLINE)) {
		uint64_t period = MAX(lapic->registers[APIC_TIMER_INITIAL] * time_per_count(vcpu),
				      GUEST_SHORTEST_PERIOD);

		/* Periods that were missed merge into one, and the phase is kept. */
		next = now + period - (now - lapic->timer_expiry) % period;
	}
	lapic->tsc_deadline = 0;
	expire_at(vcpu, next);
	if (!(lapic->registers[APIC_LVT_TIMER] & APIC_MASKED))
		lapic_deliver(vcpu, lapic->registers[APIC_LVT_TIMER] & APIC_VECTOR);
}
