/* A guest's CPU. */
#pragma once

#include "vmm/core/vm.h"
#include "vmm/cpu/extint.h"
#include "vmm/cpu/lapic.h"
#include "vmm/cpu/move_cache.h"
#include "vmm/cpu/paravirt.h"
#include "vmm/sched/scheduler.h"

enum vcpu_activity {
	VCPU_AWAITS_STARTUP,
	VCPU_BOOTS, /* the first CPU, while it zeroes the guest's memory and copies the kernel in */
	VCPU_ACTIVE,
	VCPU_HALTED,
};

/* In its task's requests: it must drop its translations, which can wait until it next runs. */
#define VCPU_FLUSH BIT(1)

struct vcpu {
	struct vm *vm;
	struct virt_cpu *cpu;
	unsigned id; /* also its APIC id */

	/* Shared with other CPUs. */
	struct task task;
	atomic_bool in_guest;

	/* The rest is for the CPU that runs it. */
	enum vcpu_activity activity;
	struct virt_start start;
	size_t scrub_cursor;
	uint64_t tsc_offset;
	uint64_t mtrr_default;
	struct vm_stats stats;
	struct lapic lapic;
	struct paravirt paravirt;
	struct move_cache moves;

	/* Only for the first vCPU of a guest with firmware. The time is on the guest's clock. */
	struct extint *extint;
	uint64_t extint_due;
};

/* vm->vcpus ends with NULL. */
/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define vm_for_each_vcpu(item, vm) \
	for (struct vcpu *const *item##_at = (vm)->vcpus, *item; (item = *item##_at); item##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* It starts asleep. */
MUST_CHECK struct vcpu *vcpu_create(struct vm *vm, unsigned id);
void vcpu_destroy(struct vcpu *vcpu);

/* Makes the vCPU look for work before its next instruction. This one does not wake it. */
static inline void vcpu_attend(struct vcpu *vcpu)
{
	vcpu->task.requests |= TASK_ATTENTION;
}

/* The same from anywhere, under any lock. */
static inline void vcpu_kick(struct vcpu *vcpu)
{
	scheduler_kick(&vcpu->task);
}

/* For the running vCPU, after one of its timers has changed. */
static inline void vcpu_update_deadline(struct vcpu *vcpu)
{
	scheduler_set_deadline(&vcpu->task, MIN(vcpu->lapic.timer_expiry, vcpu->extint_due));
}

const char *vcpu_exit_name(enum exit_kind kind);

/* For guest_memory_create(). */
void vcpu_flush_all(struct guest_memory *memory);

/* Accesses that are not to RAM, from this vCPU. They take the device lock themselves. */
uint64_t vcpu_mmio_read(struct vcpu *vcpu, gpa_t address, unsigned size);
void vcpu_mmio_write(struct vcpu *vcpu, gpa_t address, unsigned size, uint64_t value);
uint32_t vcpu_port_read(struct vcpu *vcpu, uint16_t port, unsigned size);
void vcpu_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value);
