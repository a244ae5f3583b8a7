/* What every part of vmm/ knows of a virtual machine. docs/locks.md has the order of the locks. */
#pragma once

#include "arch/x86/time.h"
#include "arch/x86/virt.h"
#include "lib/log.h"
#include "vmm/config/config.h"
#include "vmm/memory/bus.h"
#include "vmm/memory/guest_memory.h"
#include "vmm/sched/work.h"

/* A timer with a shorter period would keep a CPU from sleeping at no cost to the guest. */
#define GUEST_SHORTEST_PERIOD (100 * USEC)

enum vm_state {
	VM_STOPPED,
	VM_RUNNING,
	VM_PAUSED,
	VM_CRASHED
};

/* How a run ends. */
enum vm_ending {
	VM_GOES_ON,
	VM_POWER_OFF,
	VM_REBOOT,
	VM_CRASH,
	VM_DESTROY, /* from the outside, or by failing to start */
};

struct vm_stats {
	uint64_t cpu_time;
	uint64_t exits[EXIT_KINDS];
};

/* A VM goes round these in order. A start that fails or is called off skips to stopping. */
enum vm_phase {
	VM_IS_DOWN,
	VM_BEGINS,
	VM_TAKES_MEMORY,
	VM_CREATES_VCPUS,
	VM_CREATES_DEVICES,
	VM_MAPS_MEMORY,
	VM_LOADS,
	VM_IS_UP,
	VM_STOPS_VCPUS,
	VM_QUIESCES_DEVICES,
	VM_UNMAPS_MEMORY,
	VM_DESTROYS_DEVICES,
	VM_DESTROYS_VCPUS,
	VM_FREES_MEMORY,
	VM_FINISHES,
	VM_PHASES,
};

/* It belongs to vmm/vm/lifecycle.c. */
struct vm_life {
	struct work work;
	_Atomic(enum vm_phase) phase;
	size_t mapped_chunks;
	bool has_run; /* since it was last stopped */
	uint64_t earliest_reboot;
	struct vm_stats past_stats;

	/* Why the last start failed. It goes to the log unless someone is waiting to report it. */
	bool failed;
	bool is_awaited;
	struct error failure;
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
	struct vgpu_standing gpu_standing; /* it outlasts each boot */

	/* Each disk is a module or a volume. These outlast a reboot. */
	struct disk *disks[VM_DISKS];
	struct volume *volumes[VM_DISKS];

	/* Set by the board: a local APIC has finished with a level-triggered vector. */
	void (*end_of_interrupt)(struct vm *vm, uint8_t vector);

	struct task_group group;
	_Atomic(uint64_t) next_wbinvd;

	_Atomic(enum vm_ending) ending;
	struct error crash_cause;
	struct vm_life life;
};

extern struct list vm_list;

#define vm_for_each(item) list_for_each(item, &vm_list, struct vm, link)

/* On the boot CPU. Only a VM that has never been started may be undefined directly. */
MUST_CHECK struct vm *vm_define(const struct vm_config *config, struct error *error);
void vm_undefine(struct vm *vm);

/* NULL if there is none. Letter case does not matter. */
struct vm *vm_find(const char *name);

const char *vm_state_name(enum vm_state state);

static inline bool vm_is_live(const struct vm *vm)
{
	return vm->state == VM_RUNNING || vm->state == VM_PAUSED;
}

/* Whether it has all its RAM, CPUs and devices. This changes only on the boot CPU. */
static inline bool vm_is_up(const struct vm *vm)
{
	return vm->life.phase == VM_IS_UP;
}

static inline bool vm_is_changing(const struct vm *vm)
{
	return vm->life.phase != VM_IS_UP && vm->life.phase != VM_IS_DOWN;
}

/* The rest may be called on any CPU while the VM is live, under the device or mediator locks. */

/* The guest runs no further instruction on this CPU, and is soon taken down. */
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
