/*
 * Virtual machines and their lifecycle.
 *
 * Lock order: a VM's device lock, then the mediator's, the switch's or a drive's locks, then any
 * one of the guest memory, scheduler, timer, allocator and log locks.
 */
#pragma once

#include "arch/x86/time.h"
#include "arch/x86/virt.h"
#include "lib/log.h"
#include "vmm/config/config.h"
#include "vmm/memory/bus.h"
#include "vmm/memory/guest_memory.h"

enum vm_state {
	VM_STOPPED,
	VM_RUNNING,
	VM_PAUSED,
	VM_CRASHED
};

/* How a run ends from the inside. */
enum vm_ending {
	VM_GOES_ON,
	VM_POWER_OFF,
	VM_REBOOT,
	VM_CRASH,
	VM_DESTROY, /* from the outside, when that has to wait for a drive */
};

struct vm_stats {
	uint64_t cpu_time;
	uint64_t exits[EXIT_KINDS];
};

struct vm {
	/* From vm_define() to vm_remove(). Only the boot CPU changes these. */
	struct list link;
	unsigned id; /* below VM_MAX, and unique among the VMs that are defined */
	struct vm_config config;
	enum vm_state state;
	struct serial_line *serial;

	/* From vm_start() until it stops. */
	struct guest_memory memory;
	struct vcpu *vcpus[VM_CPUS_MAX + 1];
	struct log_limit log_limit;

	/* Makes an emulated instruction atomic among the VM's others. It comes before all locks. */
	struct spinlock emulation_lock;

	/* Guards the buses and the state of every emulated device but the local APICs. */
	struct spinlock device_lock;
	struct bus ports;
	struct bus mmio;
	struct board *board;
	struct chipset *chipset; /* only with firmware */
	struct vm_gpu *gpu;

	/* Each disk is a module or a volume. These outlast a reboot. */
	struct disk *disks[VM_DISKS];
	struct volume *volumes[VM_DISKS];

	/* The rest belongs to the lifecycle code. */
	_Atomic(enum vm_ending) ending;
	bool draining; /* its CPUs have stopped for good, but a drive still uses its RAM */
	struct error crash_cause;
	uint64_t earliest_reboot;
	struct timer reaper;
	struct vm_stats past_stats;

	/* Changed under the scheduler's lock. The TSC is frozen while that field is not 0. */
	atomic_uint holds;
	unsigned awake_cpus;
	unsigned awake_tasks;	     /* those, and its work that is queued */
	_Atomic(uint64_t) work_time; /* the CPU time that its work has had */
	_Atomic(uint64_t) tsc_offset;
	_Atomic(uint64_t) frozen_tsc;
};

extern struct list vm_list;

#define vm_for_each(item) list_for_each(item, &vm_list, struct vm, link)

/*
 * These run on the boot CPU with no lock held. Each refuses a VM in the wrong state, in words.
 * Reboot and destroy may leave the VM draining, and then take effect when the drive has finished.
 */
MUST_CHECK struct vm *vm_define(const struct vm_config *config, struct error *error);
MUST_CHECK bool vm_remove(struct vm *vm, struct error *error);
MUST_CHECK bool vm_start(struct vm *vm, struct error *error);
MUST_CHECK bool vm_shutdown(struct vm *vm, struct error *error);
MUST_CHECK bool vm_reboot(struct vm *vm, struct error *error);
MUST_CHECK bool vm_destroy(struct vm *vm, struct error *error);
MUST_CHECK bool vm_pause(struct vm *vm, struct error *error);
MUST_CHECK bool vm_unpause(struct vm *vm, struct error *error);

/* NULL if there is none. Letter case does not matter. */
struct vm *vm_find(const char *name);

const char *vm_state_name(enum vm_state state);
const char *vm_exit_name(enum exit_kind kind);

/* Since the VM last started. */
void vm_read_stats(const struct vm *vm, struct vm_stats *stats);

static inline bool vm_is_live(const struct vm *vm)
{
	return vm->state == VM_RUNNING || vm->state == VM_PAUSED;
}

/* The rest may be called on any CPU while the VM is live, under the device or mediator locks. */

/* The guest runs no further instruction on this CPU, and the boot CPU soon takes it down. */
void vm_end(struct vm *vm, enum vm_ending ending);
void vm_crash(struct vm *vm, const char *cause, ...) PRINTF(2, 3);

/* Stops the guest's CPUs and its clock until every hold is released. Neither call waits. */
void vm_hold(struct vm *vm);
void vm_release(struct vm *vm);

/* The guest's own clock: nanoseconds since it started, less the time that it was held. */
uint64_t vm_time(const struct vm *vm);

/*
 * Delivers an interrupt message, from an MSI or the I/O APIC, and takes no device lock. A message
 * that is not one is dropped. Returns whether a local APIC accepted it.
 */
bool vm_send_interrupt(struct vm *vm, uint64_t address, uint32_t data);
