/*
 * A machine of several CPUs in simulated time, under the real scheduler, timers, vCPU loop, local
 * APICs and lifecycle. Its guests only spin or halt. The test's own thread is the boot CPU.
 */
#pragma once

#include "tests/host/support/fake_arch.h"
#include "tests/host/support/test.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/vm/lifecycle.h"

struct simulated_cpu {
	struct virt_cpu common;
	bool loaded;
	bool halts; /* at each entry, where otherwise it spins */
	bool interrupts_off;
	uint64_t tsc_offset;

	uint64_t run_time;
	unsigned resets;
	unsigned flushes;
	unsigned nmis;
	unsigned interrupts;
	uint8_t last_vector;
	uint64_t last_interrupt_at;
};

/* Interrupts that the CPUs took, and the last vector whose end reached the board. */
extern unsigned simulated_host_interrupts;
extern uint8_t simulated_level_end;

/* How long VT-d takes to map or unmap a chunk of RAM. It is 0 when a test starts. */
extern uint64_t simulated_mapping_time;

/* Until then, board_quiesce() says that a drive is using the RAM. */
extern uint64_t simulated_drive_busy_until;

/* How long each look at the clock takes. It is 0 when a test starts. */
extern uint64_t simulated_reading_time;

void simulator_start(unsigned cpus);

/* A cmocka teardown. It removes every VM, and fails if any memory is still taken. */
int simulator_stop(void **state);

void simulator_run(uint64_t duration);

/* One turn of the boot CPU's loop, which is one step of work if it has any. */
void simulator_step(void);

/* Runs until the VM has finished starting or ending. */
enum vm_state simulator_settle(struct vm *vm);

/* For a step of work: keeps this CPU busy, while the others go on. */
void simulator_spend(uint64_t duration);

/* Returns once every vCPU is spinning, with its APIC on in x2APIC mode. */
struct vm *simulator_add_vm(const char *name, unsigned vcpus);

struct vm *simulator_define_vm(const char *name, unsigned vcpus);

static inline struct simulated_cpu *simulated(const struct vcpu *vcpu)
{
	return container_of(vcpu->cpu, struct simulated_cpu, common);
}

#define simulator_test(name) cmocka_unit_test_teardown(name, simulator_stop)
