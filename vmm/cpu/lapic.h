/*
 * A guest CPU's local APIC, in xAPIC and x2APIC mode. Only its own vCPU calls these, but for
 * those of lapic_bus.c, which any CPU may call under any lock.
 */
#pragma once

#include "arch/x86/apic_registers.h"

#include <stdatomic.h>

struct vcpu;
struct vm;

#define LAPIC_VECTOR_WORDS 4

/* What a vCPU can be asked to do, besides taking a vector. */
enum lapic_signal {
	LAPIC_NMI = BIT(0),
	LAPIC_INIT = BIT(1),
	LAPIC_STARTUP = BIT(2),
	LAPIC_WAKE = BIT(3), /* ends HLT and nothing more */
};

struct lapic {
	/* Written by senders. */
	_Atomic(uint64_t) requested[LAPIC_VECTOR_WORDS];
	_Atomic(uint64_t) level_triggered[LAPIC_VECTOR_WORDS];
	atomic_uint signals;
	atomic_uint startup_page;

	_Atomic(uint64_t) in_service[LAPIC_VECTOR_WORDS];
	uint64_t base;
	uint32_t registers[APIC_REGISTER_COUNT];

	/* On the guest's clock, and TIME_NEVER while the timer is stopped. */
	uint64_t timer_expiry;
	uint64_t tsc_deadline;

	/* The guest's flag for ending an interrupt without an exit, and whether we have set it. */
	uint64_t lazy_end_control;
	volatile uint8_t *lazy_end_flag;
	bool lazy_end_offered;
};

/* Where a message is going, and the fields that it shares with the command register. */
struct lapic_message {
	uint32_t destination;
	uint32_t command;
};

#define LAPIC_BROADCAST UINT32_MAX

/* From an 8-bit destination to x2APIC's 32 bits. */
static inline uint32_t lapic_widen(uint32_t destination)
{
	return destination == UINT8_MAX ? LAPIC_BROADCAST : destination;
}

void lapic_power_on(struct vcpu *vcpu);
void lapic_reset(struct vcpu *vcpu);

/* The memory-mapped registers. */
bool lapic_claims(const struct vcpu *vcpu, uint64_t address);
uint64_t lapic_mmio_read(struct vcpu *vcpu, uint64_t address, unsigned size);
void lapic_mmio_write(struct vcpu *vcpu, uint64_t address, unsigned size, uint64_t value);

/* The base, deadline, lazy end and x2APIC MSRs. False where the instruction faults. */
MUST_CHECK bool lapic_read_msr(struct vcpu *vcpu, uint32_t number, uint64_t *value);
MUST_CHECK bool lapic_write_msr(struct vcpu *vcpu, uint32_t number, uint64_t value);

/* The vector that the CPU would take next, or 0; and the CPU taking it. */
uint8_t lapic_next_vector(struct vcpu *vcpu);
void lapic_acknowledge(struct vcpu *vcpu, uint8_t vector);

/* lapic_bus.c: from one APIC, or from a device if the sender is NULL, to the others. */
bool lapic_send(struct vm *vm, struct vcpu *sender, struct lapic_message message);
bool lapic_deliver(struct vcpu *target, uint32_t command);
void lapic_signal(struct vcpu *target, enum lapic_signal signal);
uint32_t lapic_logical_id(const struct vcpu *vcpu);

/* lapic_timer.c. It counts nanoseconds. */
void lapic_timer_set_count(struct vcpu *vcpu, uint32_t count);
void lapic_timer_set_deadline(struct vcpu *vcpu, uint64_t tsc);
void lapic_timer_set_divider(struct vcpu *vcpu, uint32_t code);
void lapic_timer_stop(struct vcpu *vcpu);
uint32_t lapic_timer_count(struct vcpu *vcpu);

/* Raises the interrupt if the time has come. */
void lapic_timer_poll(struct vcpu *vcpu);

/* Whether the 8259s' output, which is wired to LINT0, reaches the CPU. */
static inline bool lapic_passes_extint(const struct lapic *lapic)
{
	return !(lapic->base & APIC_BASE_ENABLE) ||
	       (lapic->registers[APIC_LVT_LINE0] & (APIC_MASKED | APIC_DELIVERY)) ==
		       APIC_DELIVER_EXTINT;
}

static inline bool lapic_is_x2apic(const struct lapic *lapic)
{
	return lapic->base & APIC_BASE_X2APIC;
}
